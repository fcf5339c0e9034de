//! Builds the default plan from a pattern's match in the path summary.
//!
//! A node's path names all its ancestors, so a chain of steps without conditions needs no join of
//! its own: under contexts that never nest, its matches are the nodes of its last step's paths
//! within each context's subtree. Only steps from paths that may nest are joined one at a time.

use twigdb_index::{Segment, Summary};
use twigdb_storage::{NodeKind, PathId};

use crate::choose::estimate::{Driver, Estimates};
use crate::joins::filter::{Condition, Filter};
use crate::joins::structural::{Join, Reach};

use crate::access::node_test::{NodeTest, PathFilter};
use crate::access::source::NodeSource;
use crate::access::values;
use crate::access::values::{IndexProbe, ValueFilter};
use crate::choose::cost;
use crate::joins::chain::SummaryJoins;
use crate::joins::seed::{Origin, Seed};
use crate::joins::window::Window;
use crate::summary::counting;
use crate::summary::matching::SummaryMatch;
use crate::summary::steps::{self, contains};
use crate::{Edge, EdgeAxis, PathSet};

/// What a node is taken to have where the summary is too large to ask.
const TYPICAL_CHILDREN: f64 = 6.0;
const TYPICAL_SUBTREE: f64 = 50.0;
/// A seed is found all at once, on one thread, so it must be clearly cheaper than going from the top.
const SEED_MARGIN: f64 = 0.7;
/// Counting a batch in more lists than this is dearer than reading its sizes.
const MOST_OWNER_LISTS: usize = 32;

pub(crate) struct Cost {
    pub total: f64,
    /// The part that goes on values in several text nodes. The other strategies pay it too, but do not count it.
    pub piecing: f64,
}

pub(crate) fn plan(
    segment: &Segment,
    matched: &SummaryMatch<'_>,
    estimates: &Estimates<'_>,
    context: &PathSet,
    contexts: f64,
) -> (SummaryJoins, Cost) {
    let mut planner =
        Planner { summary: segment.summary(), matched, estimates, cost: 0.0, piecing: 0.0 };
    let is_guarded = match matched.paths(0) {
        Some(paths) => Some(paths) != context.paths(),
        None => !matched.nodes[0].test.passes_everything(),
    };
    let guard = is_guarded.then(|| matched.path_filter(0));
    let root = planner.filter(0, contexts, Driver::Whole);
    let (mut node, mut rows) = (0, contexts * estimates.nodes[0].selectivity);
    let mut spine = Vec::new();
    while let Some(next) = matched.spine_child(node) {
        let join = planner.join(node, next, rows);
        (node, rows) = (join.nodes.1, join.estimate);
        spine.push(join);
    }
    let total = counting::total(segment.summary(), matched, estimates);
    (
        SummaryJoins::new(guard, root, spine, total),
        Cost { total: planner.cost, piecing: planner.piecing },
    )
}

struct Planner<'a> {
    summary: &'a Summary,
    matched: &'a SummaryMatch<'a>,
    estimates: &'a Estimates<'a>,
    cost: f64,
    piecing: f64,
}

/// One join's ends and sizes.
struct Span<'a> {
    from: usize,
    /// `Child` if parents must be checked, else the subtree that holds the matches.
    axis: EdgeAxis,
    /// What the source must hold within those subtrees.
    paths: Option<&'a [PathId]>,
    test: &'a NodeTest,
    contexts: f64,
    candidates: f64,
}

impl Planner<'_> {
    /// Joins `rows` nodes of `from` with its child `first`, and with as many links as follow free.
    fn join(&mut self, from: usize, first: usize, rows: f64) -> Join {
        let (matched, estimates) = (self.matched, self.estimates);
        let is_exact =
            |node: usize| matched.nodes[node].is_reached && matched.paths(node).is_some();
        let never_nest = matched.never_nests(self.summary, from);
        let is_chain = never_nest && is_exact(first);
        let mut to = first;
        while let Some(next) = estimates.link(to).filter(|&next| is_chain && is_exact(next)) {
            to = next;
        }
        let candidates = estimates.reached(from, to, rows);
        let (reach, read_cost) = match (matched.paths(from), matched.paths(to)) {
            (Some(above), Some(below)) if is_chain => {
                self.chain(from, to, above, below, rows, candidates)
            }
            _ => self.edge(from, to, rows, candidates),
        };
        let this = &estimates.nodes[to];
        let is_every = matched.edge(to) == Edge::Every;
        let survivors =
            candidates * if is_every { 1.0 - this.selectivity } else { this.selectivity };
        let onward = if matched.spine_child(to).is_some() { cost::SEEK } else { 0.0 };
        let from_top =
            read_cost + estimates.filter_cost(to, candidates, Driver::Whole) + survivors * onward;
        let seed = this.seed.filter(|seed| {
            seed.driver != Driver::Whole
                && !matches!(reach, Reach::Itself(_))
                && seed.cost + rows * cost::SEEK + seed.rows.min(survivors) * onward
                    < from_top * SEED_MARGIN
        });
        if let Some(seed) = seed {
            self.cost += rows * cost::SEEK;
            let source = NodeSource::seeded(self.seed(to));
            let reach = match reach {
                Reach::Children(_) | Reach::Walk(_) if !is_chain => Reach::Children(source),
                Reach::Subtree { or_self, .. } => {
                    Reach::Subtree { source, or_self, attached: None }
                }
                _ => Reach::Subtree { source, or_self: false, attached: None },
            };
            let window = self.window(&reach, from, to, never_nest, is_chain, rows);
            return Join::new(
                reach,
                Filter::default(),
                window,
                (from, to),
                candidates * seed.rows / this.population.max(1.0),
            );
        }
        self.cost += read_cost;
        let filter = self.filter(to, candidates, Driver::Whole);
        let filter = if is_every { Filter::new(vec![Condition::Not(filter)]) } else { filter };
        let window = self.window(&reach, from, to, never_nest, is_chain, rows);
        Join::new(reach, filter, window, (from, to), survivors)
    }

    fn window(
        &self,
        reach: &Reach,
        from: usize,
        to: usize,
        never_nest: bool,
        is_chain: bool,
        rows: f64,
    ) -> Window {
        let Reach::Subtree { source, or_self: false, .. } = reach else {
            return Window::new(never_nest, None);
        };
        // A tag list may hold nodes that lie under no context.
        let is_owned = || {
            !source.reads_tags()
                || steps::passing(self.summary, &self.matched.nodes[to].test).as_deref()
                    == self.matched.paths(to)
        };
        let may_be_gapless = is_chain && rows > 1.0 && source.has_ranks();
        let owners = self
            .matched
            .paths(from)
            .filter(|paths| may_be_gapless && paths.len() <= MOST_OWNER_LISTS && is_owned());
        Window::new(never_nest, owners.map(NodeSource::of_paths))
    }

    /// Any number of steps from contexts that never nest.
    fn chain(
        &self,
        from: usize,
        to: usize,
        above: &[PathId],
        below: &[PathId],
        rows: f64,
        candidates: f64,
    ) -> (Reach, f64) {
        let selves = below.iter().filter(|&&path| contains(above, path)).count();
        if selves == below.len() {
            return (Reach::Itself(self.matched.path_filter(to)), rows * cost::COLUMN);
        }
        let axis = if selves > 0 { EdgeAxis::DescendantOrSelf } else { EdgeAxis::Descendant };
        let span = Span {
            from,
            axis,
            paths: Some(below),
            test: &self.matched.nodes[to].test,
            contexts: rows,
            candidates,
        };
        let (source, read_cost) = self.source(&span);
        if selves == 0 && self.summary.constraints().exactly_one(above, below) {
            return (Reach::Next(source), read_cost - rows * (cost::SEEK - cost::ROW));
        }
        let step = &self.matched.pattern.nodes[to];
        if below.len() > 1
            && step.parent == from
            && step.axis == EdgeAxis::Child
            && self.walk_cost(from, rows) < read_cost
        {
            return (Reach::Walk(self.matched.path_filter(to)), self.walk_cost(from, rows));
        }
        (Reach::Subtree { source, or_self: selves > 0, attached: None }, read_cost)
    }

    /// One step from contexts that may nest.
    fn edge(&self, from: usize, to: usize, rows: f64, candidates: f64) -> (Reach, f64) {
        let (matched, axis) = (self.matched, self.matched.pattern.nodes[to].axis);
        if axis == EdgeAxis::SelfNode {
            return (Reach::Itself(matched.path_filter(to)), rows * cost::COLUMN);
        }
        let test = matched.nodes[to].test.for_subtrees();
        let passing = |paths: &[PathId]| {
            paths.iter().copied().filter(|&path| test.passes(self.summary, path)).collect()
        };
        let paths: Option<Vec<PathId>> = matched.paths(to).map(passing);
        let span =
            Span { from, axis, paths: paths.as_deref(), test: &test, contexts: rows, candidates };
        let (source, read_cost) = self.source(&span);
        let read_cost = read_cost + rows * cost::COLUMN;
        if axis == EdgeAxis::Child {
            let join_cost = read_cost + rows * cost::STACK_TREE + candidates * cost::COLUMN;
            let walk_cost = self.walk_cost(from, rows);
            return match source {
                NodeSource::Scan(_) => (Reach::Walk(matched.path_filter(to)), walk_cost),
                _ if walk_cost < join_cost => (Reach::Walk(matched.path_filter(to)), walk_cost),
                _ => (Reach::Children(source), join_cost),
            };
        }
        let is_attached = |&path: &PathId| {
            matches!(self.summary.kind(path), NodeKind::Attribute | NodeKind::Namespace)
        };
        let has_attached = matched.nodes[to].test.passes_attached_only_as_self()
            && matched.paths(from).is_none_or(|paths| paths.iter().any(is_attached));
        let attached = has_attached.then(|| matched.path_filter(to));
        (
            Reach::Subtree { source, or_self: axis == EdgeAxis::DescendantOrSelf, attached },
            read_cost,
        )
    }

    fn walk_cost(&self, from: usize, rows: f64) -> f64 {
        let children = self.matched.paths(from).map_or(TYPICAL_CHILDREN, |paths| {
            let children = paths.iter().flat_map(|&path| self.summary.children(path));
            children.map(|&path| self.summary.count(path)).sum::<u64>() as f64
                / self.estimates.nodes[from].population.max(1.0)
        });
        rows * (cost::SEEK + cost::COLUMN + children * cost::WALK)
    }

    /// The cheapest of the path lists, the tag lists and the path column.
    fn source(&self, span: &Span<'_>) -> (NodeSource, f64) {
        let lists_cost = |lists: usize, rows: f64| {
            let per_row = if lists > 1 { cost::MERGE } else { cost::ROW };
            lists as f64 * (cost::OPEN + span.contexts * cost::HEAD)
                + span.contexts * cost::SEEK
                + rows * per_row
        };

        let tags = span
            .test
            .tags()
            .filter(|_| !span.test.passes_attached_only_as_self())
            .map(|tags| tags.len());
        let above = self.matched.paths(span.from);
        let share = span.contexts / self.estimates.nodes[span.from].population.max(1.0);
        let scan_cost = || {
            let below = above.and_then(|above| steps::nodes_below(self.summary, above));
            span.contexts * cost::SEEK
                + cost::SCAN
                    * below.map_or(span.contexts * TYPICAL_SUBTREE, |nodes| nodes as f64 * share)
        };
        let paths = match (span.paths, tags) {
            (None, Some(tags)) => {
                return (NodeSource::of_test(span.test), lists_cost(tags, span.candidates));
            }
            (None, None) => {
                return (
                    NodeSource::of_test(span.test),
                    scan_cost().max(span.candidates * 2.0 * cost::SCAN),
                );
            }
            (Some(paths), _) if paths.len() <= 1 => {
                return (NodeSource::of_paths(paths), lists_cost(1, span.candidates));
            }
            (Some(paths), _) => paths,
        };
        let merged_cost = lists_cost(paths.len(), span.candidates);
        let filter = || PathFilter::new(Some(paths), span.test);
        let Some(tags) = tags else {
            let scan_cost = scan_cost();
            return if scan_cost < merged_cost {
                (NodeSource::Scan(filter()), scan_cost)
            } else {
                (NodeSource::of_paths(paths), merged_cost)
            };
        };
        let tagged = match above {
            Some(above) => steps::down(self.summary, above, span.axis, span.test),
            None => steps::passing(self.summary, span.test),
        };
        if tagged.as_deref() == Some(paths) {
            return (NodeSource::of_test(span.test), lists_cost(tags, span.candidates));
        }
        let tagged_rows =
            tagged.map_or(f64::INFINITY, |tagged| share * steps::node_count(self.summary, &tagged));
        let filtered_cost = lists_cost(tags, tagged_rows) + tagged_rows * cost::COLUMN;
        if filtered_cost < merged_cost {
            (
                NodeSource::Filtered(Box::new(NodeSource::of_test(span.test)), filter()),
                filtered_cost,
            )
        } else {
            (NodeSource::of_paths(paths), merged_cost)
        }
    }

    /// The conditions of `node` that `driver` has not already seen to, for `rows` candidates.
    fn filter(&mut self, node: usize, mut rows: f64, driver: Driver) -> Filter {
        let mut conditions = Vec::new();
        let all = &self.matched.pattern.nodes[node].values;
        let tests =
            if let Driver::Index(test) = driver { values::split(all, test).1 } else { all.clone() };
        if !tests.is_empty() {
            let values = self.estimates.nodes[node].values;
            self.cost += rows * values.cost;
            self.piecing += rows * (values.cost - cost::VALUE - cost::PARSE).max(0.0);
            rows *= values.selectivity;
            conditions.push(Condition::Value(ValueFilter::new(tests, rows)));
        }
        for branch in self.estimates.ordered_branches(node) {
            if driver != Driver::Child(branch) {
                let join = Box::new(self.join(node, branch, rows));
                conditions.push(Condition::Branch {
                    join,
                    wanted: self.matched.edge(branch) == Edge::Mandatory,
                });
                rows *= self.estimates.nodes[branch].passes;
            }
        }
        Filter::new(conditions)
    }

    fn seed(&mut self, node: usize) -> Seed {
        let (matched, this) = (self.matched, &self.estimates.nodes[node]);
        let (driver, driven, estimate) =
            this.seed.map_or((Driver::Whole, this.population, this.population), |seed| {
                (seed.driver, seed.driven, seed.rows)
            });
        let origin = match (driver, matched.paths(node)) {
            (Driver::Child(child), _) => {
                let below = Box::new(self.seed(child));
                self.cost += below.estimate * cost::CLIMB;
                Origin::Above {
                    below,
                    axis: matched.pattern.nodes[child].axis,
                    paths: matched.path_filter(node),
                }
            }
            (Driver::Index(test), paths) => {
                self.cost += this.values.index.map_or(0.0, |index| index.cost);
                let tests = values::split(&matched.pattern.nodes[node].values, test).0;
                Origin::Index(IndexProbe::new(paths.unwrap_or_default().to_vec(), tests))
            }
            (Driver::Whole, paths) => {
                self.cost += cost::OPEN + driven * cost::ROW;
                Origin::Whole(match paths {
                    Some(paths) => NodeSource::of_paths(paths),
                    None => NodeSource::of_test(&matched.nodes[node].test),
                })
            }
        };
        Seed { origin, filter: self.filter(node, driven, driver), node, estimate }
    }
}
