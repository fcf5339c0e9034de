//! Tables as CSV (RFC 4180, with LF line ends) and as JSON Lines.

use twigdb_atomic::{Atomic, AtomicType, Result, parse_double};
use twigdb_serialize::{escape_json_char, find_byte};

use super::Column;
use super::cells::{Sink, Value};
use super::layout::Slot;

const CHUNK: usize = 64 << 10;

pub(super) struct Csv {
    /// It writes lists and structs straight into the quoted cell.
    json: JsonLines,
    guards_formulas: bool,
    guarded: u64,
    /// Where the current row starts.
    row_start: usize,
}

impl Csv {
    pub(super) fn new(guards_formulas: bool) -> Self {
        Self {
            json: JsonLines { text: String::new(), doubles_quotes: true },
            guards_formulas,
            guarded: 0,
            row_start: 0,
        }
    }

    pub(super) fn heading(mut self, columns: &[Column]) -> (String, u64) {
        for column in columns {
            self.string(&column.name);
            self.json.text.push(',');
        }
        self.end_row();
        (self.json.text, self.guarded)
    }

    fn string(&mut self, text: &str) {
        let is_guarded = self.guards_formulas && is_formula(text);
        self.guarded += u64::from(is_guarded);
        write_field(if is_guarded { "'" } else { "" }, text, &mut self.json.text);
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
        if slot.is_field { self.json.null_cell(slot) } else { self.json.text.push(',') }
    }

    fn start_cell(&mut self, slot: &Slot) {
        if slot.is_field {
            self.json.start_cell(slot);
        } else if is_json(slot) {
            self.json.text.push_str(if slot.is_list { "\"[" } else { "\"" });
        }
    }

    #[inline]
    fn value(&mut self, slot: &Slot, value: Value) -> Result<()> {
        match value {
            _ if is_json(slot) => return self.json.value(slot, value),
            Value::String(text) => self.string(text),
            _ => write_lexical(value, &mut self.json.text),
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
            self.json.text.push_str(if is_json(slot) { "\"," } else { "," });
        }
    }

    fn end_row(&mut self) -> bool {
        let text = &mut self.json.text;
        text.pop();
        // Readers skip a blank line, which would lose the row.
        text.push_str(if text.len() == self.row_start { "\"\"\n" } else { "\n" });
        self.row_start = text.len();
        text.len() >= CHUNK
    }

    fn take(&mut self) -> Result<(String, u64)> {
        self.row_start = 0;
        Ok((self.json.take()?, std::mem::take(&mut self.guarded)))
    }
}

#[derive(Default)]
pub(super) struct JsonLines {
    text: String,
    doubles_quotes: bool,
}

impl JsonLines {
    #[inline]
    fn quote(&mut self) {
        self.text.push('"');
        if self.doubles_quotes {
            self.text.push('"');
        }
    }

    #[inline]
    fn string(&mut self, mut text: &str) {
        self.quote();
        while let Some(at) =
            find_byte(text.as_bytes(), |byte| (byte == b'"') | (byte == b'\\') | (byte < b' '))
        {
            self.text.push_str(&text[..at]);
            escape_json_char(text.as_bytes()[at].into(), &mut self.text);
            self.text.extend((self.doubles_quotes && text.as_bytes()[at] == b'"').then_some('"'));
            text = &text[at + 1..];
        }
        self.text.push_str(text);
        self.quote();
    }

    #[inline]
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
        self.string(&slot.name);
        self.text.push(':');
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

    /// JSON has no dates, NaN or infinities, so those are strings.
    #[inline]
    fn value(&mut self, _: &Slot, value: Value) -> Result<()> {
        self.separate();
        match value {
            Value::Null => self.text.push_str("null"),
            Value::String(text) => self.string(text),
            Value::Boolean(_) | Value::Integer(_) | Value::Decimal(_) => {
                write_lexical(value, &mut self.text)
            }
            Value::Double(number) if number.is_finite() => write_lexical(value, &mut self.text),
            Value::Double(_) | Value::Date(_) | Value::Timestamp(_) => {
                self.quote();
                write_lexical(value, &mut self.text);
                self.quote();
            }
        }
        Ok(())
    }

    fn start_struct(&mut self, slot: &Slot) {
        if slot.is_list {
            self.separate();
        }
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
        Ok(std::mem::replace(&mut self.text, String::with_capacity(CHUNK + CHUNK / 8)))
    }
}

fn write_lexical(value: Value, out: &mut String) {
    let atomic = match value {
        Value::Null => return,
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
