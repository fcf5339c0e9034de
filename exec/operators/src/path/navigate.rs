//! Patterns and steps from nodes that have no index: those that the query built, or read from a file.

use twigdb_atomic::{Result, parse_double};
use twigdb_model::{Axis, Item, Node, NodeKind, NodeTest, Sequence};
use twigdb_nav::order::document_order;
use twigdb_plan::{Kind, Op};
use twigdb_twig::{Edge, EdgeAxis, Pattern, Test, ValueTest};

use crate::batch::Column;
use crate::worker::Exec;

fn node_test(test: &Test) -> NodeTest {
    let (uri, local) = (test.uri.as_deref().map(Into::into), test.local.as_deref().map(Into::into));
    NodeTest { kind: test.kind, uri, local, annotation: None, document_element: None }
}

fn passes(node: &Node, test: &ValueTest) -> Result<bool> {
    let value =
        if matches!(test, ValueTest::Words(_)) { Default::default() } else { node.string_value()? };
    let value = value.as_str();
    Ok(match test {
        ValueTest::Words(test) => twigdb_search::passes(test, node)?,
        ValueTest::String(comparison, text) => comparison.holds(value, text.as_str()),
        ValueTest::OneOf(texts) => texts.iter().any(|text| text == value),
        ValueTest::Number(comparison, number) => {
            comparison.holds(&parse_double(value).unwrap_or(f64::NAN), number)
        }
        ValueTest::Contains(part) => value.contains(part),
        ValueTest::StartsWith(start) => value.starts_with(start),
    })
}

struct Navigator<'p> {
    pattern: &'p Pattern,
    tests: Vec<NodeTest>,
    spine: Vec<usize>,
}

impl Navigator<'_> {
    /// Whether `visit` says true of some node on the edge into pattern node `at` that passes its node test.
    fn any(
        &self,
        from: &Node,
        at: usize,
        visit: &mut dyn FnMut(Node) -> Result<bool>,
    ) -> Result<bool> {
        let (test, edge) = (&self.tests[at], self.pattern.nodes[at].axis);
        let mut along = |from: &Node, axis| {
            for node in from.axis(axis, test) {
                if visit(node?)? {
                    return Ok(true);
                }
            }
            Ok(false)
        };
        match (edge, test.kind == Some(NodeKind::Attribute)) {
            (EdgeAxis::SelfNode, _) => along(from, Axis::SelfNode),
            (EdgeAxis::Child, true) => along(from, Axis::Attribute),
            (EdgeAxis::Child, false) => along(from, Axis::Child),
            (EdgeAxis::Descendant, false) => along(from, Axis::Descendant),
            (EdgeAxis::DescendantOrSelf, false) => along(from, Axis::DescendantOrSelf),
            (_, true) => {
                for element in
                    from.axis(Axis::DescendantOrSelf, &NodeTest::of_kind(NodeKind::Element))
                {
                    if along(&element?, Axis::Attribute)? {
                        return Ok(true);
                    }
                }
                Ok(false)
            }
        }
    }

    fn satisfies(&self, node: &Node, at: usize) -> Result<bool> {
        for test in &self.pattern.nodes[at].values {
            if !passes(node, test)? {
                return Ok(false);
            }
        }
        for child in self.pattern.children(at).filter(|child| !self.spine.contains(child)) {
            let holds = match self.pattern.nodes[child].edge {
                Edge::Optional => true,
                Edge::Mandatory => {
                    self.any(node, child, &mut |node| self.satisfies(&node, child))?
                }
                Edge::Forbidden => {
                    !self.any(node, child, &mut |node| self.satisfies(&node, child))?
                }
                Edge::Every => {
                    !self.any(node, child, &mut |node| Ok(!self.satisfies(&node, child)?))?
                }
            };
            if !holds {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// Adds to the vector what one context leads to.
type Advance<'f> = dyn FnMut(&Node, &mut Vec<Item>) -> Result<()> + 'f;

impl Exec<'_, '_> {
    fn advance(&mut self, contexts: &Sequence, step: &mut Advance<'_>) -> Result<Sequence> {
        let (mut found, mut distinct) = (Vec::new(), 0);
        for context in contexts {
            self.nav.check_cancelled()?;
            context.as_node().map_or(Ok(()), |context| step(context, &mut found))?;
            // Duplicates are removed as they pile up, since each context may lead to the whole tree.
            if found.len() > 2 * distinct + 4096 {
                found = document_order(found.into())?.into_vec()?;
                distinct = found.len();
            }
        }
        document_order(found.into())
    }

    pub(super) fn navigate(&mut self, op: &Op, contexts: &Column) -> Result<Column> {
        self.note(op, "navigated nodes that are not stored");
        let inputs = std::slice::from_ref(contexts);
        match &op.kind {
            Kind::Step(axis, test) => {
                let test = node_test(test);
                self.rowwise(inputs, contexts.rows(), |exec, contexts| {
                    exec.advance(&contexts[0], &mut |context, found| {
                        context
                            .axis(*axis, &test)
                            .try_for_each(|node| node.map(|node| found.push(node.into())))
                    })
                })
            }
            Kind::Match(pattern) => {
                let tests = pattern.nodes.iter().map(|node| node_test(&node.test)).collect();
                let navigator = Navigator { pattern, tests, spine: pattern.spine() };
                self.rowwise(inputs, contexts.rows(), |exec, contexts| {
                    navigator.spine[1..].iter().try_fold(contexts[0].clone(), |contexts, &at| {
                        exec.advance(&contexts, &mut |context, found| {
                            let mut keep = |node: Node| {
                                if navigator.satisfies(&node, at)? {
                                    found.push(node.into());
                                }
                                Ok(false)
                            };
                            navigator.any(context, at, &mut keep).map(drop)
                        })
                    })
                })
            }
            _ => Ok(contexts.clone()),
        }
    }
}
