//! Constructed elements, and the writing of results.

mod construct;
mod parallel;
mod shares;
mod stream;
mod write;

pub use shares::{MakeParts, Share};
