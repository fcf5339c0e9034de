//! What the planner learns of the database.

use std::cell::RefCell;
use std::sync::Arc;

use twigdb_atomic::Span;
use twigdb_functions::Builtin;
use twigdb_model::{Focus, NodeKind, Sequence};
use twigdb_nav::Evaluator;
use twigdb_plan::Statistics;
use twigdb_search::{Search, Template};
use twigdb_twig::{EdgeAxis, Matcher, PathSet, Pattern, Strategy, all_numbers};

use crate::trees::Trees;

pub struct Database<'d, 'a> {
    pub trees: &'d Trees,
    pub nav: RefCell<&'d mut Evaluator<'a>>,
}

impl Statistics for Database<'_, '_> {
    fn holds(&self, items: &Sequence) -> bool {
        let is_stored = |item: &twigdb_model::Item| {
            item.as_node().and_then(|node| self.trees.id(node)).is_some()
        };
        items.as_slice().is_some_and(|items| !items.is_empty() && items.iter().all(is_stored))
    }

    fn documents(
        &self,
        function: &Builtin,
        arguments: &[Sequence],
        span: Span,
    ) -> Option<Sequence> {
        let found =
            self.nav.borrow_mut().call_builtin(function, arguments, &Focus::absent(), span).ok()?;
        let is_document = |item: twigdb_model::Item| {
            item.as_node().is_some_and(|node| node.kind() == NodeKind::Document)
        };
        (self.holds(&found) && found.iter().all(is_document)).then_some(found)
    }

    fn search(
        &self,
        template: &Template,
        operands: &[Sequence],
        span: Span,
    ) -> Option<Arc<Search>> {
        self.nav.borrow_mut().prepare_search(template, operands, span).ok()
    }

    fn matches(&self, pattern: &Pattern) -> f64 {
        let in_segment = |tree: &Arc<twigdb_model::StoredTree>| {
            let documents = f64::from(tree.segment.document_count());
            Matcher::prepare(
                &tree.segment,
                pattern,
                &PathSet::documents(),
                Strategy::Auto,
                documents,
            )
            .map_or(0.0, |matcher| matcher.estimate())
        };
        self.trees.iter().map(in_segment).sum()
    }

    fn distinct_values(&self, pattern: &Pattern) -> Option<f64> {
        let mut distinct = 0;
        for tree in self.trees.iter() {
            let matcher = Matcher::prepare(
                &tree.segment,
                pattern,
                &PathSet::documents(),
                Strategy::Auto,
                1.0,
            )
            .ok()?;
            for path in matcher.output_paths().paths()? {
                let statistics = tree.segment.statistics(*path).ok()?;
                distinct += statistics.distinct + statistics.uncovered;
            }
        }
        Some(distinct as f64)
    }

    /// A segment that cannot be read proves nothing, and fails the query when it is read in earnest.
    fn all_numbers(&self, pattern: &Pattern, node: usize) -> bool {
        self.trees
            .iter()
            .all(|tree| all_numbers(&tree.segment, pattern, node, &PathSet::any()).unwrap_or(false))
    }

    fn is_single(&self, pattern: &Pattern, node: usize, required: bool) -> bool {
        if pattern.nodes[node].axis != EdgeAxis::Child {
            return pattern.nodes[node].axis == EdgeAxis::SelfNode && !required;
        }
        let mut bare = Pattern::context();
        for step in &(Pattern { output: node, ..pattern.clone() }).spine()[1..] {
            bare.step(pattern.nodes[*step].axis, pattern.nodes[*step].test.clone());
        }
        let above = Pattern { nodes: bare.nodes[..bare.output].to_vec(), output: bare.output - 1 };
        self.trees.iter().all(|tree| {
            let paths_of = |pattern| {
                let matcher =
                    Matcher::prepare(&tree.segment, pattern, &PathSet::any(), Strategy::Auto, 1.0)
                        .ok()?;
                matcher.output_paths().paths().map(<[_]>::to_vec)
            };
            let (constraints, Some(paths)) =
                (tree.segment.summary().constraints(), paths_of(&bare))
            else {
                return false;
            };
            let parents = constraints.may_have(EdgeAxis::Child, &paths);
            constraints.at_most_one(parents.as_deref(), EdgeAxis::Child, Some(&paths))
                && (!required
                    || paths_of(&above) == Some(constraints.always_have(EdgeAxis::Child, &paths)))
        })
    }
}
