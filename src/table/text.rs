//! Tables as CSV (RFC 4180, with LF line ends) and as JSON Lines.

use twigdb_atomic::{Atomic, AtomicType, Result, parse_double};
use twigdb_serialize::{escape_json_char, find_byte};

use super::Column;
use super::cells::{Sink, Value};
use super::layout::Slot;

const CHUNK: usize = 64 << 10;

pub(super) struct Csv {
    text: String,
    guards_formulas: bool,
    guarded: u64,
    /// Where the current row starts.
    row_start: usize,
    /// The cell being written, if it is a list or a struct.
    json: JsonLines,
}

impl Csv {
    pub(super) fn new(guards_formulas: bool) -> Self {
        Self {
            text: String::new(),
            guards_formulas,
            guarded: 0,
            row_start: 0,
            json: JsonLines::default(),
        }
    }

    pub(super) fn heading(mut self, columns: &[Column]) -> (String, u64) {
        for column in columns {
            self.string(&column.name);
            self.text.push(',');
        }
        self.end_row();
        (self.text, self.guarded)
    }

    fn string(&mut self, text: &str) {
        let is_guarded = self.guards_formulas && is_formula(text);
        self.guarded += u64::from(is_guarded);
        write_field(if is_guarded { "'" } else { "" }, text, &mut self.text);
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

fn is_json(slot: &Slot) -> bool {
    slot.is_field || slot.is_list || !slot.fields.is_empty()
}

impl Sink for Csv {
    /// With the number of cells that the formula guard changed.
    type Part = (String, u64);

    fn null_cell(&mut self, slot: &Slot) {
        if slot.is_field { self.json.null_cell(slot) } else { self.text.push(',') }
    }

    fn start_cell(&mut self, slot: &Slot) {
        if slot.is_field {
            self.json.start_cell(slot);
        } else if slot.is_list {
            self.json.text.push('[');
        }
    }

    fn value(&mut self, slot: &Slot, value: Value) -> Result<()> {
        match value {
            _ if is_json(slot) => return self.json.value(slot, value),
            Value::String(text) => self.string(text),
            _ => write_lexical(value, &mut self.text),
        }
        Ok(())
    }

    fn start_struct(&mut self, slot: &Slot) {
        self.json.start_struct(slot);
    }

    fn end_struct(&mut self) {
        self.json.end_struct();
    }

    fn end_cell(&mut self, slot: &Slot, count: usize) {
        self.json.end_cell(slot, count);
        if !slot.is_field {
            if is_json(slot) {
                write_field("", &self.json.text, &mut self.text);
                self.json.text.clear();
            }
            self.text.push(',');
        }
    }

    fn end_row(&mut self) -> bool {
        self.text.pop();
        // Readers skip a blank line, which would lose the row.
        self.text.push_str(if self.text.len() == self.row_start { "\"\"\n" } else { "\n" });
        self.row_start = self.text.len();
        self.text.len() >= CHUNK
    }

    fn take(&mut self) -> Result<(String, u64)> {
        self.row_start = 0;
        Ok((take_chunk(&mut self.text), std::mem::take(&mut self.guarded)))
    }
}

fn take_chunk(text: &mut String) -> String {
    std::mem::replace(text, String::with_capacity(CHUNK + CHUNK / 8))
}

/// All that goes before a member's value.
pub(super) fn json_key(name: &str) -> String {
    let mut key = String::new();
    write_json_string(name, &mut key);
    key + ":"
}

#[derive(Default)]
pub(super) struct JsonLines {
    text: String,
}

impl JsonLines {
    fn separate(&mut self) {
        if !matches!(self.text.as_bytes().last(), None | Some(b'[' | b'{' | b':')) {
            self.text.push(',');
        }
    }

    fn key(&mut self, slot: &Slot) {
        if slot.number == 0 {
            self.text.push('{')
        } else {
            self.separate()
        }
        self.text.push_str(&slot.key);
    }
}

impl Sink for JsonLines {
    type Part = String;

    fn null_cell(&mut self, slot: &Slot) {
        self.key(slot);
        self.text.push_str("null");
    }

    fn start_cell(&mut self, slot: &Slot) {
        self.key(slot);
        self.text.extend(slot.is_list.then_some('['));
    }

    fn value(&mut self, _: &Slot, value: Value) -> Result<()> {
        self.separate();
        write_json(value, &mut self.text);
        Ok(())
    }

    fn start_struct(&mut self, _: &Slot) {
        self.separate();
        self.text.push('{');
    }

    fn end_struct(&mut self) {
        self.text.push('}');
    }

    fn end_cell(&mut self, slot: &Slot, _: usize) {
        self.text.extend(slot.is_list.then_some(']'));
    }

    fn end_row(&mut self) -> bool {
        self.text.push_str("}\n");
        self.text.len() >= CHUNK
    }

    fn take(&mut self) -> Result<String> {
        Ok(take_chunk(&mut self.text))
    }
}

fn write_lexical(value: Value, out: &mut String) {
    let atomic = match value {
        Value::Null => return out.push_str("null"),
        Value::String(text) => return out.push_str(text),
        Value::Boolean(value) => value.into(),
        Value::Integer(value) => value.into(),
        Value::Decimal(value) => value.into(),
        Value::Double(value) => value.into(),
        Value::Date(value) => Atomic::DateTime(value, AtomicType::Date),
        Value::Timestamp(value) => Atomic::DateTime(value, AtomicType::DateTime),
    };
    let start = out.len();
    atomic.write_to(out);
    // Readers that guess a column's type from its first rows would take it for one of integers.
    if matches!(value, Value::Double(number) if number.is_finite()) && !out[start..].contains('.') {
        out.push_str(".0");
    }
}

/// JSON has no dates, NaN or infinities, so those are strings.
fn write_json(value: Value, out: &mut String) {
    let is_quoted = match value {
        Value::String(text) => return write_json_string(text, out),
        Value::Double(number) => !number.is_finite(),
        Value::Date(_) | Value::Timestamp(_) => true,
        Value::Null | Value::Boolean(_) | Value::Integer(_) | Value::Decimal(_) => false,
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
