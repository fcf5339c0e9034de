//! Internal to twigdb, with no stable API: XQuery Update Facility 3.0.
//!
//! An updating expression has no value of its own, so its pending updates travel as items in the place
//! of one, and every loop, plan and thread carries them as it would a result. [`PendingUpdates`] gathers
//! them and sorts them into a [`Script`] of edits for each tree, which is replayed into a tree in
//! memory, a patch, a new segment or a file.

mod edit;
mod expressions;
mod memory;
mod pending;
mod script;
mod start_tags;

pub use edit::{Action, Edit, Failure, Leaf, Side, replay, write_document};
pub use expressions::{Position, delete, insert, put, rename, replace, replace_value};
pub use memory::{copy, modify};
pub use pending::{PendingUpdates, Put, check_compatible};
pub use script::{Script, Tally};
