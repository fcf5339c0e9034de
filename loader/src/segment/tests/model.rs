//! Documents as a flat vector of nodes, made at random.

use fastrand::Rng;
use twigdb_storage::{AttributeType, NodeKind, Result};

use crate::SegmentBuilder;

#[derive(Debug, Clone)]
pub struct Node {
    pub kind: NodeKind,
    pub uri: &'static str,
    /// A document's name, or a qualified name.
    pub name: String,
    pub ty: AttributeType,
    pub value: String,
    pub parent: Option<usize>,
    pub size: usize,
}

pub struct Model {
    pub nodes: Vec<Node>,
    rng: Rng,
    names: usize,
    /// The chance in a hundred of each more child.
    fanout: u32,
    deepest: usize,
    /// Like data: attributes go by the name, and elements that have others are indented.
    is_tidy: bool,
}

const NAMES: [(&str, &str); 8] = [
    ("", "a"),
    ("", "b"),
    ("urn:x", "p:a"),
    ("urn:x", "q:a"),
    ("", "é"),
    ("urn:y", "a"),
    ("", "c"),
    ("urn:y", "p:b"),
];

impl Model {
    /// At least `len` nodes. The seed also picks the shape, from flat and regular to deep.
    pub fn random(seed: u64, len: usize) -> Self {
        let mut rng = Rng::with_seed(seed);
        let (names, fanout, deepest) = (rng.usize(1..=8), rng.u32(40..95), 1 << rng.usize(1..6));
        let mut model = Self {
            nodes: Vec::new(),
            rng,
            names,
            fanout,
            deepest,
            is_tidy: matches!(seed % 5, 2 | 3),
        };
        while model.nodes.len() < len {
            let name = format!("doc{}", model.rng.u32(..20));
            let document = model.push(NodeKind::Document, None, ("", &name), String::new());
            if model.rng.bool() {
                model.push(NodeKind::Comment, Some(document), ("", ""), "first".into());
            }
            let end = document + model.rng.usize(1..=len);
            model.element(document, 1, end);
            model.nodes[document].size = model.nodes.len() - document - 1;
        }
        model
    }

    fn push(
        &mut self,
        kind: NodeKind,
        parent: Option<usize>,
        (uri, name): (&'static str, &str),
        value: String,
    ) -> usize {
        let ty = AttributeType::Plain;
        self.nodes.push(Node { kind, uri, name: name.into(), ty, value, parent, size: 0 });
        self.nodes.len() - 1
    }

    fn element(&mut self, parent: usize, level: usize, end: usize) {
        let name = NAMES[self.rng.usize(..self.names)];
        let element = self.push(NodeKind::Element, Some(parent), name, String::new());
        let parent = Some(element);
        if self.rng.u32(..20) == 0 && !self.is_tidy {
            let (prefix, uri) = [("", ""), ("", "urn:y"), ("p", "urn:x")][self.rng.usize(..3)];
            self.push(NodeKind::Namespace, parent, ("", prefix), uri.into());
        }
        for name in &NAMES[..if self.is_tidy { name.1.len() * 2 % 5 } else { self.rng.usize(..3) }]
        {
            let value = if self.rng.u32(..10) == 0 { String::new() } else { self.value() };
            let attribute = self.push(NodeKind::Attribute, parent, *name, value);
            if self.rng.u32(..30) == 0 && !self.is_tidy {
                self.nodes[attribute].ty = AttributeType::ALL[self.rng.usize(..4)];
            }
        }
        // The name `b` never has more than one text node, so that its paths are wholly covered.
        let is_simple = name.1 == "b" && level > 1;
        let mut after_text = self.is_tidy;
        if self.is_tidy {
            let value = if is_simple { format!("id{}", self.nodes.len()) } else { "\n".to_owned() };
            self.push(NodeKind::Text, parent, ("", ""), value);
        }
        while self.nodes.len() < end && (level == 1 || self.rng.u32(..100) < self.fanout) {
            let choice = if is_simple { 0 } else { self.rng.u32(..40) };
            match choice {
                0..18 if after_text && is_simple => break,
                0..18 if after_text => continue,
                0..18 => {
                    let value = if self.is_tidy {
                        format!("\n{}", " ".repeat(level))
                    } else {
                        self.value()
                    };
                    self.push(NodeKind::Text, parent, ("", ""), value);
                }
                18 => _ = self.push(NodeKind::Comment, parent, ("", ""), String::new()),
                19 => _ = self.push(NodeKind::Instruction, parent, ("", "a"), "7".into()),
                _ if level < self.deepest => self.element(element, level + 1, end),
                _ => break,
            }
            after_text = choice < 18;
        }
        self.nodes[element].size = self.nodes.len() - element - 1;
    }

    fn value(&mut self) -> String {
        let rng = &mut self.rng;
        match rng.u32(..20_000) {
            0 => "long ☃".repeat(rng.usize(8000..20_000)),
            1..4000 => rng.i32(-3..12).to_string(),
            4000..4100 => format!("{:030}", rng.u8(..3)),
            4100..7000 => format!(" {:.2}\n", (rng.f64() - 0.3) * 1000.0),
            7000..8000 => ["NaN", "INF", "-INF", "-0", "1e300", ".", "e"][rng.usize(..7)].into(),
            8000..11_000 => format!("\n{}", [" ", "\t"][rng.usize(..2)].repeat(rng.usize(..140))),
            11_000..13_000 => {
                (0..rng.usize(1..8)).map(|_| [' ', '\t', '\n'][rng.usize(..3)]).collect()
            }
            13_000..16_000 => ["yes", "no", "größer"][rng.usize(..3)].into(),
            _ => (0..rng.usize(1..60)).map(|_| rng.alphanumeric()).collect(),
        }
    }

    pub fn string_value(&self, pre: usize) -> String {
        let node = &self.nodes[pre];
        if !node.kind.is_branch() {
            return node.value.clone();
        }
        let texts = self.nodes[pre..=pre + node.size].iter().filter(|n| n.kind == NodeKind::Text);
        texts.map(|text| text.value.as_str()).collect()
    }

    pub fn ancestors(&self, pre: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(self.nodes[pre].parent, |&node| self.nodes[node].parent)
    }

    pub fn feed(&self, builder: &mut SegmentBuilder) -> Result<()> {
        for (pre, node) in self.nodes.iter().enumerate() {
            let mut name = || builder.names.intern(node.uri, &node.name);
            match (node.kind, node.kind.is_named().then(&mut name)) {
                (NodeKind::Element, Some(name)) => builder.open_element(name)?,
                (NodeKind::Attribute, Some(name)) => {
                    builder.add_attribute(name, node.ty, &node.value)?
                }
                (NodeKind::Instruction, Some(name)) => {
                    builder.add_instruction(name, &node.value)?
                }
                (NodeKind::Namespace, _) => builder.add_declaration(&node.name, &node.value)?,
                (NodeKind::Text, _) => builder.add_text(&node.value)?,
                (NodeKind::Comment, _) => builder.add_comment(&node.value)?,
                _ => builder.open_document()?,
            }
            let upwards = [pre].into_iter().chain(self.ancestors(pre));
            for ended in upwards.take_while(|&node| node + self.nodes[node].size == pre) {
                match self.nodes[ended].kind {
                    NodeKind::Element => builder.close_element()?,
                    NodeKind::Document => builder.close_document(&self.nodes[ended].name)?,
                    _ => {}
                }
            }
        }
        Ok(())
    }
}
