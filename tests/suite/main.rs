//! Tests that use twigdb from outside, a module a topic.

mod command_line;
#[cfg(unix)]
mod documentation;
mod documents;
mod durability;
mod library;
mod namespaces;
mod support;
