//! What a matcher plans to do, and what it did.

use std::fmt;

use crate::Strategy;

#[derive(Clone, Debug)]
pub struct Description {
    /// The strategy that runs. `Auto` stands for the joins guided by the path summary.
    pub strategy: Strategy,
    /// Why the strategy asked for does not run.
    pub fallback: Option<String>,
    /// Each simplification, with the constraint behind it.
    pub rewrites: Vec<String>,
    pub operators: Operator,
    /// Estimated nanoseconds.
    pub cost: f64,
}

#[derive(Clone, Debug)]
pub struct Operator {
    pub label: String,
    /// Estimated output rows.
    pub rows: f64,
    pub inputs: Vec<Operator>,
}

impl Operator {
    pub(crate) fn new(label: impl Into<String>, rows: f64, inputs: Vec<Operator>) -> Self {
        Self { label: label.into(), rows, inputs }
    }

    fn write(&self, f: &mut fmt::Formatter<'_>, depth: usize) -> fmt::Result {
        writeln!(f, "{:indent$}{} (~{:.0} rows)", "", self.label, self.rows, indent = 2 * depth)?;
        self.inputs.iter().try_for_each(|input| input.write(f, depth + 1))
    }
}

impl Description {
    pub fn strategy_name(&self) -> &'static str {
        if self.strategy == Strategy::Auto { "summary joins" } else { self.strategy.name() }
    }
}

impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "strategy: {}", self.strategy_name())?;
        if let Some(reason) = &self.fallback {
            writeln!(f, "fallback: {reason}")?;
        }
        self.rewrites.iter().try_for_each(|rewrite| writeln!(f, "rewrite: {rewrite}"))?;
        self.operators.write(f, 0)
    }
}

macro_rules! operator_kinds {
    ($($kind:ident $name:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum OperatorKind { $($kind,)* }

        const NAMES: &[&str] = &[$($name,)*];
    };
}

operator_kinds! {
    SummaryJoin "summary join",
    SummaryCount "summary count",
    RankCount "rank count",
    ValueIndex "value index",
    ValueFilter "value filter",
    Climb "climb",
    StructuralJoin "structural join",
    StructuralSemiJoin "structural semi-join",
    Sort "sort",
    Distinct "duplicate elimination",
    GroupBy "group-by",
    TwigStack "twigstack",
    NokScan "nok scan",
    PipelinedJoin "pipelined join",
    BoundedNestedLoop "bounded nested loop",
    DeweyJoin "dewey join",
    Axis "axis",
}

/// The operators that ran, and the rows that each produced.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counters {
    ran: u32,
    rows: [u64; NAMES.len()],
}

impl Counters {
    #[inline]
    pub(crate) fn record(&mut self, kind: OperatorKind, rows: usize) {
        self.ran |= 1 << kind as u32;
        self.rows[kind as usize] += rows as u64;
    }

    pub fn ran(&self, kind: OperatorKind) -> bool {
        self.ran >> kind as u32 & 1 == 1
    }

    pub fn rows(&self, kind: OperatorKind) -> u64 {
        self.rows[kind as usize]
    }

    pub fn merge(&mut self, other: &Self) {
        self.ran |= other.ran;
        self.rows.iter_mut().zip(other.rows).for_each(|(rows, more)| *rows += more);
    }
}

impl fmt::Display for Counters {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut separator = "";
        for kind in (0..NAMES.len()).filter(|kind| self.ran >> kind & 1 == 1) {
            write!(f, "{separator}{} {}", NAMES[kind], self.rows[kind])?;
            separator = ", ";
        }
        Ok(())
    }
}
