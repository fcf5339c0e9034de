//! Digit patterns such as `#,##0`: padding, grouping and the script of the digits.

use twigdb_atomic::names::digit_value;

#[derive(Clone, Debug)]
pub(super) struct DigitPattern {
    pub zero: char,
    pub mandatory: usize,
    pub optional: usize,
    /// Each separator, with the number of digit signs to its right.
    pub separators: Vec<(usize, char)>,
}

impl DigitPattern {
    pub fn plain(zero: char, mandatory: usize) -> Self {
        Self { zero, mandatory, optional: 0, separators: Vec::new() }
    }

    /// Reads a decimal digit pattern of `fn:format-integer`, or says what is wrong with it.
    pub fn parse(token: &str) -> Result<Self, &'static str> {
        let mut pattern = Self::plain('0', 0);
        for c in token.chars().rev() {
            if let Some(value) = digit_value(c) {
                let zero = char::from_u32(u32::from(c) - value).unwrap_or('0');
                if pattern.mandatory > 0 && zero != pattern.zero {
                    return Err("it mixes the digits of different scripts");
                }
                pattern.zero = zero;
                pattern.add_mandatory()?;
            } else if c == '#' {
                pattern.optional += 1;
            } else if c.is_alphanumeric() {
                return Err("it has a letter among its digits");
            } else {
                pattern.add_separator(c)?;
            }
        }
        match pattern.separators.last() {
            Some(&(position, _)) if position == pattern.width() => {
                Err("it starts with a grouping separator")
            }
            _ => Ok(pattern),
        }
    }

    /// Adds a digit on the left.
    pub fn add_mandatory(&mut self) -> Result<(), &'static str> {
        self.mandatory += 1;
        if self.optional == 0 {
            Ok(())
        } else {
            Err("an optional digit is on the wrong side of a mandatory one")
        }
    }

    /// Adds a separator on the left.
    pub fn add_separator(&mut self, separator: char) -> Result<(), &'static str> {
        if self.separators.last().map_or(0, |(position, _)| *position) == self.width() {
            return Err("a grouping separator is not between digits");
        }
        self.separators.push((self.width(), separator));
        Ok(())
    }

    pub fn width(&self) -> usize {
        self.mandatory + self.optional
    }

    /// The interval and separator, if the grouping is regular and so extends to any length.
    fn regular_grouping(&self) -> Option<(usize, char)> {
        let &(interval, separator) = self.separators.first()?;
        let is_even = self
            .separators
            .iter()
            .zip(1..)
            .all(|(&held, index)| held == (index * interval, separator));
        (is_even && self.width() <= (self.separators.len() + 1) * interval)
            .then_some((interval, separator))
    }

    /// Formats the ASCII digits of a whole number.
    pub fn format(&self, digits: &str) -> String {
        self.least_significant_first(digits.bytes().rev(), self.regular_grouping())
            .chars()
            .rev()
            .collect()
    }

    /// Formats the ASCII digits of a fraction, by a pattern that was read in mirror image.
    pub fn format_fraction(&self, digits: &str) -> String {
        self.least_significant_first(digits.bytes(), None)
    }

    fn least_significant_first(
        &self,
        digits: impl ExactSizeIterator<Item = u8>,
        regular: Option<(usize, char)>,
    ) -> String {
        let padding = self.mandatory.saturating_sub(digits.len());
        let mut separators = self.separators.iter().peekable();
        let mut out = String::new();
        for (position, digit) in digits.chain(std::iter::repeat_n(b'0', padding)).enumerate() {
            out.extend(match regular {
                Some((interval, separator)) => {
                    (position > 0 && position % interval == 0).then_some(separator)
                }
                None => {
                    separators.next_if(|(at, _)| *at == position).map(|(_, separator)| *separator)
                }
            });
            out.extend(char::from_u32(u32::from(self.zero) + u32::from(digit - b'0')));
        }
        out
    }
}
