//! Plans of binary structural joins over tag lists (Chen, Jagadish, Lakshmanan and Paparizos,
//! section 4): one join for each edge.
//!
//! `base` keeps every pair of every join, and sorts and removes duplicates afterwards. `gtp` turns
//! a join into a semi-join where one side is not used again. `schema` also leaves out the sorts,
//! group-bys and duplicate eliminations that the constraints make needless (section 5.2).

use twigdb_storage::{Pre, Result};

use super::input::{ContextFilter, Input, outermost};
use super::structural_join::{Relation, stack_tree};
use super::{Candidate, Task, relevant_children};
use crate::access::node_test::PathFilter;
use crate::access::state::{MatchState, Sink, emit, rank_near, retain_from, retain_marked};
use crate::choose::cost;
use crate::choose::rewrite::Rewrite;
use crate::engine::Engine;
use crate::summary::matching::SummaryMatch;
use crate::{Edge, EdgeAxis, NestedList, Operator, OperatorKind, Pattern, Strategy};

/// The join along the edge into one pattern node.
struct EdgeJoin {
    relation: Relation,
    edge: Edge,
    test: PathFilter,
    input: Input,
    branches: Vec<EdgeJoin>,
    keeps_pairs: bool,
    /// On the spine: whether one context may reach a node by two ways.
    needs_distinct: bool,
}

struct Gtp {
    contexts: ContextFilter,
    branches: Vec<EdgeJoin>,
    spine: Vec<EdgeJoin>,
    needs_sort: bool,
    needs_group_by: bool,
}

pub(super) fn plan(
    task: Task<'_>,
    matched: &SummaryMatch<'_>,
    strategy: Strategy,
) -> Result<Candidate> {
    let (summary, pattern) = (task.segment.summary(), task.pattern);
    let mut builder = Builder { task, matched, keeps_pairs: strategy == Strategy::Base, cost: 0.0 };
    let branches = builder.branches(0, task.contexts)?;
    let mut gtp = Gtp {
        contexts: ContextFilter::new(matched),
        branches,
        spine: Vec::new(),
        needs_sort: true,
        needs_group_by: true,
    };
    let (mut rewrites, mut rows) = (Vec::new(), task.contexts);
    let mut is_single = true;
    for &node in &pattern.spine()[1..] {
        let (mut join, step) = (builder.join(node, rows)?, &pattern.nodes[node]);
        rows = join.input.rows;
        let fans_in = step.parent != 0
            && matches!(step.axis, EdgeAxis::Descendant | EdgeAxis::DescendantOrSelf);
        join.needs_distinct = join.keeps_pairs || fans_in;
        if strategy == Strategy::Schema {
            if fans_in && matched.never_nests(summary, step.parent) {
                join.needs_distinct = false;
                let above = pattern.label(step.parent);
                rewrites.push(format!(
                    "no duplicate elimination of {}: no {above} here lies inside another",
                    step.test
                ));
            }
            is_single = is_single
                && summary.constraints().at_most_one(
                    matched.paths(step.parent),
                    step.axis,
                    matched.paths(node),
                );
        }
        gtp.spine.push(join);
    }
    if strategy == Strategy::Schema && !gtp.spine.is_empty() {
        if is_single {
            (gtp.needs_sort, gtp.needs_group_by) = (false, false);
            rewrites.push(format!(
                "no sort or group-by: a context has at most one {}",
                pattern.label(pattern.output)
            ));
        } else if matched.never_nests(summary, 0) {
            gtp.needs_sort = false;
            rewrites.push("no sort before grouping: no context lies inside another".to_owned());
        }
    }
    Ok(Candidate {
        engine: Box::new(gtp),
        rewrites: rewrites.into_iter().map(Rewrite::Worded).collect(),
        cost: builder.cost,
    })
}

struct Builder<'a> {
    task: Task<'a>,
    matched: &'a SummaryMatch<'a>,
    keeps_pairs: bool,
    cost: f64,
}

impl Builder<'_> {
    fn join(&mut self, node: usize, upper_rows: f64) -> Result<EdgeJoin> {
        let (input, test) =
            (Input::new(self.task, self.matched, node)?, &self.matched.nodes[node].test);
        let per_row = if self.keeps_pairs { cost::PAIR } else { cost::STACK_TREE };
        self.cost +=
            input.cost + upper_rows * (cost::SEEK + cost::STACK_TREE) + input.rows * per_row;
        Ok(EdgeJoin {
            relation: Relation {
                axis: self.task.pattern.nodes[node].axis,
                attached_only_as_self: test.passes_attached_only_as_self(),
            },
            edge: self.matched.edge(node),
            test: PathFilter::Test(test.clone()),
            branches: self.branches(node, input.rows)?,
            input,
            keeps_pairs: self.keeps_pairs,
            needs_distinct: false,
        })
    }

    /// The paper's findOrder: the smallest inputs join first.
    fn branches(&mut self, node: usize, rows: f64) -> Result<Vec<EdgeJoin>> {
        let matched = self.matched;
        let off_spine =
            relevant_children(matched, node).filter(|&child| !matched.nodes[child].on_spine);
        let mut joins =
            off_spine.map(|child| self.join(child, rows)).collect::<Result<Vec<_>>>()?;
        if !self.keeps_pairs {
            joins.sort_by(|left, right| left.input.rows.total_cmp(&right.input.rows));
        }
        Ok(joins)
    }
}

impl EdgeJoin {
    /// The nodes in the subtrees of `upper` that meet this node's conditions, or that fail them
    /// if the edge is EVERY.
    fn lower(&mut self, state: &mut MatchState, upper: &[Pre]) -> Result<Vec<Pre>> {
        let mut nodes = Vec::new();
        if self.relation.axis != EdgeAxis::SelfNode {
            self.input.source.open(state)?;
            for (root, end) in outermost(state, upper)? {
                self.input.source.append_first(state, root + 1, end, usize::MAX, &mut nodes)?;
            }
        }
        if !self.relation.axis.is_downward() {
            let start = nodes.len();
            nodes.extend_from_slice(upper);
            retain_from(&mut nodes, start, |node| state.passes(&self.test, node))?;
            nodes.sort();
            nodes.dedup();
        }
        let mut all = if self.edge == Edge::Every { nodes.clone() } else { Vec::new() };
        self.input.values.retain(state, &mut nodes)?;
        apply(&mut self.branches, state, &mut nodes)?;
        if self.edge != Edge::Every {
            return Ok(nodes);
        }
        let mut passing = nodes.iter().peekable();
        all.retain(|node| passing.next_if_eq(&node).is_none());
        Ok(all)
    }

    /// Which nodes of `upper` have a partner.
    fn marks(&mut self, state: &mut MatchState, upper: &[Pre]) -> Result<Vec<bool>> {
        let lower = self.lower(state, upper)?;
        let mut marks = vec![false; upper.len()];
        if self.keeps_pairs {
            let mut pairs = Vec::new();
            stack_tree(state, upper, &lower, self.relation, |node, partners| {
                pairs.extend(partners.iter().map(|&partner| (partner, node)))
            })?;
            state.counters.record(OperatorKind::StructuralJoin, pairs.len());
            pairs.sort_unstable();
            state.counters.record(OperatorKind::Sort, pairs.len());
            pairs.dedup_by_key(|pair| pair.0);
            state.counters.record(OperatorKind::Distinct, pairs.len());
            pairs.iter().for_each(|&(partner, _)| marks[partner] = true);
            return Ok(marks);
        }
        let mut marked = 0;
        stack_tree(state, upper, &lower, self.relation, |_, partners| {
            // Partners that are open together were marked together, unless only one could be.
            for &partner in partners.iter().rev() {
                if std::mem::replace(&mut marks[partner], true)
                    && !self.relation.attached_only_as_self
                {
                    break;
                }
                marked += 1;
            }
        })?;
        state.counters.record(OperatorKind::StructuralSemiJoin, marked);
        Ok(marks)
    }

    /// Joins rows of (context, node), sorted by node, and gives such rows for this node.
    fn extend(&mut self, state: &mut MatchState, rows: &[(u32, Pre)]) -> Result<Vec<(u32, Pre)>> {
        let by_node: Vec<&[(u32, Pre)]> = rows.chunk_by(|left, right| left.1 == right.1).collect();
        let upper: Vec<Pre> = by_node.iter().map(|rows| rows[0].1).collect();
        let lower = self.lower(state, &upper)?;
        let (mut joined, mut owners, mut pairs) = (Vec::new(), Vec::new(), 0);
        stack_tree(state, &upper, &lower, self.relation, |node, partners| {
            owners.clear();
            owners.extend(partners.iter().flat_map(|&partner| by_node[partner]).map(|row| row.0));
            pairs += owners.len();
            if self.needs_distinct {
                owners.sort_unstable();
                owners.dedup();
            }
            joined.extend(owners.iter().map(|&owner| (owner, lower[node])));
        })?;
        state.counters.record(OperatorKind::StructuralJoin, pairs);
        if self.needs_distinct {
            state.counters.record(OperatorKind::Distinct, joined.len());
        }
        Ok(joined)
    }

    /// The nodes that have a partner in `upper`.
    fn descend(&mut self, state: &mut MatchState, upper: &[Pre]) -> Result<Vec<Pre>> {
        if self.keeps_pairs {
            let rows: Vec<(u32, Pre)> = upper.iter().map(|&node| (0, node)).collect();
            return Ok(self.extend(state, &rows)?.into_iter().map(|row| row.1).collect());
        }
        let (lower, mut joined) = (self.lower(state, upper)?, Vec::new());
        stack_tree(state, upper, &lower, self.relation, |node, _| joined.push(lower[node]))?;
        state.counters.record(OperatorKind::StructuralSemiJoin, joined.len());
        Ok(joined)
    }

    fn describe(&self, form: &str, mut inputs: Vec<Operator>) -> Operator {
        let mut lower = self.input.describe();
        lower.inputs = describe_branches(&self.branches);
        inputs.push(lower);
        Operator::new(
            format!("structural {form} on {}", self.relation.axis.symbol()),
            self.input.rows,
            inputs,
        )
    }
}

fn apply(branches: &mut [EdgeJoin], state: &mut MatchState, nodes: &mut Vec<Pre>) -> Result<()> {
    for branch in branches {
        let marks = branch.marks(state, nodes)?;
        retain_marked(nodes, &marks, branch.edge == Edge::Mandatory);
    }
    Ok(())
}

fn describe_branches(branches: &[EdgeJoin]) -> Vec<Operator> {
    let form = |branch: &EdgeJoin| match (branch.edge, branch.keeps_pairs) {
        (Edge::Mandatory, true) => "join, sort and duplicate elimination",
        (Edge::Mandatory, false) => "semi-join",
        (Edge::Every, _) => "anti-join with the nodes that fail",
        _ => "anti-join",
    };
    branches.iter().map(|branch| branch.describe(form(branch), Vec::new())).collect()
}

impl Gtp {
    fn admit(&mut self, state: &mut MatchState, contexts: &[Pre]) -> Result<Vec<Pre>> {
        let mut admitted = self.contexts.apply(state, contexts)?;
        apply(&mut self.branches, state, &mut admitted)?;
        Ok(admitted)
    }
}

impl Engine for Gtp {
    fn select(
        &mut self,
        state: &mut MatchState,
        contexts: &[Pre],
        sink: &mut Sink<'_>,
    ) -> Result<()> {
        let admitted = self.admit(state, contexts)?;
        let nodes =
            self.spine.iter_mut().try_fold(admitted, |nodes, join| join.descend(state, &nodes))?;
        emit(state, &nodes, sink)
    }

    fn nest(
        &mut self,
        state: &mut MatchState,
        contexts: &[Pre],
        limit: usize,
        out: &mut NestedList,
    ) -> Result<bool> {
        if !contexts.is_sorted_by(|left, right| left < right) {
            return Ok(false);
        }
        let mut owner = 0;
        let rows = self.admit(state, contexts)?.into_iter().map(|context| {
            owner = rank_near(contexts, owner, context);
            (owner as u32, context)
        });
        let mut rows = self
            .spine
            .iter_mut()
            .try_fold(rows.collect::<Vec<_>>(), |rows, join| join.extend(state, &rows))?;
        if !self.needs_group_by {
            let mut only = vec![None; contexts.len()];
            rows.iter()
                .for_each(|&(owner, node)| only[owner as usize] = Some(node).filter(|_| limit > 0));
            return only.iter().try_for_each(|node| out.push_group(node.as_slice())).map(|()| true);
        }
        if self.needs_sort {
            rows.sort_unstable();
            state.counters.record(OperatorKind::Sort, rows.len());
        }
        let mut rest = &rows[..];
        for owner in 0..contexts.len() as u32 {
            let (own, others) = rest.split_at(rest.iter().take_while(|row| row.0 == owner).count());
            out.nodes.extend(own.iter().take(limit).map(|row| row.1));
            out.close_group()?;
            rest = others;
        }
        state.counters.record(OperatorKind::GroupBy, contexts.len());
        Ok(true)
    }

    fn describe(&self, _: &Pattern, contexts: f64) -> Operator {
        let over = |label: &str, input: Operator| Operator::new(label, input.rows, vec![input]);
        let mut top = Operator::new("contexts", contexts, describe_branches(&self.branches));
        for join in &self.spine {
            top = join.describe("join", vec![top]);
            if join.needs_distinct {
                top = over("duplicate elimination", top);
            }
        }
        if self.needs_sort {
            top = over("sort by context, if grouped", top);
        }
        if self.needs_group_by { over("group by context, if grouped", top) } else { top }
    }
}
