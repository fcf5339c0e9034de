//! What the user should know about a load that succeeded.

use std::fmt;

use crate::error::{Error, Position, write_place};

#[derive(Debug, Clone, Default)]
pub struct Report {
    /// Documents read to their end.
    pub documents: u64,
    /// Why each document that `skip_bad` left out failed.
    pub skipped: Vec<Error>,
    /// Characters that `repair` replaced.
    pub repaired_characters: u64,
    pub warnings: Vec<Warning>,
}

/// Something that was repaired or passed over. It displays as `file:line:column: message`.
#[derive(Debug, Clone)]
pub struct Warning {
    pub file: String,
    pub position: Option<Position>,
    pub message: String,
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_place(f, &self.file, self.position)?;
        f.write_str(&self.message)
    }
}
