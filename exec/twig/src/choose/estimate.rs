//! Cardinalities and costs for each pattern node, from the path summary and the value indexes.
//! Conditions are taken to be independent.

use twigdb_index::Segment;
use twigdb_storage::Result;

use crate::access::values::{self, ValueEstimate};
use crate::choose::cost;
use crate::summary::matching::SummaryMatch;
use crate::{Edge, EdgeAxis};

/// A seed is held in memory, so none may be larger than this.
const MOST_SEED_ROWS: f64 = 4e6;
/// The levels that a climb along a descendant edge is taken to pass.
const CLIMB_LEVELS: f64 = 3.0;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Driver {
    /// The value test of this index.
    Index(usize),
    Whole,
    Child(usize),
}

#[derive(Clone, Copy)]
pub(crate) struct SeedEstimate {
    pub driver: Driver,
    /// The rows that the driver gives, before the other conditions.
    pub driven: f64,
    pub rows: f64,
    pub cost: f64,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct NodeEstimate {
    pub population: f64,
    pub values: ValueEstimate,
    /// The share of the population that meets the node's conditions.
    pub selectivity: f64,
    /// The share of the parent's population that this branch lets through.
    pub passes: f64,
    /// The cost of this branch for one candidate of the parent, from the top down.
    pub branch_cost: f64,
    /// The cheapest way to find all the node's matches at once.
    pub seed: Option<SeedEstimate>,
}

pub(crate) struct Estimates<'a> {
    matched: &'a SummaryMatch<'a>,
    pub nodes: Vec<NodeEstimate>,
}

impl<'a> Estimates<'a> {
    pub fn new(segment: &Segment, matched: &'a SummaryMatch<'a>) -> Result<Self> {
        let mut nodes = Vec::with_capacity(matched.nodes.len());
        for (index, node) in matched.pattern.nodes.iter().enumerate() {
            let population = matched.population(segment, index)?;
            let values = values::estimate(
                segment,
                matched.paths(index),
                population,
                &node.values,
                |test| matched.assumed_share(index, Some(test)),
            )?;
            nodes.push(NodeEstimate { population, values, ..NodeEstimate::default() });
        }
        let mut this = Self { matched, nodes };
        for node in (0..this.nodes.len()).rev() {
            let through_branches: f64 =
                matched.branches(node).map(|branch| this.nodes[branch].passes).product();
            this.nodes[node].selectivity = this.nodes[node].values.selectivity * through_branches;
            if node > 0 {
                this.estimate_as_branch(node);
                this.nodes[node].seed = this.cheapest_seed(node);
            }
        }
        Ok(this)
    }

    /// The nodes of `to` under `rows` nodes of `from`.
    pub fn reached(&self, from: usize, to: usize, rows: f64) -> f64 {
        rows * self.nodes[to].population / self.nodes[from].population.max(1.0)
    }

    /// The matches of each spine node in turn, for a number of contexts.
    pub fn output_rows(&self, contexts: f64) -> f64 {
        let through: f64 =
            self.matched.pattern.spine().iter().map(|&node| self.nodes[node].selectivity).product();
        self.reached(0, self.matched.pattern.output, contexts) * through
    }

    /// The only child through which a node without values continues, if it has no other condition.
    pub fn link(&self, node: usize) -> Option<usize> {
        let matched = self.matched;
        if matched.nodes[node].on_spine {
            return matched.spine_child(node).filter(|_| !matched.has_conditions(node));
        }
        let mut branches = matched.branches(node);
        let only = branches.next().filter(|&only| matched.edge(only) == Edge::Mandatory)?;
        let is_bare =
            matched.pattern.nodes[node].values.is_empty() && matched.edge(node) != Edge::Every;
        (is_bare && branches.next().is_none()).then_some(only)
    }

    fn estimate_as_branch(&mut self, node: usize) {
        let this = self.nodes[node];
        let fan_out = self.reached(self.matched.pattern.nodes[node].parent, node, 1.0);
        let conditions: f64 =
            self.matched.branches(node).map(|branch| self.nodes[branch].branch_cost).sum();
        let own_join = if self.link(node).is_some() { 0.0 } else { cost::SEEK };
        let per_match = if self.matched.has_conditions(node) {
            cost::ROW + this.values.cost + conditions
        } else {
            0.0
        };
        self.nodes[node].branch_cost = own_join + fan_out * per_match;
        self.nodes[node].passes = match self.matched.edge(node) {
            Edge::Mandatory => (fan_out * this.selectivity).min(1.0),
            Edge::Optional => 1.0,
            // Matches cluster, so that many parents have none even where the average has several.
            Edge::Forbidden => (-fan_out * this.selectivity).exp(),
            Edge::Every => (-fan_out * (1.0 - this.selectivity)).exp(),
        };
    }

    /// A node's open branches, those that discard most for their cost first.
    pub fn ordered_branches(&self, node: usize) -> Vec<usize> {
        let rank =
            |&branch: &usize| self.nodes[branch].branch_cost / (1.001 - self.nodes[branch].passes);
        let mut branches: Vec<usize> = self.matched.branches(node).collect();
        branches.sort_by(|left, right| rank(left).total_cmp(&rank(right)));
        branches
    }

    /// The cost of testing `rows` candidates against the conditions that `driver` leaves.
    pub fn filter_cost(&self, node: usize, mut rows: f64, driver: Driver) -> f64 {
        let values = self.nodes[node].values;
        let mut total = 0.0;
        if !matches!(driver, Driver::Index(_))
            || !values.index.is_some_and(|index| index.covers_all)
        {
            total += rows * values.cost;
            rows *= values.selectivity;
        }
        for branch in self
            .ordered_branches(node)
            .into_iter()
            .filter(|&branch| driver != Driver::Child(branch))
        {
            let branch = &self.nodes[branch];
            let seeded = branch.seed.map_or(f64::INFINITY, |seed| seed.cost + rows * cost::SEEK);
            total += seeded.min(cost::OPEN + rows * branch.branch_cost);
            rows *= branch.passes;
        }
        total
    }

    fn cheapest_seed(&self, node: usize) -> Option<SeedEstimate> {
        let (matched, this) = (self.matched, &self.nodes[node]);
        if !matched.pattern.nodes[node].axis.is_downward() || matched.edge(node) == Edge::Every {
            return None;
        }
        let matches = this.population * this.selectivity;
        let mut best: Option<SeedEstimate> = None;
        let mut consider = |driver: Driver, driven: f64, rows: f64, cost: f64| {
            let cost = cost + self.filter_cost(node, driven, driver);
            if driven <= MOST_SEED_ROWS && best.is_none_or(|best| cost < best.cost) {
                best = Some(SeedEstimate { driver, driven, rows, cost });
            }
        };
        let lists = matched
            .paths(node)
            .map(<[_]>::len)
            .or(matched.nodes[node].test.names().map(<[_]>::len));
        if let Some(lists) = lists {
            consider(
                Driver::Whole,
                this.population,
                matches,
                lists as f64 * cost::OPEN + this.population * cost::ROW,
            );
        }
        if let Some(index) = this.values.index {
            consider(Driver::Index(index.test), index.rows, matches, index.cost);
        }
        for child in matched.branches(node).chain(matched.spine_child(node)) {
            let Some(below) =
                self.nodes[child].seed.filter(|_| matched.edge(child) == Edge::Mandatory)
            else {
                continue;
            };
            let levels = if matched.pattern.nodes[child].axis == EdgeAxis::Child {
                1.0
            } else {
                CLIMB_LEVELS
            };
            let driven = below.rows.min(this.population);
            let rows =
                if matched.nodes[child].on_spine { driven * this.selectivity } else { matches };
            consider(
                Driver::Child(child),
                driven,
                rows,
                below.cost + below.rows * levels * cost::CLIMB,
            );
        }
        best
    }
}
