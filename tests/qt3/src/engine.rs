//! The one place where a compiled query is run.

use twigdb_atomic::Result;
use twigdb_core::Program;
use twigdb_model::Sequence;
use twigdb_nav::{DynamicContext, Evaluator};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    /// What users get by default.
    Auto,
    Nav,
}

impl Strategy {
    pub const ALL: [Strategy; 2] = [Strategy::Auto, Strategy::Nav];
}

impl std::str::FromStr for Strategy {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Strategy, Self::Err> {
        match name {
            "auto" => Ok(Strategy::Auto),
            "nav" => Ok(Strategy::Nav),
            _ => Err("the strategies are auto and nav"),
        }
    }
}

pub fn execute(
    program: &Program,
    context: &DynamicContext,
    strategy: Strategy,
) -> Result<Sequence> {
    match strategy {
        Strategy::Auto | Strategy::Nav => Evaluator::new(program, context).run(),
    }
}
