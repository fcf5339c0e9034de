//! RValues and path expressions (section 2), which the tables and the SQL must agree on.

use std::fmt::Write;

use twigdb_index::Segment;
use twigdb_storage::{NodeKind, PathId};

use crate::papers::r_values;

/// A path expression spells out every level, so deeper documents are not shredded.
pub(super) const MOST_LEVELS: usize = 1000;

/// The weight in a DeweyOrderSum of an element's ordinal, by its level, for as many levels as fit
/// a signed 64-bit column. Leaves deeper than that have the sum of their ancestor at the last one.
pub(super) struct Weights(Vec<u64>);

impl Weights {
    pub fn of<'a>(segments: impl IntoIterator<Item = &'a Segment>) -> Self {
        let mut fan_outs = vec![1, 1];
        for summary in segments.into_iter().map(Segment::summary) {
            for path in summary.paths() {
                let elements = summary
                    .children(path)
                    .iter()
                    .filter(|&&child| summary.kind(child) == NodeKind::Element);
                let (most, level) = (
                    elements.map(|&child| summary.occurs(child).most).sum(),
                    summary.level(path) as usize + 1,
                );
                if most > 0 && level <= MOST_LEVELS {
                    fan_outs.resize(fan_outs.len().max(level + 1), 1);
                    fan_outs[level] = fan_outs[level].max(most);
                }
            }
        }
        // Level 0's weight is over twice any sum, so that a sum plus a bound fits too.
        let fitting = |levels: usize| {
            r_values(&fan_outs[..levels]).filter(|weights| i64::try_from(weights[0]).is_ok())
        };
        Self((1..=fan_outs.len()).rev().find_map(fitting).unwrap_or_default())
    }

    pub fn deepest_level(&self) -> usize {
        self.0.len().saturating_sub(1)
    }

    pub fn at(&self, level: usize) -> u64 {
        self.0.get(level).copied().unwrap_or(0)
    }

    /// What DocumentRValue holds: two leaves' sums differ by less than this if and only if their
    /// nearest common ancestor is deeper than `level`.
    pub fn r_value(&self, level: usize) -> u64 {
        self.at(level + 1) / 2 + 1
    }
}

/// `/a/Q{uri}b/@c`. Braces in a URI are escaped, so that a prefix of the text that ends before a
/// slash outside braces is the expression of an ancestor.
pub(super) fn path_expression(segment: &Segment, path: PathId) -> String {
    let (summary, names) = (segment.summary(), segment.names());
    let steps: Vec<PathId> =
        std::iter::successors(Some(path), |&path| summary.parent(path)).collect();
    let mut text = String::new();
    for (step, name) in steps.into_iter().rev().filter_map(|step| Some((step, summary.name(step)?)))
    {
        text.push_str(if summary.kind(step) == NodeKind::Attribute { "/@" } else { "/" });
        if !names.uri(name).is_empty() {
            let _ = write!(
                text,
                "Q{{{}}}",
                names.uri(name).replace('%', "%25").replace('{', "%7B").replace('}', "%7D")
            );
        }
        text.push_str(names.local(name));
    }
    text
}
