//! The plan as a tree of operators, with estimates from the path summary and, after a run, with measurements.

use std::collections::{BTreeMap, HashMap};

use twigdb_atomic::{CompareOp, Result};
use twigdb_model::Sequence;
use twigdb_plan::{Class, Clause, ElementName, FarEnd, Join, Kind, Op, Slice, Var};
use twigdb_twig::{Operator, PathSet};

use super::diagram::PlannedMatch;
use super::{Tree, variable};
use crate::path::Method;
use crate::worker::{OrStorage, Worker};

/// The share of its input that a test outside a pattern is taken to keep.
const SELECTIVITY: f64 = 1.0 / 3.0;

/// What an operator is expected to give for each row.
#[derive(Clone)]
struct Estimate {
    items: f64,
    /// By segment: the paths of its nodes, and their share of the items.
    paths: Option<BTreeMap<usize, (PathSet, f64)>>,
}

/// What the consumer of a path wants of it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Use {
    Nodes,
    Existence,
    Absence,
    Count,
}

struct Describer<'d> {
    worker: &'d Worker<'d>,
    variables: HashMap<Var, Estimate>,
    rewrites: Vec<String>,
    matches: Vec<PlannedMatch>,
}

pub fn describe(worker: &Worker<'_>) -> Result<(Tree, Vec<String>, Vec<PlannedMatch>)> {
    let (plan, mut describer) = (
        worker.shared.plan,
        Describer { worker, variables: HashMap::new(), rewrites: Vec::new(), matches: Vec::new() },
    );
    let mut children = vec![describer.describe(&plan.main, 1.0, Use::Nodes)?.0];
    for (index, unit) in plan.units.iter().enumerate() {
        let label = format!(
            "subplan {index}, called by the navigational evaluator for {}",
            shortened(&unit.original)
        );
        children.push(Tree::new(label, vec![describer.describe(&unit.op, 1.0, Use::Nodes)?.0]));
    }
    Ok((Tree::new("plan", children), describer.rewrites, describer.matches))
}

fn shortened(text: &impl ToString) -> String {
    let text = text.to_string();
    text.char_indices()
        .nth(72)
        .map_or_else(|| text.clone(), |(at, _)| format!("{}...", &text[..at]))
}

fn constant_text(value: &Sequence, class: Class) -> String {
    match value.len() {
        1 if class == Class::Node => "the document".into(),
        len if class == Class::Node => format!("{len} documents"),
        0..=4 => shortened(&twigdb_serialize::describe(value).unwrap_or_default()),
        len => format!("{len} items"),
    }
}

fn positions(slice: Slice) -> String {
    let range = match slice.take {
        1 => format!("position {}", slice.skip + 1),
        usize::MAX => format!("positions from {}", slice.skip + 1),
        take => format!("positions {} to {}", slice.skip + 1, slice.skip.saturating_add(take)),
    };
    if slice.from_end { range + " from the end" } else { range }
}

fn pattern_operators(operator: &Operator) -> Tree {
    let inputs = operator.inputs.iter().map(pattern_operators).collect();
    Tree { detail: format!("~{:.0} rows", operator.rows), ..Tree::new(&operator.label, inputs) }
}

impl Estimate {
    fn items(items: f64) -> Self {
        Self { items, paths: None }
    }

    fn with(self, items: f64) -> Self {
        Self { items, ..self }
    }
}

impl Describer<'_> {
    fn name(&self, var: Var) -> String {
        variable(self.worker.shared.plan, var)
    }

    fn inputs(&mut self, ops: &[Op], rows: f64) -> Result<(Vec<Tree>, Vec<Estimate>)> {
        ops.iter().map(|op| self.describe(op, rows, Use::Nodes)).collect()
    }

    /// `rows` is how many rows the operator is expected to be evaluated for.
    fn describe(&mut self, op: &Op, rows: f64, wanted: Use) -> Result<(Tree, Estimate)> {
        let (mut tree, estimate) = twigdb_compile::with_stack(|| self.operator(op, rows, wanted))?;
        let mut details = vec![std::mem::take(&mut tree.detail)];
        if matches!(
            op.kind,
            Kind::Match(_) | Kind::Step(..) | Kind::Filter { .. } | Kind::Join(_) | Kind::Flwor(_)
        ) {
            details.push(format!("~{:.0} rows", estimate.items * rows));
        }
        if let Some(profile) = self
            .worker
            .profile
            .as_ref()
            .filter(|_| !matches!(op.kind, Kind::Var(_)) && !op.is_known())
        {
            let mut measure = profile.borrow().measures[op.id as usize].clone();
            for prepared in &self.worker.matchers.borrow()[op.id as usize] {
                measure.counters.merge(&prepared.method.counters());
            }
            let time = measure.time.as_secs_f64() * 1e3;
            details.push(match measure.ran {
                _ if measure.notes.contains(&crate::profile::PASSED_ON) => {
                    format!("{} pages, {time:.3} ms", measure.pages)
                }
                true => {
                    format!("actual {} rows, {} pages, {time:.3} ms", measure.items, measure.pages)
                }
                false => "not run".into(),
            });
            details.extend(measure.notes.iter().map(|note| note.to_string()));
            details.extend(
                Some(measure.counters.to_string())
                    .filter(|ran| !ran.is_empty())
                    .map(|ran| format!("ran {ran}")),
            );
        }
        details.retain(|detail| !detail.is_empty());
        tree.detail = details.join("; ");
        Ok((tree, estimate))
    }

    fn operator(&mut self, op: &Op, rows: f64, wanted: Use) -> Result<(Tree, Estimate)> {
        let label = match &op.kind {
            Kind::Constant(value) => {
                return Ok((
                    Tree::new(constant_text(value, op.shape.class), Vec::new()),
                    self.constant(value)?,
                ));
            }
            Kind::Documents => {
                let runs = self.worker.shared.documents;
                let (items, mut paths) =
                    (runs.iter().map(|(_, run)| run.len() as f64).sum(), BTreeMap::new());
                for (tree, run) in runs {
                    paths.entry(*tree).or_insert((PathSet::documents(), 0.0)).1 +=
                        run.len() as f64 / items;
                }
                return Ok((
                    Tree::new(format!("{items} documents"), Vec::new()),
                    Estimate { items, paths: Some(paths) },
                ));
            }
            Kind::Var(var) => {
                let estimate = self.variables.get(var).cloned().unwrap_or(Estimate::items(1.0));
                return Ok((Tree::new(self.name(*var), Vec::new()), estimate));
            }
            Kind::Match(_) | Kind::Step(..) => return self.path(op, rows, wanted),
            Kind::Filter { var, .. } => return self.filter(op, *var, rows),
            Kind::Join(join) => return self.join(op, join, rows, wanted),
            Kind::Flwor(clauses) => return self.flwor(clauses, &op.args[0], rows),
            Kind::Invariant { anchor } => {
                let (input, estimate) = self.describe(
                    &op.args[0],
                    if anchor.is_some() { rows } else { 1.0 },
                    Use::Nodes,
                )?;
                let label = anchor
                    .map_or("once".into(), |anchor| format!("once for each {}", self.name(anchor)));
                return Ok((Tree::new(label, vec![input]), estimate));
            }
            Kind::Memo { var, .. } => {
                let (key, estimate) = self.describe(&op.args[0], rows, Use::Nodes)?;
                self.variables.insert(*var, estimate);
                let (value, estimate) = self.describe(&op.args[1], 1.0, Use::Nodes)?;
                return Ok((
                    Tree::new(format!("memo (MemoX) by {}", self.name(*var)), vec![key, value]),
                    estimate,
                ));
            }
            Kind::Recheck(_) => {
                return Ok((
                    Tree::new("recheck, if the test that ran early met an error", Vec::new()),
                    Estimate::items(1.0),
                ));
            }
            Kind::Not | Kind::Exists | Kind::Count => {
                let (label, wanted) = match op.kind {
                    Kind::Not => ("not", Use::Absence),
                    Kind::Count => ("count", Use::Count),
                    _ => (
                        "exists, stopping at the first",
                        if wanted == Use::Absence { wanted } else { Use::Existence },
                    ),
                };
                return Ok((
                    Tree::new(label, vec![self.describe(&op.args[0], rows, wanted)?.0]),
                    Estimate::items(1.0),
                ));
            }
            Kind::Sequence => "merge".into(),
            Kind::RequireNodes(_) => "check for nodes".into(),
            Kind::Root { .. } => "root".into(),
            Kind::Beside(axis) => format!("{axis} range of shared candidates"),
            Kind::Order => "document order".into(),
            Kind::Reverse => "reverse".into(),
            Kind::Set(operator) => format!("{operator:?}").to_lowercase(),
            Kind::Selects => "position or truth".into(),
            Kind::Pick(_) => "pick by position".into(),
            Kind::Slice(slice) => positions(*slice),
            Kind::If => "if".into(),
            Kind::And => "and".into(),
            Kind::Or => "or".into(),
            Kind::Truth => "boolean".into(),
            Kind::Data => "read values".into(),
            Kind::Compare(comparison) => format!("compare {}", comparison.symbol()),
            Kind::Arithmetic(operator) => format!("compute {}", operator.symbol()),
            Kind::Call(builtin) => format!("{builtin}()"),
            Kind::Cast { target, .. } => format!("cast as {target}"),
            Kind::Coerce { ty, convert } => {
                format!("{} {ty}", if *convert { "convert to" } else { "check for" })
            }
            Kind::Element(template) => {
                let attributes: String =
                    template.attributes.iter().map(|name| format!(" {name}")).collect();
                match &template.name {
                    ElementName::Fixed(name) => format!("construct <{name}{attributes}>"),
                    ElementName::Computed(_) => format!("construct <computed name{attributes}>"),
                }
            }
            Kind::AttributeValue => "attribute value".into(),
            Kind::Fallback(fallback) => format!("fallback {}", shortened(&fallback.expr)),
            Kind::Speculate(_) => "test early".into(),
        };
        let (children, mut estimates) = self.inputs(&op.args, rows)?;
        let estimate = match op.kind {
            Kind::Slice(slice) => {
                let input = estimates.swap_remove(0);
                input.clone().with(input.items.min(slice.take as f64))
            }
            Kind::RequireNodes(_) | Kind::Order | Kind::Reverse | Kind::Data => {
                estimates.swap_remove(0)
            }
            Kind::Beside(_) => {
                let candidates = estimates.swap_remove(1);
                candidates.clone().with(candidates.items / 2.0)
            }
            _ if op.shape.at_most_one => Estimate::items(1.0),
            _ => Estimate::items(
                estimates.iter().map(|estimate| estimate.items).sum::<f64>().max(1.0),
            ),
        };
        Ok((Tree::new(label, children), estimate))
    }

    fn constant(&self, value: &Sequence) -> Result<Estimate> {
        let trees = self.worker.shared.trees;
        let mut paths = BTreeMap::new();
        for item in value.as_slice().unwrap_or_default() {
            let Some(id) = item.as_node().and_then(|node| trees.id(node)) else {
                return Ok(Estimate::items(value.len() as f64));
            };
            let (own, share) = paths.entry(id.tree()).or_insert((PathSet::from_iter([]), 0.0));
            *own = own.union(&PathSet::one(trees[id.tree()].segment.path(id.pre()).or_storage()?));
            *share += 1.0 / value.len() as f64;
        }
        Ok(Estimate { items: value.len() as f64, paths: Some(paths) })
    }

    fn path(&mut self, op: &Op, rows: f64, wanted: Use) -> Result<(Tree, Estimate)> {
        let (input, contexts) = self.describe(&op.args[0], rows, Use::Nodes)?;
        let (trees, count) = (self.worker.shared.trees, (contexts.items * rows).max(1.0));
        let share = 1.0 / trees.iter().count() as f64;
        let anywhere =
            || trees.iter().map(|tree| (tree.ordinal as usize, (PathSet::any(), share))).collect();
        let (mut found, mut largest) = (BTreeMap::new(), None);
        for (ordinal, (paths, share)) in contexts.paths.unwrap_or_else(anywhere) {
            let tree = &trees[ordinal];
            let method =
                Method::new(op, &tree.segment, &paths, self.worker.shared.strategy, count * share)?;
            let output = method.output_paths().clone();
            if let Kind::Match(pattern) = &op.kind {
                let (segment, pattern) = (tree.segment.clone(), pattern.clone());
                self.matches.push(PlannedMatch {
                    segment,
                    pattern,
                    paths,
                    contexts: count * share,
                });
            }
            let matches = match &method {
                _ if share == 0.0 => 0.0,
                Method::Pattern(matcher) => matcher.estimate(),
                Method::Step(_) if op.shape.at_most_one => count * share,
                Method::Step(_) => output.node_count(&tree.segment) as f64,
            };
            found.insert(ordinal, (output, matches));
            if let Method::Pattern(matcher) = method
                && largest.as_ref().is_none_or(|(most, _)| matches > *most)
            {
                largest = Some((matches, matcher.describe()));
            }
        }
        let total: f64 = found.values().map(|(_, matches)| matches).sum();
        found.values_mut().for_each(|(_, matches)| *matches /= total.max(f64::MIN_POSITIVE));
        let join = match wanted {
            Use::Existence => "semi-join",
            Use::Absence => "anti-join",
            Use::Count => "counting join",
            Use::Nodes if op.args[0].is_known() => "match",
            Use::Nodes => "outer join",
        };
        let path = match &op.kind {
            Kind::Step(axis, test) => format!("/{axis}::{test}"),
            Kind::Match(pattern) => pattern.to_string().trim_start_matches('.').to_owned(),
            _ => String::new(),
        };
        let mut tree = match op.args[0].kind {
            Kind::Var(_) => Tree::new(format!("{join} {}{path}", input.label), Vec::new()),
            Kind::Constant(_) | Kind::Documents => {
                Tree::new(format!("{join} {path} in {}", input.label), Vec::new())
            }
            _ => Tree::new(format!("{join} .{path}"), vec![input]),
        };
        if let Some((_, description)) = largest {
            tree.detail = format!("strategy {}", description.strategy_name());
            tree.detail
                .extend(description.fallback.iter().map(|reason| format!(", because {reason}")));
            let new = description.rewrites.iter().map(|rewrite| format!("in {path}: {rewrite}"));
            let new: Vec<_> = new.filter(|rewrite| !self.rewrites.contains(rewrite)).collect();
            self.rewrites.extend(new);
            tree.children.insert(0, pattern_operators(&description.operators));
        }
        Ok((tree, Estimate { items: total / rows.max(f64::MIN_POSITIVE), paths: Some(found) }))
    }

    fn filter(&mut self, op: &Op, var: Var, rows: f64) -> Result<(Tree, Estimate)> {
        let (input, mut estimate) = self.describe(&op.args[0], rows, Use::Nodes)?;
        self.variables.insert(var, estimate.clone().with(1.0));
        let mut children = vec![input];
        for test in &op.args[1..] {
            children.push(self.describe(test, rows * estimate.items, Use::Nodes)?.0);
            estimate.items *= if matches!(test.kind, Kind::Recheck(_)) { 1.0 } else { SELECTIVITY };
        }
        let label = if is_rescanned(&op.args[0]) { "NESTED LOOP filter" } else { "filter" };
        Ok((Tree::new(format!("{label} {}", self.name(var)), children), estimate))
    }

    fn join(&mut self, op: &Op, join: &Join, rows: f64, wanted: Use) -> Result<(Tree, Estimate)> {
        let (source, estimate) = self.describe(&op.args[0], rows, Use::Nodes)?;
        self.variables.insert(join.var, estimate.clone().with(1.0));
        let key = self.describe(&op.args[1], estimate.items, Use::Nodes)?.0;
        let probe = self.describe(&op.args[2], rows, Use::Nodes)?.0;
        let equality = join.comparison.operator() == CompareOp::Eq;
        let method = match (equality, wanted) {
            _ if join.is_windowed => "by one table, cut to each row's stretch",
            (true, _) if join.lookup.is_some() => "by value index or hash table",
            (true, _) => "by hash table",
            _ if join.far_end == Some(FarEnd::Prefix) => "by the sorted keys that start with it",
            _ if join.far_end.is_some() => "by sorted ranges closed at both ends",
            (false, Use::Nodes) => "by sorted ranges",
            (false, _) => "by the lengths of sorted ranges",
        };
        let label = format!(
            "value join {} on key {} probe, {method}",
            self.name(join.var),
            join.comparison.symbol()
        );
        let children = [("source", source), ("key", key), ("probe", probe)];
        let children =
            children.map(|(role, tree)| Tree { label: format!("{role}: {}", tree.label), ..tree });
        let matches = if equality {
            (estimate.items / rows.max(1.0)).min(estimate.items.sqrt())
        } else {
            estimate.items * SELECTIVITY
        };
        Ok((Tree::new(label, children.into()), estimate.with(matches)))
    }

    fn flwor(&mut self, clauses: &[Clause], result: &Op, outer: f64) -> Result<(Tree, Estimate)> {
        let (mut children, mut rows) = (Vec::new(), outer);
        for clause in clauses {
            let mut ops = Vec::new();
            clause.ops(|op| ops.push(op));
            let inputs = ops.iter().map(|op| self.describe(op, rows, Use::Nodes));
            let (inputs, mut estimates): (Vec<_>, Vec<_>) = inputs.collect::<Result<_>>()?;
            let label = match clause {
                Clause::For { var, source, .. } => {
                    let estimate = estimates.swap_remove(0);
                    rows *= estimate.items;
                    self.variables.insert(*var, estimate.with(1.0));
                    format!(
                        "{}for {}",
                        if is_rescanned(source) { "NESTED LOOP " } else { "" },
                        self.name(*var)
                    )
                }
                Clause::Let { var, .. } => {
                    self.variables.insert(*var, estimates.swap_remove(0));
                    format!("let {}", self.name(*var))
                }
                Clause::Where(_) => "where".into(),
                Clause::Count(var) => format!("count {}", self.name(*var)),
                Clause::OrderBy { limit: Some(limit), .. } => format!("sort for the first {limit}"),
                Clause::OrderBy { keys, .. } if keys[0].key.shape.class == Class::Node => {
                    "sort back into the written order of the loops".into()
                }
                Clause::OrderBy { .. } => "sort".into(),
                Clause::GroupBy { keys, regrouped, .. } => {
                    rows = rows.sqrt().max(outer);
                    let keys: Vec<_> = keys.iter().map(|key| self.name(key.0)).collect();
                    let partial = regrouped.iter().filter_map(|(var, _, fold)| {
                        Some(format!(
                            ", with a running {} in {}",
                            format!("{:?}", (*fold)?).to_lowercase(),
                            self.name(*var)
                        ))
                    });
                    format!("group by {}{}", keys.join(", "), partial.collect::<String>())
                }
            };
            children.push(Tree::new(label, inputs));
        }
        let (returned, estimate) = self.describe(result, rows, Use::Nodes)?;
        children.push(Tree::new("return", vec![returned]));
        let items = estimate.items * rows / outer.max(f64::MIN_POSITIVE);
        Ok((Tree::new("flwor", children), estimate.with(items)))
    }
}

/// Whether a loop goes over the same sequence again for each row of a loop around it.
fn is_rescanned(source: &Op) -> bool {
    matches!(source.kind, Kind::Invariant { .. })
        && !source.shape.at_most_one
        && !matches!(source.unhoisted().kind, Kind::Join(_))
}
