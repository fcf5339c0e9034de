//! Generalized tree patterns (Chen, Jagadish, Lakshmanan and Paparizos, section 2), as far as
//! they concern one segment: structure and value tests, with one output node.

use std::fmt;
use std::sync::Arc;

pub use twigdb_index::EdgeAxis;
use twigdb_index::WordTest;
use twigdb_storage::NodeKind;

/// A tree pattern. Node 0 stands for the context, and a parent comes before its children.
///
/// The *spine* is the chain from node 0 to `output`; its nodes must match whatever their `edge`
/// says, since the caller chooses between an inner join (`select`), an outer join (`nest`) and
/// a semi or anti join (`semi`). Every other node is a condition on its parent. The test and the
/// values of node 0 are conditions on the context.
#[derive(Clone, Debug, PartialEq)]
pub struct Pattern {
    pub nodes: Vec<PatternNode>,
    pub output: usize,
}

#[derive(Clone, Debug, PartialEq)]
pub struct PatternNode {
    pub parent: usize,
    pub axis: EdgeAxis,
    pub test: Test,
    pub edge: Edge,
    /// All of these hold of the node's string value.
    pub values: Vec<ValueTest>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Edge {
    /// Some node matches.
    Mandatory,
    /// No condition on the parent.
    Optional,
    /// No node matches.
    Forbidden,
    /// Every node that passes the axis and the test also passes the values and the branches.
    Every,
}

/// A node test. `None` matches anything, but only a test of kind `Attribute` finds attributes
/// off a downward edge, and a name matches only elements, attributes and instructions.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Test {
    pub kind: Option<NodeKind>,
    /// The empty string is no namespace.
    pub uri: Option<String>,
    pub local: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

/// A test of a node's string value, which is the left operand. Strings compare by code point.
#[derive(Clone, Debug, PartialEq)]
pub enum ValueTest {
    String(Comparison, String),
    OneOf(Vec<String>),
    /// For use only where `all_numbers` holds: a value that is no number counts as NaN.
    Number(Comparison, f64),
    Contains(String),
    StartsWith(String),
    /// Of its text, which differs from its string value where tags part words.
    Words(Arc<WordTest>),
}

impl Pattern {
    /// The pattern that matches its context.
    pub fn context() -> Self {
        Self {
            nodes: vec![PatternNode::new(0, EdgeAxis::SelfNode, Test::any(), Edge::Mandatory)],
            output: 0,
        }
    }

    /// Adds a node under `parent` and returns its index.
    pub fn add(&mut self, parent: usize, axis: EdgeAxis, test: Test, edge: Edge) -> usize {
        self.nodes.push(PatternNode::new(parent, axis, test, edge));
        self.nodes.len() - 1
    }

    /// Adds a node under the output and makes it the output.
    pub fn step(&mut self, axis: EdgeAxis, test: Test) -> usize {
        self.output = self.add(self.output, axis, test, Edge::Mandatory);
        self.output
    }

    pub fn children(&self, node: usize) -> impl Iterator<Item = usize> + '_ {
        (node + 1..self.nodes.len()).filter(move |&child| self.nodes[child].parent == node)
    }

    /// The nodes from the context to the output.
    pub fn spine(&self) -> Vec<usize> {
        let mut spine = vec![self.output];
        let mut node = self.output;
        while node != 0 {
            node = self.nodes[node].parent;
            spine.push(node);
        }
        spine.reverse();
        spine
    }

    /// Whether the context has no condition but to lead to `next`.
    pub(crate) fn admits_any_context(&self, next: usize) -> bool {
        self.nodes[0].test == Test::any()
            && self.nodes[0].values.is_empty()
            && self.children(0).eq([next])
    }

    /// A short name for a node.
    pub(crate) fn label(&self, node: usize) -> String {
        if node == 0 { "the context".to_owned() } else { self.nodes[node].test.to_string() }
    }

    /// The steps from `from` down to `to`, without their conditions.
    pub(crate) fn steps(&self, from: usize, mut to: usize) -> String {
        let mut steps = Vec::new();
        while to > from {
            steps.push(format!("{}{}", self.nodes[to].axis.symbol(), self.nodes[to].test));
            to = self.nodes[to].parent;
        }
        steps.iter().rev().fold(".".to_owned(), |text, step| text + step)
    }

    /// Writes `node`, its conditions and the rest of the spine in XPath's notation.
    fn write_from(&self, f: &mut fmt::Formatter<'_>, node: usize, spine: &[usize]) -> fmt::Result {
        let this = &self.nodes[node];
        if node == 0 && this.test == Test::any() {
            f.write_str(".")?;
        } else {
            write!(f, "{}{}", if node == 0 { "self::" } else { this.axis.symbol() }, this.test)?;
        }
        for value in &this.values {
            write!(f, "[{value}]")?;
        }
        for child in self.children(node).filter(|child| !spine.contains(child)) {
            f.write_str(match self.nodes[child].edge {
                Edge::Mandatory => "[.",
                Edge::Optional => "[optional .",
                Edge::Forbidden => "[no .",
                Edge::Every => "[every .",
            })?;
            self.write_from(f, child, spine)?;
            f.write_str("]")?;
        }
        match self.children(node).find(|child| spine.contains(child)) {
            Some(next) => self.write_from(f, next, spine),
            None => Ok(()),
        }
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write_from(f, 0, &self.spine())
    }
}

impl PatternNode {
    pub fn new(parent: usize, axis: EdgeAxis, test: Test, edge: Edge) -> Self {
        Self { parent, axis, test, edge, values: Vec::new() }
    }
}

impl Test {
    /// `node()`.
    pub fn any() -> Self {
        Self::default()
    }

    pub fn of_kind(kind: NodeKind) -> Self {
        Self { kind: Some(kind), uri: None, local: None }
    }

    /// An element in no namespace.
    pub fn element(local: &str) -> Self {
        Self { kind: Some(NodeKind::Element), uri: Some(String::new()), local: Some(local.into()) }
    }

    /// An attribute in no namespace.
    pub fn attribute(local: &str) -> Self {
        Self { kind: Some(NodeKind::Attribute), ..Self::element(local) }
    }
}

impl fmt::Display for Test {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind {
            Some(NodeKind::Document) => return f.write_str("document-node()"),
            Some(NodeKind::Text) => return f.write_str("text()"),
            Some(NodeKind::Comment) => return f.write_str("comment()"),
            Some(NodeKind::Namespace) => return f.write_str("namespace-node()"),
            Some(NodeKind::Instruction) => {
                return write!(
                    f,
                    "processing-instruction({})",
                    self.local.as_deref().unwrap_or("")
                );
            }
            None if self.uri.is_none() && self.local.is_none() => return f.write_str("node()"),
            Some(NodeKind::Attribute) => f.write_str("@")?,
            Some(NodeKind::Element) | None => {}
        }
        match (self.uri.as_deref(), self.local.as_deref()) {
            (None, None) => f.write_str("*"),
            (None, Some(local)) => write!(f, "*:{local}"),
            (Some(""), Some(local)) => f.write_str(local),
            (Some(uri), local) => write!(f, "Q{{{uri}}}{}", local.unwrap_or("*")),
        }
    }
}

impl Comparison {
    #[inline]
    pub fn holds<T: PartialOrd + ?Sized>(self, left: &T, right: &T) -> bool {
        match self {
            Self::Eq => left == right,
            Self::Ne => left != right,
            Self::Lt => left < right,
            Self::Le => left <= right,
            Self::Gt => left > right,
            Self::Ge => left >= right,
        }
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Eq => "=",
            Self::Ne => "!=",
            Self::Lt => "<",
            Self::Le => "<=",
            Self::Gt => ">",
            Self::Ge => ">=",
        }
    }
}

impl fmt::Display for ValueTest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::String(comparison, text) => write!(f, ". {} {text:?}", comparison.symbol()),
            Self::OneOf(texts) if texts.len() > 4 => {
                write!(f, ". = one of {} strings", texts.len())
            }
            Self::OneOf(texts) => write!(f, ". = {texts:?}"),
            Self::Number(comparison, number) => write!(f, ". {} {number}", comparison.symbol()),
            Self::Contains(text) => write!(f, "contains(., {text:?})"),
            Self::Words(test) => write!(f, ". contains text {}", test.selection),
            Self::StartsWith(text) => write!(f, "starts-with(., {text:?})"),
        }
    }
}
