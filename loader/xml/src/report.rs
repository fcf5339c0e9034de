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
    /// The first thousand warnings, then one that says that there were more.
    pub warnings: Vec<Warning>,
}

const WARNINGS_KEPT: usize = 1000;

impl Report {
    pub(crate) fn warn(&mut self, file: &str, position: Option<Position>, message: String) {
        if self.warnings.len() < WARNINGS_KEPT {
            self.warnings.push(Warning { file: file.to_owned(), position, message });
        } else if self.warnings.len() == WARNINGS_KEPT {
            let message = "further warnings are not listed".to_owned();
            self.warnings.push(Warning { file: String::new(), position: None, message });
        }
    }

    /// Counts one document's repairs and says where the first few are.
    pub(crate) fn add_repairs(&mut self, file: &str, mut repairs: Repairs) {
        if repairs.count == 0 {
            return;
        }
        self.repaired_characters += repairs.count;
        repairs.places.sort_by_key(|at| (at.line, at.column));
        let plural = if repairs.count == 1 { "" } else { "s" };
        let mut message =
            format!("replaced {} character{plural} that XML forbids with U+FFFD", repairs.count);
        if repairs.places.len() > 1 {
            let places: Vec<_> =
                repairs.places.iter().map(|at| format!("{}:{}", at.line, at.column)).collect();
            let more = if repairs.count > places.len() as u64 { ", ..." } else { "" };
            message += &format!(", at {}{more}", places.join(", "));
        }
        self.warn(file, repairs.places.first().copied(), message);
    }
}

/// The characters replaced in one document.
#[derive(Debug, Default)]
pub(crate) struct Repairs {
    pub count: u64,
    places: Vec<Position>,
}

impl Repairs {
    const PLACES_KEPT: usize = 10;

    pub fn add(&mut self, place: impl FnOnce() -> Position) {
        self.count += 1;
        if self.places.len() < Self::PLACES_KEPT {
            self.places.push(place());
        }
    }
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
