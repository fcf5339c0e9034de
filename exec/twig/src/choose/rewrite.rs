//! The simplifications that a plan rests on, kept as data until `explain` asks for words.

use crate::Pattern;
use crate::summary::matching::Decided;

pub(crate) enum Rewrite {
    /// No node of the segment matches this pattern node.
    Empty(usize),
    Decided(usize, Decided),
    /// One of pruneGTP's, which changes the pattern and so cannot refer to it.
    Worded(String),
}

impl Rewrite {
    pub fn describe(&self, pattern: &Pattern) -> String {
        let branch = |node: usize| {
            let parent = pattern.nodes[node].parent;
            format!("{} under {}", pattern.steps(parent, node), pattern.label(parent))
        };
        match *self {
            Self::Empty(node) => {
                format!("empty: no path of the summary matches {}", pattern.steps(0, node))
            }
            Self::Decided(node, why) => {
                let why = match why {
                    Decided::Optional => "it is optional and not returned",
                    Decided::NeverPresent => "no path of the summary matches it",
                    Decided::AlwaysPresent => "on these paths every node has one",
                    Decided::AlwaysSatisfied => "its condition always holds",
                };
                format!("dropped {}: {why}", branch(node))
            }
            Self::Worded(ref text) => text.clone(),
        }
    }
}
