//! SUCXENT++ in a relational database (Bhowmick, Leonardi and Sun): the tables that hold a
//! snapshot's leaf elements, and the SQL that matches a parent-child twig against them.

mod encoding;
mod sql;
mod tables;

pub use sql::{Refusal, sql};
pub use tables::{Cell, INDEXES, Table, shred};
