//! Translates a parent-child twig to SQL (section 3.3).
//!
//! An element stands for its first leaf, the one whose BranchOrder is less than its level. Where the
//! paper joins the rooted paths, each branch here is an EXISTS, so that an element is one row.

use std::collections::BTreeSet;

use twigdb_index::{LiveSegment, Segment};
use twigdb_storage::{Error, NodeKind, PathId};

use super::encoding::{Weights, path_expression};
use crate::access::node_test::NodeTest;
use crate::{Comparison, Edge, EdgeAxis, Pattern, ValueTest};

/// SQLite allows an expression a thousand levels, and each alternative is one.
const MOST_ALTERNATIVES: usize = 400;

#[derive(Debug)]
pub enum Refusal {
    /// What the tables cannot express.
    Inexpressible(String),
    Storage(Error),
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::Storage(error)
    }
}

fn refuse<T>(why: impl Into<String>) -> Result<T, Refusal> {
    Err(Refusal::Inexpressible(why.into()))
}

/// The query that gives a row for each match of `pattern` from the documents, in document order.
pub fn sql(segments: &[LiveSegment], pattern: &Pattern) -> Result<String, Refusal> {
    let weights = Weights::of(segments.iter().map(|live| &*live.segment));
    let mut translator = Translator {
        pattern,
        nodes: vec![Rooted::default(); pattern.nodes.len()],
        weights,
        aliases: 0,
    };
    translator.check_shape()?;
    segments.iter().try_for_each(|live| translator.add_paths(&live.segment))?;
    translator.select()
}

/// A pattern node as rooted paths.
#[derive(Clone, Default)]
struct Rooted {
    /// Of the element, or of the element that holds the attribute or the text.
    level: usize,
    expressions: BTreeSet<String>,
    has_child_elements: bool,
    /// For text: whether some parent has more than that one child.
    is_mixed: bool,
}

struct Translator<'a> {
    pattern: &'a Pattern,
    nodes: Vec<Rooted>,
    weights: Weights,
    aliases: usize,
}

fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

fn all_of(conditions: &[String], depth: usize) -> String {
    if conditions.is_empty() {
        "1 = 1".to_owned()
    } else {
        conditions.join(&format!("\n{}AND ", "  ".repeat(depth + 1)))
    }
}

impl Translator<'_> {
    fn kind(&self, node: usize) -> Option<NodeKind> {
        self.pattern.nodes[node].test.kind
    }

    fn check_shape(&mut self) -> Result<(), Refusal> {
        let (pattern, context) = (self.pattern, &self.pattern.nodes[0]);
        if pattern.output == 0 || !context.values.is_empty() || context.test != crate::Test::any() {
            return refuse("the tables have no row for a document node");
        }
        for (node, step) in pattern.nodes.iter().enumerate().skip(1) {
            if step.axis != EdgeAxis::Child {
                return refuse(format!(
                    "{} is not a parent-child step",
                    pattern.steps(step.parent, node)
                ));
            }
            if !matches!(
                step.test.kind,
                Some(NodeKind::Element | NodeKind::Attribute | NodeKind::Text)
            ) {
                return refuse(format!(
                    "the tables hold elements, attributes and their text, not {}",
                    step.test
                ));
            }
            self.nodes[node].level = self.nodes[step.parent].level
                + usize::from(step.test.kind == Some(NodeKind::Element));
        }
        Ok(())
    }

    fn add_paths(&mut self, segment: &Segment) -> Result<(), Refusal> {
        let summary = segment.summary();
        let mut paths = vec![vec![PathId::DOCUMENT]];
        for (step, rooted) in self.pattern.nodes.iter().zip(&mut self.nodes).skip(1) {
            let test = NodeTest::resolve(segment, &step.test);
            let children = paths[step.parent].iter().flat_map(|&path| summary.children(path));
            let own: Vec<PathId> =
                children.copied().filter(|&path| test.passes(summary, path)).collect();
            for &path in &own {
                rooted.expressions.insert(path_expression(segment, path));
                rooted.has_child_elements |= summary
                    .children(path)
                    .iter()
                    .any(|&child| summary.kind(child) == NodeKind::Element);
            }
            if step.test.kind == Some(NodeKind::Text) {
                for &parent in paths[step.parent]
                    .iter()
                    .filter(|&&parent| summary.kind(parent) == NodeKind::Element)
                {
                    let has_text = summary
                        .children(parent)
                        .iter()
                        .any(|&child| summary.kind(child) == NodeKind::Text);
                    rooted.is_mixed |= has_text && segment.statistics(parent)?.uncovered > 0;
                }
            }
            paths.push(own);
        }
        Ok(())
    }

    fn select(&mut self) -> Result<String, Refusal> {
        let (output, spine) = (self.pattern.output, self.pattern.spine());
        let (table, row, mut conditions) = self.rows_of(output)?;
        for &node in &spine {
            conditions.extend(self.conditions(node, &row, node == output, 0)?);
        }
        let attributes = if self.kind(output) == Some(NodeKind::Attribute) {
            format!(", {row}.AttributeOrder")
        } else {
            String::new()
        };
        Ok(format!(
            "SELECT {row}.DocId, {row}.LeafOrder, {row}.PathId, {row}.DeweyOrderSum, {row}.LeafValue\n\
             FROM {table} {row}\nWHERE {}\nORDER BY {row}.DocId, {row}.LeafOrder{attributes};",
            all_of(&conditions, 0)
        ))
    }

    /// The table, a new alias, and the conditions that leave one row for each node on the paths.
    fn rows_of(&mut self, node: usize) -> Result<(&'static str, String, Vec<String>), Refusal> {
        self.aliases += 1;
        let (row, rooted, kind) =
            (format!("V{}", self.aliases), &self.nodes[node], self.kind(node));
        if rooted.is_mixed {
            let parent = self.pattern.label(self.pattern.nodes[node].parent);
            return refuse(format!(
                "{parent} has mixed content, and the tables keep only whole values of leaf elements"
            ));
        }
        if rooted.expressions.len() > MOST_ALTERNATIVES {
            return refuse(format!(
                "{} stands for more than {MOST_ALTERNATIVES} rooted paths",
                self.pattern.steps(0, node)
            ));
        }
        let alternatives = rooted.expressions.iter().map(|path| match rooted.has_child_elements {
            true => format!(
                "PathExp = {} OR SUBSTR(PathExp, 1, {}) = {}",
                quoted(path),
                path.chars().count() + 1,
                quoted(&format!("{path}/"))
            ),
            false => format!("PathExp = {}", quoted(path)),
        });
        let paths = alternatives
            .reduce(|left, right| format!("{left} OR {right}"))
            .unwrap_or_else(|| "1 = 0".to_owned());
        let mut conditions =
            vec![format!("{row}.PathId IN (SELECT PathId FROM Path WHERE {paths})")];
        if rooted.has_child_elements {
            conditions.push(format!("{row}.BranchOrder < {}", rooted.level));
        }
        if kind == Some(NodeKind::Text) {
            conditions.push(format!("{row}.LeafValue <> ''"));
        }
        Ok((
            if kind == Some(NodeKind::Attribute) { "Attribute" } else { "PathValue" },
            row,
            conditions,
        ))
    }

    /// The conditions of `node`, where `row` is that node's own or, if not, lies under it.
    fn conditions(
        &mut self,
        node: usize,
        row: &str,
        is_own_row: bool,
        depth: usize,
    ) -> Result<Vec<String>, Refusal> {
        let pattern = self.pattern;
        let mut conditions = Vec::new();
        if is_own_row {
            conditions = self.value_tests(node, row)?;
        } else if !pattern.nodes[node].values.is_empty() {
            conditions.push(
                self.exists(node, node, row, depth, |this, own| this.value_tests(node, own))?,
            );
        }
        let spine = pattern.spine();
        for branch in pattern.children(node).filter(|branch| !spine.contains(branch)) {
            let edge = pattern.nodes[branch].edge;
            let leaf = if edge == Edge::Every { branch } else { self.end_of_chain(branch) };
            if edge != Edge::Optional {
                let exists = self.exists(leaf, node, row, depth, |this, own| {
                    let inner = this.conditions(leaf, own, true, depth + 1)?;
                    Ok(if edge == Edge::Every {
                        vec![format!("NOT ({})", all_of(&inner, depth + 2))]
                    } else {
                        inner
                    })
                })?;
                conditions.push(if edge == Edge::Mandatory {
                    exists
                } else {
                    format!("NOT {exists}")
                });
            }
        }
        Ok(conditions)
    }

    /// A node that only leads to another needs no rows of its own.
    fn end_of_chain(&self, mut node: usize) -> usize {
        while let [only] = self.pattern.children(node).collect::<Vec<_>>()[..]
            && self.pattern.nodes[only].edge == Edge::Mandatory
            && self.pattern.nodes[node].values.is_empty()
        {
            node = only;
        }
        node
    }

    /// Whether some row of `node` shares its ancestor `shared` with `other` (Lemmas 2 and 3).
    fn exists(
        &mut self,
        node: usize,
        shared: usize,
        other: &str,
        depth: usize,
        conditions: impl FnOnce(&mut Self, &str) -> Result<Vec<String>, Refusal>,
    ) -> Result<String, Refusal> {
        let (table, row, mut all) = self.rows_of(node)?;
        all.push(format!("{row}.DocId = {other}.DocId"));
        let (level, deepest) = (self.nodes[shared].level, self.weights.deepest_level());
        if level > deepest && !self.nodes[node].expressions.is_empty() {
            return refuse(format!(
                "{} branches at level {level}, and for this data a DeweyOrderSum overflows 64 bits below level {deepest}",
                self.pattern.label(shared)
            ));
        }
        if level > 1 {
            let bound = format!(
                "(SELECT RValue FROM DocumentRValue WHERE DocId = {other}.DocId AND Level = {})",
                level - 1
            );
            all.push(format!("{row}.DeweyOrderSum > {other}.DeweyOrderSum - {bound}"));
            all.push(format!("{row}.DeweyOrderSum < {other}.DeweyOrderSum + {bound}"));
        }
        all.extend(conditions(self, &row)?);
        let indent = "  ".repeat(depth + 2);
        Ok(format!(
            "EXISTS (SELECT 1 FROM {table} {row}\n{indent}WHERE {})",
            all_of(&all, depth + 2)
        ))
    }

    fn value_tests(&self, node: usize, row: &str) -> Result<Vec<String>, Refusal> {
        let step = &self.pattern.nodes[node];
        if !step.values.is_empty() && self.nodes[node].has_child_elements {
            return refuse(format!(
                "{} has child elements, and the tables keep only the values of leaf elements",
                step.test
            ));
        }
        let (value, number) = (format!("{row}.LeafValue"), format!("{row}.LeafNumber"));
        let symbol = |comparison: Comparison| {
            if comparison == Comparison::Ne { "<>" } else { comparison.symbol() }
        };
        let translate = |test: &ValueTest| {
            Ok(match test {
                ValueTest::String(comparison, text) => {
                    format!("{value} {} {}", symbol(*comparison), quoted(text))
                }
                ValueTest::OneOf(texts) if texts.is_empty() => "1 = 0".to_owned(),
                ValueTest::OneOf(texts) => format!(
                    "{value} IN ({})",
                    texts.iter().map(|text| quoted(text)).collect::<Vec<_>>().join(", ")
                ),
                ValueTest::Number(_, bound) if !bound.is_finite() => {
                    return refuse(format!("SQL has no literal for {bound}"));
                }
                ValueTest::Number(Comparison::Ne, bound) => {
                    format!("({number} IS NULL OR {number} <> {bound:?})")
                }
                ValueTest::Number(comparison, bound) => {
                    format!("{number} IS NOT NULL AND {number} {} {bound:?}", symbol(*comparison))
                }
                ValueTest::Words(_) => return refuse("SQL has no test for words"),
                ValueTest::Contains(text) if text.is_empty() => "1 = 1".to_owned(),
                ValueTest::Contains(text) => {
                    format!("REPLACE({value}, {}, '') <> {value}", quoted(text))
                }
                ValueTest::StartsWith(text) => {
                    format!("SUBSTR({value}, 1, {}) = {}", text.chars().count(), quoted(text))
                }
            })
        };
        step.values.iter().map(translate).collect()
    }
}
