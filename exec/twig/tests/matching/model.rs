//! Documents as plain trees, numbered as the store numbers them.

use twigdb_storage::{NodeKind, Pre};
use twigdb_twig::axes::Axis;
use twigdb_twig::{Edge, EdgeAxis, Pattern, Test, ValueTest};

/// Both prefixes are bound to this.
pub const URI: &str = "urn:u";

pub struct Node {
    pub kind: NodeKind,
    name: String,
    value: String,
    parent: Option<usize>,
    /// Declarations and attributes included.
    below: Vec<usize>,
    end: usize,
}

#[derive(Default)]
pub struct Model {
    pub nodes: Vec<Node>,
}

impl Model {
    /// Nodes must be added in document order.
    pub fn add(&mut self, parent: Option<usize>, kind: NodeKind, name: &str, value: &str) -> usize {
        let id = self.nodes.len();
        self.nodes.push(Node {
            kind,
            name: name.into(),
            value: value.into(),
            parent,
            below: Vec::new(),
            end: id + 1,
        });
        if let Some(parent) = parent {
            self.nodes[parent].below.push(id);
        }
        for ancestor in self.ancestors(id) {
            self.nodes[ancestor].end = id + 1;
        }
        id
    }

    pub fn ends_in_text(&self, element: usize) -> bool {
        self.nodes[element]
            .below
            .last()
            .is_some_and(|&last| self.nodes[last].kind == NodeKind::Text)
    }

    pub fn roots(&self) -> Vec<usize> {
        (0..self.nodes.len()).filter(|&node| self.nodes[node].parent.is_none()).collect()
    }

    pub fn documents(&self) -> Vec<String> {
        self.roots().into_iter().map(|root| self.xml(root)).collect()
    }

    fn xml(&self, id: usize) -> String {
        let Node { kind, name, value, below, .. } = &self.nodes[id];
        let part = |attached: bool| -> String {
            below
                .iter()
                .filter(|&&node| self.is_attached(node) == attached)
                .map(|&node| self.xml(node))
                .collect()
        };
        match kind {
            NodeKind::Document => part(false),
            NodeKind::Element => format!("<{name}{}>{}</{name}>", part(true), part(false)),
            NodeKind::Attribute => format!(" {name}='{value}'"),
            NodeKind::Namespace => format!(" xmlns:{name}='{value}'"),
            NodeKind::Text => value.clone(),
            NodeKind::Comment => format!("<!--{value}-->"),
            NodeKind::Instruction => format!("<?{name} {value}?>"),
        }
    }

    fn is_attached(&self, node: usize) -> bool {
        matches!(self.nodes[node].kind, NodeKind::Attribute | NodeKind::Namespace)
    }

    fn ancestors(&self, node: usize) -> Vec<usize> {
        let mut ancestors: Vec<usize> =
            std::iter::successors(self.nodes[node].parent, |&up| self.nodes[up].parent).collect();
        ancestors.reverse();
        ancestors
    }

    pub fn passes(&self, node: usize, test: &Test) -> bool {
        let Node { kind, name, .. } = &self.nodes[node];
        let (uri, local) =
            name.split_once(':').map_or(("", name.as_str()), |(_, local)| (URI, local));
        let has_name =
            matches!(kind, NodeKind::Element | NodeKind::Attribute | NodeKind::Instruction);
        test.kind.is_none_or(|wanted| wanted == *kind)
            && test.uri.as_deref().is_none_or(|wanted| has_name && wanted == uri)
            && test.local.as_deref().is_none_or(|wanted| has_name && wanted == local)
    }

    fn string_value(&self, node: usize) -> String {
        let texts = (node + 1..self.nodes[node].end)
            .filter(|&inner| self.nodes[inner].kind == NodeKind::Text);
        texts.fold(self.nodes[node].value.clone(), |text, inner| text + &self.nodes[inner].value)
    }

    /// In document order.
    pub fn axis(&self, node: usize, axis: Axis, test: &Test) -> Vec<Pre> {
        let (this, ancestors) = (&self.nodes[node], self.ancestors(node));
        let root = ancestors.first().copied().unwrap_or(node);
        let content = |nodes: Vec<usize>| -> Vec<usize> {
            nodes.into_iter().filter(|&other| !self.is_attached(other)).collect()
        };
        let siblings = this
            .parent
            .filter(|_| !self.is_attached(node))
            .map_or(&[][..], |parent| &self.nodes[parent].below);
        let nodes = match axis {
            Axis::SelfNode => vec![node],
            Axis::Child => content(this.below.clone()),
            Axis::Attribute => this
                .below
                .iter()
                .copied()
                .filter(|&other| self.nodes[other].kind == NodeKind::Attribute)
                .collect(),
            Axis::Descendant => content((node + 1..this.end).collect()),
            Axis::DescendantOrSelf => {
                [vec![node], content((node + 1..this.end).collect())].concat()
            }
            Axis::Parent => this.parent.into_iter().collect(),
            Axis::Ancestor => ancestors,
            Axis::AncestorOrSelf => [ancestors, vec![node]].concat(),
            Axis::FollowingSibling => {
                content(siblings.iter().copied().filter(|&other| other > node).collect())
            }
            Axis::PrecedingSibling => {
                content(siblings.iter().copied().filter(|&other| other < node).collect())
            }
            Axis::Following => content((this.end..self.nodes[root].end).collect()),
            Axis::Preceding => {
                content((root..node).filter(|other| !ancestors.contains(other)).collect())
            }
        };
        nodes
            .into_iter()
            .filter(|&other| self.passes(other, test))
            .map(|other| Pre(other as u64))
            .collect()
    }

    fn step(&self, pattern: &Pattern, from: usize, to: usize) -> Vec<usize> {
        let (step, node) = (&pattern.nodes[to], &self.nodes[from]);
        let mut nodes: Vec<usize> = match step.axis {
            EdgeAxis::Child => node.below.clone(),
            EdgeAxis::Descendant => (from + 1..node.end).collect(),
            EdgeAxis::DescendantOrSelf => (from..node.end).collect(),
            EdgeAxis::SelfNode => vec![from],
        };
        let wants_attributes = step.test.kind == Some(NodeKind::Attribute);
        nodes.retain(|&other| {
            (other == from || wants_attributes || !self.is_attached(other))
                && self.passes(other, &step.test)
        });
        nodes
    }

    fn satisfies(&self, pattern: &Pattern, spine: &[usize], node: usize, at: usize) -> bool {
        let holds = |test: &ValueTest| {
            let value = self.string_value(node);
            match test {
                ValueTest::Words(_) => unreachable!("the search tests cover these"),
                ValueTest::String(comparison, text) => comparison.holds(&value, text),
                ValueTest::OneOf(texts) => texts.contains(&value),
                ValueTest::Number(comparison, number) => {
                    comparison.holds(&value.trim().parse().unwrap_or(f64::NAN), number)
                }
                ValueTest::Contains(text) => value.contains(text),
                ValueTest::StartsWith(text) => value.starts_with(text),
            }
        };
        pattern.nodes[at].values.iter().all(holds)
            && pattern.children(at).filter(|child| !spine.contains(child)).all(|child| {
                let mut outcomes = self
                    .step(pattern, node, child)
                    .into_iter()
                    .map(|other| self.satisfies(pattern, spine, other, child));
                match pattern.nodes[child].edge {
                    Edge::Mandatory => outcomes.any(|outcome| outcome),
                    Edge::Optional => true,
                    Edge::Forbidden => !outcomes.any(|outcome| outcome),
                    Edge::Every => outcomes.all(|outcome| outcome),
                }
            })
    }

    pub fn matches(&self, pattern: &Pattern, context: usize) -> Vec<Pre> {
        let spine = pattern.spine();
        let mut nodes =
            if self.passes(context, &pattern.nodes[0].test) { vec![context] } else { Vec::new() };
        for &at in &spine {
            if at != 0 {
                nodes = nodes.iter().flat_map(|&node| self.step(pattern, node, at)).collect();
                nodes.sort_unstable();
                nodes.dedup();
            }
            nodes.retain(|&node| self.satisfies(pattern, &spine, node, at));
        }
        nodes.into_iter().map(|node| Pre(node as u64)).collect()
    }
}
