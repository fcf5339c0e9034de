//! Internal to twigdb, with no stable API: normalisation, pattern extraction and plan generation.
//!
//! A query is planned for one run, so its variables are constants and its statistics are exact. `lower` makes the
//! focus explicit and inlines; `normalize` reduces unlike spellings to one form and grows tree patterns; `gtp`
//! plans each FLWOR as one generalized tree pattern; `place` decides what is computed once, remembered or joined.

mod creation_order;
mod effort;
mod free;
pub mod gtp;
mod lower;
mod normalize;
mod op;
mod place;
mod shape;

use std::sync::Arc;

use twigdb_atomic::{Span, Str};
use twigdb_compile::{Expr, GlobalId, Program, VarId};
use twigdb_functions::Builtin;
use twigdb_model::{Focus, Sequence};
use twigdb_search::{Search, Template as SearchTemplate};
use twigdb_twig::Pattern;

pub use free::reads_focus;
pub use op::{
    Clause, Comparison, ElementName, Fallback, FarEnd, Join, Kind, Lookup, Op, Slice, SortKey,
    Template, Var,
};
pub use shape::{Class, Origin, Shape, finds_at_most_one};

/// What the planner may ask about the database. Each answer holds in every segment, from any context.
pub trait Statistics {
    /// Whether the items are nodes of the database.
    fn holds(&self, items: &Sequence) -> bool;

    /// What a call of `doc` or `collection` gives, if that is documents of the database.
    fn documents(&self, function: &Builtin, arguments: &[Sequence], span: Span)
    -> Option<Sequence>;

    /// A full-text selection with these operands, unless that is an error.
    fn search(
        &self,
        template: &SearchTemplate,
        operands: &[Sequence],
        span: Span,
    ) -> Option<Arc<Search>>;

    /// About how many matches the pattern has, from all the documents.
    fn matches(&self, pattern: &Pattern) -> f64;

    /// About how many distinct values those have, if the value indexes know.
    fn distinct_values(&self, pattern: &Pattern) -> Option<f64>;
    /// Whether every node that the pattern's `node` can match has a number as its value.
    fn all_numbers(&self, pattern: &Pattern, node: usize) -> bool;

    /// Whether the axis and test of `node` find at most one node under each match of its parent; if `required`, exactly one.
    fn is_single(&self, pattern: &Pattern, node: usize, required: bool) -> bool;
}

/// The circumstances of one run.
pub struct Setting<'a> {
    pub focus: &'a Focus,
    /// Whether that focus is the database, from which `/` also starts where there is no focus.
    pub focus_is_database: bool,
    /// Whether the database has several documents. They are not listed, so as a focus they leave its item empty.
    pub has_many_documents: bool,
    /// The values that the caller gave to external variables.
    pub bound: &'a [(GlobalId, Sequence)],
    pub statistics: &'a dyn Statistics,
    /// Off in the GTP paper's baseline, which matches the `for` pattern again for each path from its variable.
    pub reuse_matches: bool,
    /// Whether the run was cancelled or is out of time, so that planning should end at once.
    pub is_interrupted: &'a dyn Fn() -> bool,
}

pub struct Plan {
    pub main: Op,
    /// What the FLWORs of `main` and the units were planned from.
    pub pattern: gtp::Gtp,
    /// Indexed by `PlanId`.
    pub units: Vec<Unit>,
    /// The program with its functions and globals calling into `units`, if any do.
    pub program: Option<Program>,
    /// By `Var`; a focus has none.
    pub names: Vec<Option<Str>>,
    /// One more than the largest `Op::id`.
    pub operators: usize,
    /// By `Op::id`: a constructor that builds its trees at once, or the source of a loop that goes row by row.
    pub in_turn: Vec<bool>,
    /// By `Op::id`: the operator, or one below it, goes in turn.
    pub has_turns: Vec<bool>,
    /// Whether the order in which the query's parts run can show, so that it keeps to one thread.
    pub is_serial: bool,
    /// How many `Speculate` flags a run needs.
    pub speculations: usize,
    /// Whether the planner ran out of its budget, and left part of the query as written.
    pub is_partial: bool,
}

/// A plan that the navigational evaluator calls from a function body or a fallback expression.
pub struct Unit {
    pub op: Op,
    /// Marks the scope of one call.
    pub anchor: Var,
    pub inputs: Vec<(VarId, Var)>,
    /// Where the item, position and size of the focus go.
    pub focus: [Option<Var>; 3],
    pub original: Expr,
}

pub fn plan(program: &Program, setting: &Setting<'_>) -> Plan {
    let is_serial = free::is_serial(program);
    let mut lowering = lower::Lowering::new(program, setting);
    let main = lowering.main();
    let program = lowering.program();
    let (mut builder, units) = lowering.finish();

    let mut operators = 0;
    let mut pattern = gtp::Gtp::default();
    let mut finish = |mut op: Op, unit: Option<(Var, Vec<Var>)>| {
        gtp::plan(&mut builder, &mut pattern, &mut op);
        let mut op = place::place(&mut builder, op, unit);
        op.number(&mut operators);
        op
    };
    let main = finish(main, None);
    let units: Vec<Unit> = units
        .into_iter()
        .map(|unit| {
            let inputs = unit
                .inputs
                .iter()
                .map(|(_, var)| *var)
                .chain(unit.focus.into_iter().flatten())
                .collect();
            Unit { op: finish(unit.op, Some((unit.anchor, inputs))), ..unit }
        })
        .collect();
    let (speculations, mut in_turn) =
        (builder.speculations as usize, vec![false; operators as usize]);
    creation_order::mark(&main, false, &mut in_turn);
    units.iter().for_each(|unit| creation_order::mark(&unit.op, true, &mut in_turn));
    let mut has_turns = in_turn.clone();
    for root in units.iter().map(|unit| &unit.op).chain([&main]) {
        creation_order::mark_above(root, &mut has_turns);
    }
    Plan {
        pattern,
        has_turns,
        is_serial,
        main,
        units,
        program,
        is_partial: builder.effort.is_spent(),
        names: builder.into_names(),
        operators: operators as usize,
        in_turn,
        speculations,
    }
}
