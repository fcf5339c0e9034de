//! Writing XML, an element a line.

use std::fmt::{Display, Write as _};
use std::io::{self, Write};

/// Gathers text in memory, so that only `end_record` and `finish` can fail. It escapes nothing.
pub struct Writer<'a> {
    sink: &'a mut dyn Write,
    buffer: String,
    written: u64,
}

impl<'a> Writer<'a> {
    pub fn new(sink: &'a mut dyn Write) -> Self {
        Self { sink, buffer: String::new(), written: 0 }
    }

    pub fn text(&mut self, text: impl Display) {
        // Writing to a `String` cannot fail.
        let _ = write!(self.buffer, "{text}");
    }

    pub fn line(&mut self, text: impl Display) {
        self.text(text);
        self.buffer.push('\n');
    }

    pub fn open(&mut self, name: &str) {
        self.line(format_args!("<{name}>"));
    }

    pub fn close(&mut self, name: &str) {
        self.line(format_args!("</{name}>"));
    }

    pub fn leaf(&mut self, name: &str, value: impl Display) {
        self.line(format_args!("<{name}>{value}</{name}>"));
    }

    /// Closes a record's element, and passes the text on if there is enough of it.
    pub fn end_record(&mut self, name: &str) -> io::Result<()> {
        self.close(name);
        self.spill()
    }

    pub fn spill(&mut self) -> io::Result<()> {
        if self.buffer.len() >= 1 << 18 {
            self.sink.write_all(self.buffer.as_bytes())?;
            self.written += self.buffer.len() as u64;
            self.buffer.clear();
        }
        Ok(())
    }

    /// Returns the number of bytes written in all.
    pub fn finish(self) -> io::Result<u64> {
        self.sink.write_all(self.buffer.as_bytes())?;
        self.sink.flush()?;
        Ok(self.written + self.buffer.len() as u64)
    }
}
