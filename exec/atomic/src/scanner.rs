//! A cursor over the ASCII lexical forms of dates and durations.

pub(crate) struct Scanner<'a> {
    rest: &'a [u8],
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { rest: text.as_bytes() }
    }

    pub fn is_done(&self) -> bool {
        self.rest.is_empty()
    }

    pub fn eat(&mut self, expected: &str) -> bool {
        self.expect(expected).is_some()
    }

    pub fn expect(&mut self, expected: &str) -> Option<()> {
        self.rest = self.rest.strip_prefix(expected.as_bytes())?;
        Some(())
    }

    /// One digit or more.
    pub fn digits(&mut self) -> Option<&'a [u8]> {
        let (digits, rest) =
            self.rest.split_at(self.rest.iter().take_while(|b| b.is_ascii_digit()).count());
        self.rest = rest;
        (!digits.is_empty()).then_some(digits)
    }

    pub fn two_digits(&mut self) -> Option<u8> {
        match self.digits()? {
            [tens, units] => Some((tens - b'0') * 10 + (units - b'0')),
            _ => None,
        }
    }

    /// The digits after a decimal point, truncated to nanoseconds.
    pub fn nanoseconds(&mut self) -> Option<u32> {
        let digits = self.digits()?;
        Some((0..9).fold(0, |n, i| n * 10 + digits.get(i).map_or(0, |b| u32::from(b - b'0'))))
    }

    pub fn peek(&self) -> Option<u8> {
        self.rest.first().copied()
    }
}

/// The value of a run of digits, capped far above anything that a caller accepts.
pub(crate) fn capped_value(digits: &[u8]) -> i128 {
    digits.iter().fold(0, |n, b| (n * 10 + i128::from(b - b'0')).min(1 << 70))
}
