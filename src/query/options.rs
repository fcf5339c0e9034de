//! Choices about how a query runs and how its result or plan is shown.

use std::fmt;
use std::str::FromStr;
use std::sync::OnceLock;

use crate::{Error, ErrorKind};

/// How tree patterns are matched. All give the same answer; where one cannot match a pattern
/// another does, and [`explain`](crate::Execution::explain) says which and why.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Strategy {
    /// Chosen for each pattern by estimated cost.
    #[default]
    Auto,
    /// Navigation, a node at a time, with no index.
    Nav,
    /// Structural joins, a path at a time.
    Base,
    /// Structural joins over generalized tree patterns.
    Gtp,
    /// `Gtp`, after pruning by the constraints that hold in the data.
    Schema,
    /// The holistic twig join.
    TwigStack,
    /// Next-of-kin matching with pipelined joins.
    Nok,
    /// Next-of-kin matching with bounded nested loops.
    Bnl,
    /// Joins on Dewey order.
    Dewey,
}

impl Strategy {
    /// Every strategy.
    pub const ALL: &[Self] = &[
        Self::Auto,
        Self::Nav,
        Self::Base,
        Self::Gtp,
        Self::Schema,
        Self::TwigStack,
        Self::Nok,
        Self::Bnl,
        Self::Dewey,
    ];

    /// The name that the command line and [`FromStr`] take.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Nav => "nav",
            Self::Base => "base",
            Self::Gtp => "gtp",
            Self::Schema => "schema",
            Self::TwigStack => "twigstack",
            Self::Nok => "nok",
            Self::Bnl => "bnl",
            Self::Dewey => "dewey",
        }
    }
}

impl fmt::Display for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Strategy {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.iter().copied().find(|strategy| strategy.name() == name).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|strategy| strategy.name()).collect();
            let message = format!("\"{name}\" is not a strategy; they are {}", names.join(", "));
            Error::new(ErrorKind::InvalidArgument, message)
        })
    }
}

/// How [`write_to`](crate::Execution::write_to) prints a result. A query that declares `output:`
/// options gets W3C serialisation in place of `format`.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct OutputOptions {
    /// How to print each item.
    pub format: OutputFormat,
    /// Indents XML.
    pub indent: bool,
    /// Stops after so many items.
    pub limit: Option<u64>,
}

/// Each format prints an item a line.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OutputFormat {
    /// Attributes, text and atomic values as their plain string, and other nodes as XML.
    #[default]
    Xml,
    /// String values.
    Text,
    /// JSON values. An element is a string of XML.
    JsonLines,
}

/// What [`explain`](crate::Execution::explain) shows.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ExplainOptions {
    /// Runs the query, and adds what each operator and the buffer pool did.
    pub analyze: bool,
    /// The notation.
    pub format: ExplainFormat,
}

/// A notation for plans.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExplainFormat {
    /// An indented tree.
    #[default]
    Text,
    /// A Graphviz graph.
    Dot,
    /// A drawing.
    Svg,
    /// The SQL that answers the query from the SUCXENT++ tables.
    Sql,
    /// An SVG drawing of the plan chosen, and its estimated cost, as the selectivities of a pattern's
    /// first two predicates vary. Its `desc` element has the plan count, 80% coverage and Gini index.
    Diagram,
}

/// The cores are counted only once, since that reads several files.
pub(crate) fn thread_count(chosen: Option<usize>) -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    let cores =
        || *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from));
    chosen.unwrap_or_else(cores).max(1)
}
