//! What the user should know about a load that succeeded.

use std::fmt;

use crate::error::{Error, Position, write_place};
use crate::faults::Faults;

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

    pub(crate) fn add_faults(&mut self, file: &str, faults: Faults) {
        self.repaired_characters += faults.replaced_characters();
        faults.into_warnings().for_each(|(position, message)| self.warn(file, position, message));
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
