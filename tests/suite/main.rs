//! Tests that use twigdb from outside, a module a topic.

#[cfg(target_os = "linux")]
mod cases;
mod command_line;
mod compatibility;
#[cfg(unix)]
mod documentation;
mod documents;
mod durability;
mod input;
#[cfg(unix)]
mod interruptions;
mod library;
mod namespaces;
mod planner;
mod queries;
mod relational;
mod search;
mod serialization;
#[cfg(unix)]
mod server;
mod shape;
mod support;
mod tables;
#[cfg(target_os = "linux")]
mod terminal;
mod updates;
mod xmllint;
