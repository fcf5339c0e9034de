//! Constructed elements, and the writing of results.

mod construct;
mod parallel;
mod stream;
mod write;
