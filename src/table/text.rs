//! Tables as CSV (RFC 4180, with LF line ends) and as JSON Lines.

use twigdb_atomic::{Atomic, AtomicType, Result, parse_double};
use twigdb_serialize::{escape_json_char, find_byte};

use super::Column;
use super::scan::{Sink, Value};

const CHUNK: usize = 64 << 10;

pub(super) struct Csv<'a> {
    text: String,
    columns: &'a [Column],
    guards_formulas: bool,
    /// The cell being written, if it is a list.
    list: String,
}

impl<'a> Csv<'a> {
    pub(super) fn new(columns: &'a [Column], guards_formulas: bool) -> Self {
        Self { text: String::new(), columns, guards_formulas, list: String::new() }
    }

    pub(super) fn heading(mut self) -> String {
        for (index, column) in self.columns.iter().enumerate() {
            self.string(&column.name);
            self.text.push(if index + 1 < self.columns.len() { ',' } else { '\n' });
        }
        self.text
    }

    fn string(&mut self, text: &str) {
        write_field(
            if self.guards_formulas && is_formula(text) { "'" } else { "" },
            text,
            &mut self.text,
        );
    }
}

/// Whether a spreadsheet would evaluate the text. A signed number is only a number.
fn is_formula(text: &str) -> bool {
    let starts_one =
        text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    starts_one && !parse_double(text).is_some_and(f64::is_finite)
}

/// The empty string is quoted, which tells it from null.
fn write_field(guard: &str, text: &str, out: &mut String) {
    // Semicolons and tabs too: some spreadsheets split at them, and could find a formula after one.
    let needs_quotes = |byte: u8| (byte == b',') | (byte == b'"') | (byte == b';') | (byte < b' ');
    if !text.is_empty() && find_byte(text.as_bytes(), needs_quotes).is_none() {
        return out.extend([guard, text]);
    }
    out.extend(["\"", guard]);
    for piece in text.split_inclusive('"') {
        out.extend([piece, if piece.ends_with('"') { "\"" } else { "" }]);
    }
    out.push('"');
}

impl Sink for Csv<'_> {
    type Part = String;

    fn value(&mut self, column: usize, value: Value) -> Result<()> {
        match value {
            _ if self.columns[column].holds_lists() => {
                self.list.push(if self.list.is_empty() { '[' } else { ',' });
                write_json(value, &mut self.list);
            }
            Value::String(text) => self.string(text),
            _ => write_lexical(value, &mut self.text),
        }
        Ok(())
    }

    fn end_cell(&mut self, column: usize, count: usize) -> Result<()> {
        if !self.list.is_empty() {
            self.list.push(']');
            write_field("", &self.list, &mut self.text);
            self.list.clear();
        }
        if column + 1 < self.columns.len() {
            self.text.push(',');
        } else if column == 0 && count == 0 {
            // Readers skip a blank line, which would lose the row.
            self.text.push_str("\"\"");
        }
        Ok(())
    }

    fn end_row(&mut self) -> bool {
        self.text.push('\n');
        self.text.len() >= CHUNK
    }

    fn take(&mut self) -> Result<String> {
        Ok(std::mem::replace(&mut self.text, String::with_capacity(CHUNK + CHUNK / 8)))
    }
}

pub(super) struct JsonLines<'a> {
    text: String,
    columns: &'a [Column],
    /// For each column, all that goes before its value.
    keys: Vec<String>,
    is_in_cell: bool,
}

impl<'a> JsonLines<'a> {
    pub(super) fn new(columns: &'a [Column]) -> Self {
        let key = |(index, column): (usize, &Column)| {
            let mut key = String::from(if index == 0 { '{' } else { ',' });
            write_json_string(&column.name, &mut key);
            key + ":"
        };
        Self {
            text: String::new(),
            columns,
            keys: columns.iter().enumerate().map(key).collect(),
            is_in_cell: false,
        }
    }
}

impl Sink for JsonLines<'_> {
    type Part = String;

    fn value(&mut self, column: usize, value: Value) -> Result<()> {
        let text = &mut self.text;
        if std::mem::replace(&mut self.is_in_cell, true) {
            text.push(',');
        } else {
            text.extend([
                self.keys[column].as_str(),
                if self.columns[column].holds_lists() { "[" } else { "" },
            ]);
        }
        write_json(value, text);
        Ok(())
    }

    fn end_cell(&mut self, column: usize, _: usize) -> Result<()> {
        if !std::mem::take(&mut self.is_in_cell) {
            self.text.extend([self.keys[column].as_str(), "null"]);
        } else if self.columns[column].holds_lists() {
            self.text.push(']');
        }
        Ok(())
    }

    fn end_row(&mut self) -> bool {
        self.text.push('}');
        self.text.push('\n');
        self.text.len() >= CHUNK
    }

    fn take(&mut self) -> Result<String> {
        Ok(std::mem::replace(&mut self.text, String::with_capacity(CHUNK + CHUNK / 8)))
    }
}

fn write_lexical(value: Value, out: &mut String) {
    let atomic = match value {
        Value::String(text) => return out.push_str(text),
        Value::Boolean(value) => value.into(),
        Value::Integer(value) => value.into(),
        Value::Decimal(value) => value.into(),
        Value::Double(value) => value.into(),
        Value::Date(value) => Atomic::DateTime(value, AtomicType::Date),
        Value::Timestamp(value) => Atomic::DateTime(value, AtomicType::DateTime),
    };
    atomic.write_to(out);
}

/// JSON has no dates, NaN or infinities, so those are strings.
fn write_json(value: Value, out: &mut String) {
    let is_quoted = match value {
        Value::String(text) => return write_json_string(text, out),
        Value::Double(number) => !number.is_finite(),
        Value::Date(_) | Value::Timestamp(_) => true,
        Value::Boolean(_) | Value::Integer(_) | Value::Decimal(_) => false,
    };
    out.extend(is_quoted.then_some('"'));
    write_lexical(value, out);
    out.extend(is_quoted.then_some('"'));
}

fn write_json_string(mut text: &str, out: &mut String) {
    out.push('"');
    while let Some(at) =
        find_byte(text.as_bytes(), |byte| (byte == b'"') | (byte == b'\\') | (byte < b' '))
    {
        out.push_str(&text[..at]);
        escape_json_char(text.as_bytes()[at].into(), out);
        text = &text[at + 1..];
    }
    out.push_str(text);
    out.push('"');
}
