//! `explain`: the query's generalized tree pattern, the rewrites made to it, and the plan.

mod diagram;
mod draw;
mod gtp;
mod operators;

use std::fmt;

use twigdb_atomic::Result;
use twigdb_plan::{Kind, Origin, Plan, Var};
use twigdb_twig::Pattern;

use crate::worker::Worker;

pub struct Explanation {
    pattern: Tree,
    /// The value joins between pattern nodes.
    crossing_edges: Vec<String>,
    rewrites: Vec<String>,
    plan: Tree,
    /// What the run as a whole did, if there was one.
    totals: Vec<String>,
    /// The query, if it is one pattern from the documents of the database.
    pub twig: Option<Pattern>,
    matches: Vec<diagram::PlannedMatch>,
}

struct Tree {
    label: String,
    /// Figures and remarks, set apart from the label.
    detail: String,
    /// Whether the edge from the parent is optional or negated.
    dashed: bool,
    children: Vec<Tree>,
}

impl Tree {
    fn new(label: impl Into<String>, children: Vec<Tree>) -> Self {
        Self { label: label.into(), detail: String::new(), dashed: false, children }
    }

    fn write(&self, f: &mut fmt::Formatter<'_>, depth: usize) -> fmt::Result {
        write!(f, "{:indent$}{}", "", one_line(&self.label), indent = 2 * depth)?;
        if self.detail.is_empty() {
            writeln!(f)?
        } else {
            writeln!(f, "  ({})", one_line(&self.detail))?
        }
        self.children
            .iter()
            .try_for_each(|child| twigdb_compile::with_stack(|| child.write(f, depth + 1)))
    }
}

/// A line break in a literal would break the outline.
fn one_line(text: &str) -> String {
    text.replace('\n', "\\n").replace('\r', "\\r")
}

/// A variable as the query names it; a focus has no name but its number.
fn variable(plan: &Plan, var: Var) -> String {
    plan.names[var.0 as usize]
        .as_ref()
        .map_or_else(|| format!("$.{}", var.0), |name| format!("${name}"))
}

impl Explanation {
    pub(crate) fn of(worker: &Worker<'_>) -> Result<Self> {
        let plan = worker.shared.plan;
        let (pattern, crossing_edges, mut rewrites) = gtp::describe(plan);
        let (tree, pruned, matches) = operators::describe(worker)?;
        rewrites.extend(pruned);
        let twig = match (&plan.main.kind, plan.main.args.first()) {
            (Kind::Match(pattern), Some(from))
                if from.is_known() && from.shape.origin == Origin::Initial =>
            {
                Some(Pattern::clone(pattern))
            }
            _ => None,
        };
        let mut totals = Vec::new();
        if plan.is_partial {
            totals.push(
                "the planner ran out of its budget: part of the query runs as written".into(),
            );
        }
        if let Some(profile) = &worker.profile {
            let output = &profile.borrow().output;
            totals.push(format!(
                "serialise: {} pages, {:.3} ms",
                output.pages,
                output.time.as_secs_f64() * 1e3
            ));
            totals.push(format!("batches: {} rows at most", profile.borrow().largest_batch));
            let morsels = worker.shared.morsels.load(std::sync::atomic::Ordering::Relaxed);
            totals.push(format!("shared among threads: {morsels} morsels"));
            totals.push(format!("spilled: {} bytes", worker.shared.budget.spilled_bytes()));
        }
        Ok(Self { pattern, crossing_edges, rewrites, plan: tree, totals, twig, matches })
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.pattern.children.is_empty() {
            self.pattern.write(f, 0)?;
        }
        for (title, lines) in
            [("crossing edges", &self.crossing_edges), ("rewrites", &self.rewrites)]
        {
            if !lines.is_empty() {
                writeln!(f, "{title}")?;
                lines.iter().try_for_each(|line| writeln!(f, "  {}", one_line(line)))?;
            }
        }
        self.plan.write(f, 0)?;
        self.totals.iter().try_for_each(|line| writeln!(f, "{line}"))
    }
}
