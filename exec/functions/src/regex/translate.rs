//! Checks a regular expression against the standard's grammar (XML Schema 1.1, with the additions
//! of Functions and Operators 3.1, section 5.6.1) and rewrites it for `regex` or `fancy-regex`.
//!
//! Every class is written as explicit ranges, so the engines' own ideas of `\w`, `.` and case
//! never apply.

use std::fmt::Write;

use regex_syntax::hir::ClassUnicode;
use twigdb_atomic::names::is_whitespace;
use twigdb_atomic::{Error, Result};

use super::classes::{from_ranges, property, shorthand};

/// Groups and subtractions nest no deeper, which bounds the stack here and in the engines.
const MAX_DEPTH: usize = 50;

/// An automaton copies what is repeated; above this count a loop in the backtracker is used.
const MAX_UNROLLED: u32 = 2000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Options {
    pub dot_matches_all: bool,
    pub multi_line: bool,
    pub ignore_case: bool,
    pub ignore_whitespace: bool,
    pub literal: bool,
    /// The input ends in a newline. The standard starts no line after it, unlike the engines, so an
    /// automaton is given [`disguised`] input.
    pub final_newline: bool,
}

impl Options {
    pub fn new(flags: &str, input: &str) -> Result<Self> {
        let mut options = Self::default();
        for flag in flags.chars() {
            *match flag {
                's' => &mut options.dot_matches_all,
                'm' => &mut options.multi_line,
                'i' => &mut options.ignore_case,
                'x' => &mut options.ignore_whitespace,
                'q' => &mut options.literal,
                _ => {
                    return Err(Error::new(
                        "FORX0001",
                        format!("{flag:?} is not one of the flags s, m, i, x and q"),
                    ));
                }
            } = true;
        }
        options.final_newline = options.multi_line && input.ends_with('\n');
        Ok(options)
    }
}

pub(super) struct Translation {
    pub text: String,
    pub needs_backtracking: bool,
    /// The group that directly holds each group. Group 0 is the whole match.
    pub parents: Vec<usize>,
}

/// The input with NUL, which no string holds, for each return, a return for each newline, and one
/// newline added. The anchors of CRLF mode then match at each line but not at the true end, which
/// lies between a return and a newline.
pub(super) fn disguised(input: &str) -> String {
    input.replace('\r', "\0").replace('\n', "\r") + "\n"
}

/// With `backtracks` the result is for the backtracker, and no count is unrolled.
pub(super) fn translate(pattern: &str, options: Options, backtracks: bool) -> Result<Translation> {
    let out = Translation { text: String::new(), needs_backtracking: backtracks, parents: vec![0] };
    let mut parser =
        Parser { rest: pattern, options, backtracks, class_depth: 0, open_groups: Vec::new(), out };
    if options.literal {
        pattern.chars().for_each(|c| parser.emit_char(c));
    } else if let Err(fault) = parser.expression() {
        let place = pattern[..pattern.len() - parser.rest.len()].chars().count();
        return Err(Error::new(
            "FORX0002",
            format!("{fault}, at character {place} of the regular expression {pattern:?}"),
        ));
    }
    if parser.out.needs_backtracking && !backtracks {
        translate(pattern, options, true)
    } else {
        Ok(parser.out)
    }
}

type Parsed<T> = Result<T, &'static str>;

enum Escape {
    Char(char),
    Set(ClassUnicode),
}

struct Parser<'a> {
    rest: &'a str,
    options: Options,
    backtracks: bool,
    class_depth: usize,
    /// For each open parenthesis, the innermost capturing group at that point.
    open_groups: Vec<usize>,
    out: Translation,
}

impl Parser<'_> {
    fn peek(&mut self) -> Option<char> {
        if self.options.ignore_whitespace && self.class_depth == 0 {
            self.rest = self.rest.trim_start_matches(is_whitespace);
        }
        self.rest.chars().next()
    }

    fn next_if(&mut self, wanted: impl Fn(char) -> bool) -> Option<char> {
        let c = self.peek().filter(|&c| wanted(c))?;
        self.rest = &self.rest[c.len_utf8()..];
        Some(c)
    }

    fn next(&mut self) -> Option<char> {
        self.next_if(|_| true)
    }

    fn eat(&mut self, wanted: char) -> bool {
        self.next_if(|c| c == wanted).is_some()
    }

    /// Branches and their pieces, up to the end of the innermost open group.
    fn expression(&mut self) -> Parsed<()> {
        while let Some(c) = self.next() {
            let start = self.out.text.len();
            match c {
                '|' => {
                    self.out.text.push('|');
                    continue;
                }
                ')' if self.open_groups.pop().is_some() => return Ok(()),
                ')' | ']' | '}' => return Err("a closing bracket has no opening one"),
                '?' | '*' | '+' | '{' => return Err("a quantifier has nothing to repeat"),
                '(' => self.group()?,
                '[' => self.class().map(|set| self.emit_set(&set))?,
                '.' => {
                    let mut set = from_ranges(if self.options.dot_matches_all {
                        &[]
                    } else {
                        &[('\n', '\n'), ('\r', '\r')]
                    });
                    set.negate();
                    self.emit_set(&set);
                }
                '^' | '$' => self.emit_anchor(c == '^'),
                '\\' if matches!(self.peek(), Some('1'..='9')) => self.back_reference()?,
                '\\' => match self.escape()? {
                    Escape::Char(c) => self.emit_char(c),
                    Escape::Set(set) => self.emit_set(&set),
                },
                _ => self.emit_char(c),
            }
            self.quantifier(start)?;
        }
        if self.open_groups.is_empty() { Ok(()) } else { Err("a group is not closed") }
    }

    fn group(&mut self) -> Parsed<()> {
        if self.open_groups.len() == MAX_DEPTH {
            return Err("groups are nested too deeply");
        }
        let parent = self.open_groups.last().copied().unwrap_or(0);
        if !self.eat('?') {
            self.open_groups.push(self.out.parents.len());
            self.out.parents.push(parent);
            self.out.text.push('(');
        } else if self.eat(':') {
            self.open_groups.push(parent);
            self.out.text.push_str("(?:");
        } else {
            return Err(
                "only (?: may start with (?, since XPath has no look-around or inline flags",
            );
        }
        self.expression()?;
        // The backtracker refuses to repeat a group with nothing in it.
        self.out.text.push_str(if self.out.text.ends_with("(?:") { "|)" } else { ")" });
        Ok(())
    }

    /// Reads the quantifier, if any, of the atom that was written at `atom`.
    fn quantifier(&mut self, atom: usize) -> Parsed<()> {
        match self.next_if(|c| matches!(c, '?' | '*' | '+' | '{')) {
            None => return Ok(()),
            Some('{') => {
                let least = self.count().ok_or("a count is missing after {")?;
                let most = if self.eat(',') { self.count() } else { Some(least) };
                if !self.eat('}') || most.is_some_and(|most| most < least) {
                    return Err("a quantifier is not {n}, {n,} or {n,m} with n at most m");
                }
                if most.unwrap_or(least) > if self.backtracks { 1 } else { MAX_UNROLLED } {
                    // An empty look-ahead keeps the backtracker from handing the loop to an automaton.
                    self.out.text.insert_str(atom, "(?:");
                    self.out.text.push_str("(?=))");
                    self.out.needs_backtracking = true;
                }
                let _ = write!(
                    self.out.text,
                    "{{{least},{}}}",
                    most.map(|most| most.to_string()).unwrap_or_default()
                );
            }
            Some(symbol) => self.out.text.push(symbol),
        }
        if self.eat('?') {
            self.out.text.push('?');
        }
        Ok(())
    }

    fn count(&mut self) -> Option<u32> {
        let digits = std::iter::from_fn(|| self.next_if(|c| c.is_ascii_digit())?.to_digit(10));
        digits.reduce(|count, digit| count.saturating_mul(10).saturating_add(digit))
    }

    fn back_reference(&mut self) -> Parsed<()> {
        let (mut group, opened) = (0, self.out.parents.len());
        // A further digit belongs to the number only while that names a group opened so far.
        while let Some(digit) = self.peek().and_then(|c| c.to_digit(10))
            && (group == 0 || group * 10 + (digit as usize) < opened)
        {
            group = group * 10 + digit as usize;
            self.next();
        }
        if group >= opened || self.open_groups.contains(&group) {
            return Err("a back-reference names no closed group");
        }
        // A group that took no part in the match counts as empty.
        let case = if self.options.ignore_case { "i" } else { "" };
        let _ = write!(self.out.text, r"(?:(?({group})(?{case}:\{group})|))");
        self.out.needs_backtracking = true;
        Ok(())
    }

    /// What follows a backslash.
    fn escape(&mut self) -> Parsed<Escape> {
        let letter = self.next().ok_or("a backslash ends the expression")?;
        let mut set = match letter {
            'n' => return Ok(Escape::Char('\n')),
            'r' => return Ok(Escape::Char('\r')),
            't' => return Ok(Escape::Char('\t')),
            _ if r"\|.?*+(){}-[]^$".contains(letter) => return Ok(Escape::Char(letter)),
            'p' | 'P' if self.eat('{') => {
                let name: String = std::iter::from_fn(|| self.next_if(|c| c != '}')).collect();
                property(&name)
                    .filter(|_| self.eat('}'))
                    .ok_or("no category or block has this name")?
            }
            _ => shorthand(letter.to_ascii_lowercase()).ok_or("XPath has no such escape")?,
        };
        if letter.is_ascii_uppercase() {
            set.negate();
        }
        Ok(Escape::Set(set))
    }

    /// What follows `[`.
    fn class(&mut self) -> Parsed<ClassUnicode> {
        self.class_depth += 1;
        if self.class_depth > MAX_DEPTH {
            return Err("classes are nested too deeply");
        }
        let negated = self.eat('^');
        let mut set = self.class_part()?;
        while !at_end_of_parts(self.rest) {
            set.union(&self.class_part()?);
        }
        if negated {
            set.negate();
        }
        if self.eat('-') && self.eat('[') {
            set.difference(&self.class()?);
        }
        if !self.eat(']') {
            return Err("a subtraction must end its class");
        }
        self.class_depth -= 1;
        Ok(set)
    }

    fn class_part(&mut self) -> Parsed<ClassUnicode> {
        let starts_with_hyphen = self.rest.starts_with('-');
        let low = match self.class_member()? {
            Escape::Char(c) => c,
            Escape::Set(set) => return Ok(set),
        };
        let end = self
            .rest
            .strip_prefix('-')
            .filter(|end| !end.starts_with('[') && !at_end_of_parts(end));
        let Some(end) = end else {
            return Ok(self.range(low, low));
        };
        self.rest = end;
        match self.class_member()? {
            _ if starts_with_hyphen || end.starts_with('-') => {
                Err("a hyphen that bounds a range must be escaped")
            }
            Escape::Char(high) if low <= high => Ok(self.range(low, high)),
            _ => Err("a range must go from one character up to another"),
        }
    }

    fn class_member(&mut self) -> Parsed<Escape> {
        match self.next().ok_or("a class is not closed")? {
            '\\' => self.escape(),
            '[' | ']' => Err("a class is empty or holds an unescaped bracket"),
            c => Ok(Escape::Char(c)),
        }
    }

    fn range(&self, low: char, high: char) -> ClassUnicode {
        let mut set = from_ranges(&[(low, high)]);
        if self.options.ignore_case {
            set.case_fold_simple();
        }
        set
    }

    fn emit_anchor(&mut self, is_start: bool) {
        let Options { multi_line, final_newline, .. } = self.options;
        self.out.text.push_str(match (is_start, multi_line, final_newline) {
            (true, false, _) => r"(?:\A)",
            (false, false, _) => r"(?:\z)",
            (true, true, false) => "(?m:^)",
            (false, true, false) => "(?m:$)",
            (true, true, true) if !self.backtracks => "(?mR:^)",
            (false, true, true) if !self.backtracks => "(?mR:$)",
            (true, true, true) => r"(?:(?m:^)(?!\z))",
            (false, true, true) => r"(?:(?m:$)(?!\z))",
        });
    }

    fn emit_char(&mut self, c: char) {
        if self.options.ignore_case || matches!(c, '\n' | '\r') {
            self.emit_set(&self.range(c, c));
        } else {
            let _ = write!(self.out.text, r"\x{{{:X}}}", u32::from(c));
        }
    }

    fn emit_set(&mut self, set: &ClassUnicode) {
        let mut set = set.clone();
        if self.options.final_newline && !self.backtracks {
            let has = |c| set.iter().any(|range| (range.start()..=range.end()).contains(&c));
            let stand_ins = [('\r', '\0'), ('\n', '\r')].into_iter().filter(|(c, _)| has(*c));
            let stand_ins: Vec<_> = stand_ins.map(|(_, c)| (c, c)).collect();
            set.difference(&from_ranges(&[('\0', '\0'), ('\n', '\n'), ('\r', '\r')]));
            set.union(&from_ranges(&stand_ins));
        }
        self.out.text.push_str(if set.ranges().is_empty() { r"[^\x{0}-\x{10FFFF}" } else { "[" });
        for range in set.iter() {
            let _ = write!(
                self.out.text,
                r"\x{{{:X}}}-\x{{{:X}}}",
                u32::from(range.start()),
                u32::from(range.end())
            );
        }
        self.out.text.push(']');
    }
}

/// Whether `text` closes a class or starts a subtraction.
fn at_end_of_parts(text: &str) -> bool {
    text.starts_with(']') || text.starts_with("-[")
}
