//! Finds the nodes of a path by their string value. Every answer is complete, on every path.

use std::ops::{Bound, ControlFlow, Range, RangeBounds};

use twigdb_storage::{NodeKind, PathId, Pre, Result};

use super::tree::{append_nodes, ranks};
use super::{UNCOVERED_KEY, key_number, keys_of, number_key, parse_number, shorten_key};
use crate::directory::Tree;
use crate::patch::Indexed;
use crate::path_record::PathRecord;
use crate::{Reader, Segment};

/// The string values on one path. `count` is `covered + empty + uncovered`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct PathStatistics {
    pub count: u64,
    /// Attributes that are not empty, and elements whose only child is one text node.
    pub covered: u64,
    /// Empty attributes, and elements with no children.
    pub empty: u64,
    /// The nodes that every look-up has to read.
    pub uncovered: u64,
    /// An estimate of the distinct covered values.
    pub distinct: u64,
    /// The covered values that cast to `xs:double`, NaN aside.
    pub numbers: u64,
    /// The least of `numbers`; infinity if there are none.
    pub min: f64,
    /// The greatest of `numbers`; minus infinity if there are none.
    pub max: f64,
}

impl PathStatistics {
    /// Whether comparing these nodes with a number can neither fail nor meet NaN.
    pub fn all_numbers(&self) -> bool {
        self.numbers == self.count
    }

    /// Of an element path: whether each has one text child, at `pre + size`, and no other child.
    pub fn text_only(&self) -> bool {
        self.covered == self.count
    }
}

/// The record that answers for a path.
struct IndexedPath {
    path: PathId,
    record: PathRecord,
    /// The record is the parent's, whose covered elements have exactly the path's text nodes.
    through_parent: bool,
}

impl IndexedPath {
    fn uncovered(&self) -> u64 {
        self.record.list.len.saturating_sub(self.record.covered + self.record.empty)
    }

    fn has_trees(&self) -> bool {
        self.record.strings.len > 0 || self.record.numbers.len > 0
    }
}

impl Segment {
    /// Text has its parent's statistics if no parent is uncovered, and is otherwise all uncovered,
    /// as the kinds other than elements and attributes are.
    pub fn statistics(&self, path: PathId) -> Result<PathStatistics> {
        let source = self.source(path)?;
        let (record, uncovered) = (source.record, source.uncovered());
        let [min, max] = match record.number_count {
            0 => [f64::INFINITY, f64::NEG_INFINITY],
            _ => record.number_keys.map(key_number),
        };
        Ok(PathStatistics {
            count: self.summary().count(path),
            covered: record.covered,
            empty: if source.through_parent { 0 } else { record.empty },
            uncovered,
            distinct: record.distinct,
            numbers: record.number_count,
            min,
            max,
        })
    }

    /// The nodes on `path` whose string value is `value`, in document order.
    pub fn equal(&self, path: PathId, value: &str) -> Result<Vec<Pre>> {
        let mut reader = self.local_reader();
        if let Some(patch) = &self.patch {
            let may_equal = may_equal(value);
            return patch.found(
                path,
                |base| base.equal(path, value),
                |pre, indexed| Ok(may_equal(indexed) && reader.string_value_is(pre, value)?),
            );
        }
        let source = self.source(path)?;
        let Some((tree, ranks)) = self.equal_ranks(&source, value)? else {
            let candidates = self.all_nodes(path)?;
            return keep(candidates, |pre| reader.string_value_is(pre, value));
        };
        let mut candidates = self.uncovered_nodes(&source)?;
        self.append_listed(&source, tree, ranks, &mut candidates)?;
        self.put_in_order(&mut candidates, &source)?;
        keep(candidates, |pre| reader.string_value_is(pre, value))
    }

    /// How many nodes [`equal`](Self::equal) would read: never fewer than it finds, and seldom more
    /// unless some are uncovered.
    pub fn count_equal(&self, path: PathId, value: &str) -> Result<u64> {
        if let Some(patch) = &self.patch {
            return patch.about(path, |base| base.count_equal(path, value), may_equal(value));
        }
        let source = self.source(path)?;
        Ok(match self.equal_ranks(&source, value)? {
            Some((_, ranks)) => ranks.end - ranks.start + source.uncovered(),
            None => self.summary().count(path),
        })
    }

    /// The nodes on `path` whose string value is a number within `bounds`, in document order.
    /// Values that are not numbers are passed over: see [`PathStatistics::all_numbers`].
    pub fn range(&self, path: PathId, bounds: impl RangeBounds<f64>) -> Result<Vec<Pre>> {
        key_range(bounds).map_or(Ok(Vec::new()), |keys| self.in_key_range(path, keys))
    }

    fn in_key_range(&self, path: PathId, keys: KeyRange) -> Result<Vec<Pre>> {
        if let Some(patch) = &self.patch {
            let mut reader = self.local_reader();
            let matches = |pre, indexed| match indexed {
                Indexed::Uncovered => in_range(&mut reader, pre, keys),
                _ => Ok(may_lie_in(indexed, keys)),
            };
            return patch.found(path, |base| base.in_key_range(path, keys), matches);
        }
        let source = self.source(path)?;
        let mut found = self.unindexed_in_range(path, &source, keys)?;
        if source.has_trees() {
            let numbers = source.record.numbers;
            let ranks = ranks(&self.file, numbers, keys.0, keys.1)?;
            self.append_listed(&source, numbers, ranks, &mut found)?;
            self.put_in_order(&mut found, &source)?;
        }
        Ok(found)
    }

    /// The length of [`range`](Self::range)'s answer if no node is uncovered, and otherwise that
    /// of the covered nodes in it plus all the uncovered. Under a patch, also the nodes that were in it.
    pub fn count_range(&self, path: PathId, bounds: impl RangeBounds<f64>) -> Result<u64> {
        key_range(bounds).map_or(Ok(0), |keys| self.count_key_range(path, keys))
    }

    fn count_key_range(&self, path: PathId, keys: KeyRange) -> Result<u64> {
        if let Some(patch) = &self.patch {
            return patch.about(
                path,
                |base| base.count_key_range(path, keys),
                |indexed| may_lie_in(indexed, keys),
            );
        }
        let source = self.source(path)?;
        if !source.has_trees() && source.record.number_count > 0 {
            let mut reader = self.local_reader();
            let counted = keep(self.all_nodes(path)?, |pre| {
                Ok(is_uncovered(&mut reader, pre)? || in_range(&mut reader, pre, keys)?)
            })?;
            return Ok(counted.len() as u64);
        }
        let ranks = ranks(&self.file, source.record.numbers, keys.0, keys.1)?;
        Ok(ranks.end - ranks.start + source.uncovered())
    }

    fn source(&self, path: PathId) -> Result<IndexedPath> {
        let summary = self.summary();
        if let Some(parent) = summary.parent(path).filter(|_| summary.kind(path) == NodeKind::Text)
        {
            let source = IndexedPath {
                path: parent,
                record: self.record_now(parent)?,
                through_parent: true,
            };
            if source.uncovered() == 0 {
                return Ok(source);
            }
        }
        Ok(IndexedPath { path, record: self.record_now(path)?, through_parent: false })
    }

    /// Under a patch, only its figures are of use.
    pub(crate) fn record_now(&self, path: PathId) -> Result<PathRecord> {
        let Some(patch) = &self.patch else { return self.path_record(path) };
        let mut record =
            if patch.in_base(path) { patch.base.path_record(path)? } else { PathRecord::default() };
        record.list.len = self.summary().count(path);
        if matches!(self.summary().kind(path), NodeKind::Element | NodeKind::Attribute) {
            patch.changes(path).inspect(|changes| changes.adjust(&mut record));
        }
        Ok(record)
    }

    /// `None` if every node has to be read.
    fn equal_ranks(&self, source: &IndexedPath, value: &str) -> Result<Option<(Tree, Range<u64>)>> {
        let record = &source.record;
        if value.is_empty() && record.empty > 0 && !source.through_parent {
            return Ok(None);
        }
        if !source.has_trees() {
            return Ok((record.empty == record.list.len).then_some((Tree::default(), 0..0)));
        }
        let (tree, key) = match keys_of(value, self.format()) {
            (Some(key), _) => (record.strings, shorten_key(key, record.list.len)),
            (None, key) => (record.numbers, key.unwrap_or_default()),
        };
        Ok(Some((tree, ranks(&self.file, tree, key, key)?)))
    }

    fn unindexed_in_range(
        &self,
        path: PathId,
        source: &IndexedPath,
        keys: KeyRange,
    ) -> Result<Vec<Pre>> {
        let candidates = if source.has_trees() {
            self.uncovered_nodes(source)?
        } else if source.record.number_count > 0 || source.uncovered() > 0 {
            self.all_nodes(path)?
        } else {
            Vec::new()
        };
        let mut reader = self.local_reader();
        keep(candidates, |pre| in_range(&mut reader, pre, keys))
    }

    fn all_nodes(&self, path: PathId) -> Result<Vec<Pre>> {
        self.nodes_before(path, Pre(u64::MAX))
    }

    fn nodes_before(&self, path: PathId, end: Pre) -> Result<Vec<Pre>> {
        let mut nodes = Vec::new();
        self.path_list(path)?.append_before(end, &mut nodes)?;
        Ok(nodes)
    }

    /// The uncovered nodes of a path that has trees, and perhaps some empty ones.
    fn uncovered_nodes(&self, source: &IndexedPath) -> Result<Vec<Pre>> {
        if source.uncovered() == 0 {
            return Ok(Vec::new());
        }
        let PathRecord { strings, unlisted_before, .. } = source.record;
        let mut nodes = self.nodes_before(source.path, Pre(unlisted_before))?;
        let listed = ranks(&self.file, strings, UNCOVERED_KEY, UNCOVERED_KEY)?;
        self.append_listed(source, strings, listed, &mut nodes)?;
        Ok(nodes)
    }

    /// Appends the nodes of a tree's entries at `ranks`.
    fn append_listed(
        &self,
        source: &IndexedPath,
        tree: Tree,
        ranks: Range<u64>,
        out: &mut Vec<Pre>,
    ) -> Result<()> {
        let mut nodes = Vec::new();
        append_nodes(&self.file, tree, ranks, &mut nodes)?;
        let most = if self.format() == 1 { self.node_count() } else { source.record.list.len };
        if nodes.iter().any(|node| node.0 >= most) {
            return Err(self.file.corrupt("a value index refers to a node that is not there"));
        }
        if self.format() > 1 && !nodes.is_empty() {
            sort_distinct(&mut nodes);
            let mut list = self.list_of(source.path, source.record)?;
            for node in &mut nodes {
                *node = list
                    .seek_rank(node.0)?
                    .ok_or_else(|| self.corrupt("a path list is too short"))?;
            }
        }
        if out.is_empty() {
            *out = nodes
        } else {
            out.append(&mut nodes)
        }
        Ok(())
    }

    /// Sorts the source's nodes, and turns them into those of the path it answers for.
    fn put_in_order(&self, nodes: &mut Vec<Pre>, source: &IndexedPath) -> Result<()> {
        sort_distinct(nodes);
        if source.through_parent {
            let mut reader = self.local_reader();
            for node in nodes {
                *node = *node + reader.size(*node)?;
            }
        }
        Ok(())
    }
}

/// The least and the greatest key, both included.
type KeyRange = (u64, u64);

fn key_range(bounds: impl RangeBounds<f64>) -> Option<KeyRange> {
    let key = |bound: Bound<&f64>, unbounded: u64, inwards: i64| match bound {
        Bound::Unbounded => Some(unbounded),
        Bound::Included(limit) | Bound::Excluded(limit) if limit.is_nan() => None,
        Bound::Included(&limit) => Some(number_key(limit)),
        Bound::Excluded(&limit) => number_key(limit).checked_add_signed(inwards),
    };
    Some((key(bounds.start_bound(), 0, 1)?, key(bounds.end_bound(), u64::MAX, -1)?))
}

fn may_equal(value: &str) -> impl Fn(Indexed) -> bool {
    let wanted = Indexed::of(value);
    move |indexed| indexed == wanted || indexed == Indexed::Uncovered
}

fn may_lie_in(indexed: Indexed, (low, high): KeyRange) -> bool {
    matches!(indexed, Indexed::Number(key) if (low..=high).contains(&key))
        || indexed == Indexed::Uncovered
}

fn in_range(reader: &mut Reader<&Segment>, pre: Pre, (low, high): KeyRange) -> Result<bool> {
    // A large subtree is given up on at its first character that no number has.
    let mut text = String::new();
    let flow = reader.string_pieces(pre, |piece| {
        if !piece.bytes().all(|byte| byte <= b'9' || b"eEINF".contains(&byte)) {
            return ControlFlow::Break(());
        }
        text.push_str(piece);
        ControlFlow::Continue(())
    })?;
    let number = parse_number(&text).filter(|_| flow.is_continue());
    Ok(number.is_some_and(|number| (low..=high).contains(&number_key(number))))
}

/// Whether `pre` is a branch with a child, other than a lone text node.
fn is_uncovered(reader: &mut Reader<&Segment>, pre: Pre) -> Result<bool> {
    let size = reader.size(pre)?;
    for inner in 1..size + 1 {
        match reader.kind(pre + inner)? {
            NodeKind::Namespace | NodeKind::Attribute => {}
            kind => return Ok(kind != NodeKind::Text || inner < size),
        }
    }
    Ok(false)
}

fn keep(mut nodes: Vec<Pre>, mut test: impl FnMut(Pre) -> Result<bool>) -> Result<Vec<Pre>> {
    let mut kept = 0;
    for index in 0..nodes.len() {
        nodes[kept] = nodes[index];
        kept += usize::from(test(nodes[index])?);
    }
    nodes.truncate(kept);
    Ok(nodes)
}

/// Sorts through a bitmap where the nodes are dense enough for that to be quicker.
fn sort_distinct(nodes: &mut Vec<Pre>) {
    if nodes.is_sorted() {
        return;
    }
    let (least, most) = nodes
        .iter()
        .fold((u64::MAX, 0), |(least, most), node| (node.0.min(least), node.0.max(most)));
    let words = ((most - least) / 64 + 1) as usize;
    if words > 8 * nodes.len() {
        return nodes.sort_unstable();
    }
    let mut bitmap = vec![0u64; words];
    for node in nodes.drain(..) {
        bitmap[((node.0 - least) / 64) as usize] |= 1 << ((node.0 - least) % 64);
    }
    for (mut word, base) in bitmap.into_iter().zip((least..).step_by(64)) {
        while word != 0 {
            nodes.push(Pre(base + u64::from(word.trailing_zeros())));
            word &= word - 1;
        }
    }
}
