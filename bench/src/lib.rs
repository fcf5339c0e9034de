//! Data generators and benchmarks for twigdb. Internal, with no stable API.

pub mod answer;
pub mod compare;
mod everyday;
pub mod generate;
pub mod measure;
pub mod papers;
mod peers;
pub mod planning;
pub mod polynomial;
mod process;
pub mod scaling;
pub mod search;
pub mod serve;
pub mod shapes;
pub mod spellings;
pub mod subject;
mod table;
pub mod updates;
pub mod workload;
pub mod xmark;
