//! Verifies a whole segment: every page, and that each index says just what the nodes do.
//!
//! One pass over the nodes works out what every index should hold. Sets of entries are compared by
//! their count and the sum of their hashes, so memory depends on the paths and not on the nodes.

use foldhash::HashMap;
use twigdb_storage::nodes::Content;
use twigdb_storage::{NodeKind, PathId, Pre, Result};
use xxhash_rust::xxh3::xxh3_64;

use crate::directory::Tree;
use crate::patch::Indexed;
use crate::path_record::PathRecord;
use crate::values::{SCANNED_NODES, UNCOVERED_KEY, for_each_entry, keys_of, shorten_key};
use crate::{ListCursor, Occurs, Segment};

/// Stands for a set of (key, node), whatever their order.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Digest {
    count: u64,
    sum: u64,
}

impl Digest {
    pub fn add(&mut self, key: u64, pre: Pre) {
        self.count += 1;
        let entry = u128::from(key) << 64 | u128::from(pre.0);
        self.sum = self.sum.wrapping_add(xxh3_64(&entry.to_le_bytes()));
    }

    fn join(&mut self, other: Digest) {
        self.count += other.count;
        self.sum = self.sum.wrapping_add(other.sum);
    }
}

/// What the nodes say of one path.
#[derive(Clone, Default)]
struct Found {
    nodes: Digest,
    strings: Digest,
    numbers: Digest,
    number_keys: Option<[u64; 2]>,
    covered: u64,
    empty: u64,
    unlisted_before: u64,
    /// The last parent, and how many nodes on this path it has had.
    run: Option<(Pre, u64)>,
    parents: u64,
    occurs: Option<Occurs>,
}

impl Found {
    fn end_run(&mut self) {
        if let Some((_, len)) = self.run.take() {
            let Occurs { least, most } = self.occurs.unwrap_or(Occurs { least: len, most: len });
            self.occurs = Some(Occurs { least: least.min(len), most: most.max(len) });
            self.parents += 1;
        }
    }

    fn add_value(&mut self, pre: Pre, value: Keys, count: u64, format: u32) {
        let listed = if format == 1 { pre } else { Pre(self.nodes.count - 1) };
        match value {
            Keys::Empty => self.empty += 1,
            Keys::Uncovered if self.covered == 0 => self.unlisted_before = pre.0 + 1,
            Keys::Uncovered => self.strings.add(UNCOVERED_KEY, listed),
            Keys::Covered((string, number)) => {
                self.covered += 1;
                if let Some(key) = string {
                    self.strings.add(shorten_key(key, count), listed);
                }
                if let Some(key) = number {
                    self.numbers.add(key, listed);
                    let [least, most] = self.number_keys.unwrap_or([key; 2]);
                    self.number_keys = Some([least.min(key), most.max(key)]);
                }
            }
        }
    }
}

#[derive(Clone, Copy)]
enum Keys {
    Empty,
    Covered((Option<u64>, Option<u64>)),
    Uncovered,
}

impl Keys {
    fn of(value: &str, format: u32) -> Self {
        match value {
            "" => Self::Empty,
            _ => Self::Covered(keys_of(value, format)),
        }
    }
}

struct Open {
    pre: Pre,
    last: Pre,
    path: PathId,
    children: u64,
    /// Declarations, attributes and children are stages 0, 1 and 2.
    stage: u8,
    value: Keys,
}

impl Segment {
    /// Reads the whole file, and fails at the first thing that is damaged or inconsistent.
    pub fn check(&self) -> Result<()> {
        match &self.patch {
            Some(patch) => patch.file.check().and_then(|()| patch.base.check())?,
            None => self.file.check()?,
        }
        self.check_orders()?;
        let found = self.check_nodes()?;
        let tag_of = |path| (self.summary().kind(path), self.summary().name(path));
        let mut tags = HashMap::<_, Digest>::default();
        for (path, here) in self.summary().paths().zip(&found) {
            tags.entry(tag_of(path)).or_default().join(here.nodes);
        }
        for path in self.summary().paths() {
            let record = self.record_now(path)?;
            // Only a tag's first path has its list.
            let ((kind, name), tagged) = (tag_of(path), tags.remove(&tag_of(path)));
            let part = if !self.summary_agrees(path, &found) {
                "path summary"
            } else if list_digest(self.path_list(path)?)? != Some(found[path.index()].nodes) {
                "path list"
            } else if tagged.is_some() && list_digest(self.tag_list(kind, name)?)? != tagged {
                "tag list"
            } else if !self.values_agree(path, &record, &found[path.index()])? {
                "value index"
            } else {
                continue;
            };
            return Err(
                self.corrupt(format!("the {part} disagrees with the nodes on path {}", path.0))
            );
        }
        self.words.as_ref().filter(|_| !self.is_patched()).map_or(Ok(()), |words| words.check(self))
    }

    /// Checks the orders that names and documents are searched in.
    fn check_orders(&self) -> Result<()> {
        if !self.names().is_ordered() {
            return Err(self.corrupt("its names are out of order"));
        }
        let mut before = None;
        for rank in 0..self.document_count() {
            let document = self.document_by_name(rank)?;
            let key = Some((self.document_name(document)?, document));
            if key <= std::mem::replace(&mut before, key) {
                return Err(self.corrupt("its documents are out of order"));
            }
        }
        Ok(())
    }

    fn check_nodes(&self) -> Result<Vec<Found>> {
        let summary = self.summary();
        let mut found = vec![Found::default(); summary.len()];
        let mut reader = self.local_reader();
        let mut open: Vec<Open> = Vec::new();
        let (mut documents, mut siblings) = (0, Vec::new());
        for pre in (0..self.node_count()).map(Pre) {
            // The sibling before has been checked, so an ordinal takes one step.
            let before = siblings.get(open.len()).copied();
            let lineage = (reader.parent(pre)?, reader.ordinal(pre, before)?);
            siblings.truncate(open.len());
            siblings.push((pre, lineage.1));
            let is_branch = matches!(reader.content(pre)?.1, Content::Branch(_));
            let node = reader.node(pre)?;
            let (path, kind, last) = (node.path, summary.kind(node.path), pre + node.size);
            let fits = match open.last_mut() {
                None => {
                    documents += 1;
                    kind == NodeKind::Document
                        && lineage == (None, documents.into())
                        && self.document_root(documents - 1)? == pre
                        && last.0 < self.node_count()
                }
                Some(parent) => {
                    parent.adopt(kind, node.value, self.format())
                        && lineage == (Some(parent.pre), parent.children)
                        && summary.parent(path) == Some(parent.path)
                        && last <= parent.last
                }
            };
            if !fits || is_branch != kind.is_branch() {
                return Err(self.corrupt(format!("node {} does not fit in its tree", pre.0)));
            }
            let here = &mut found[path.index()];
            here.nodes.add(0, pre);
            let parent = lineage.0.unwrap_or_default();
            if here.run.is_some_and(|(last_parent, _)| last_parent != parent) {
                here.end_run();
            }
            here.run.get_or_insert((parent, 0)).1 += 1;
            if kind == NodeKind::Attribute {
                here.add_value(
                    pre,
                    Keys::of(node.value, self.format()),
                    summary.count(path),
                    self.format(),
                );
            } else if is_branch {
                let value = if kind == NodeKind::Element { Keys::Empty } else { Keys::Uncovered };
                open.push(Open { pre, last, path, children: 0, stage: 0, value });
            }
            while let Some(ended) = open.pop_if(|branch| branch.last == pre) {
                found[ended.path.index()].add_value(
                    ended.pre,
                    ended.value,
                    summary.count(ended.path),
                    self.format(),
                );
            }
        }
        found.iter_mut().for_each(Found::end_run);
        Ok(found)
    }

    fn summary_agrees(&self, path: PathId, found: &[Found]) -> bool {
        let (summary, here) = (self.summary(), &found[path.index()]);
        let mut occurs = here.occurs.unwrap_or_default();
        if summary.parent(path).is_some_and(|parent| here.parents < summary.count(parent)) {
            occurs.least = 0;
        }
        // A patch only widens the bounds.
        let bounds = summary.occurs(path);
        summary.count(path) == here.nodes.count
            && if self.is_patched() {
                here.nodes.count == 0 || bounds.or(occurs) == bounds
            } else {
                bounds == occurs
            }
    }

    fn values_agree(&self, path: PathId, record: &PathRecord, found: &Found) -> Result<bool> {
        let counts_agree = (record.covered, record.empty, record.number_count)
            == (found.covered, found.empty, found.numbers.count);
        if let Some(patch) = &self.patch {
            let (mut reader, [least, most]) = (self.local_reader(), record.number_keys);
            for (pre, indexed) in
                patch.changes(path).into_iter().flat_map(|changes| changes.values())
            {
                if Indexed::of_node(&mut reader, pre)? != indexed {
                    return Ok(false);
                }
            }
            return Ok(counts_agree
                && found.number_keys.is_none_or(|keys| least <= keys[0] && keys[1] <= most));
        }
        let has_trees = found.nodes.count > SCANNED_NODES && found.covered > 0;
        let expected = |digest| Some(if has_trees { digest } else { Digest::default() });
        Ok(counts_agree
            && record.number_keys == found.number_keys.unwrap_or_default()
            && record.unlisted_before == if has_trees { found.unlisted_before } else { 0 }
            && self.tree_digest(record.strings)? == expected(found.strings)
            && self.tree_digest(record.numbers)? == expected(found.numbers))
    }

    /// `None` if a search would go astray.
    fn tree_digest(&self, tree: Tree) -> Result<Option<Digest>> {
        let (mut digest, mut last_key, mut ordered) = (Digest::default(), 0, true);
        for_each_entry(&self.file, tree, |key, pre| {
            ordered &= std::mem::replace(&mut last_key, key) <= key;
            digest.add(key, pre);
        })?;
        Ok((ordered && tree.is_searchable(&self.file)?).then_some(digest))
    }
}

/// `None` if a search would go astray. The cursor itself insists on ascending order.
fn list_digest(mut cursor: ListCursor) -> Result<Option<Digest>> {
    let mut digest = Digest::default();
    while !cursor.block().is_empty() {
        cursor.block().iter().for_each(|&pre| digest.add(0, pre));
        cursor.next_block()?;
    }
    Ok((cursor.is_searchable()? && cursor.len() == digest.count).then_some(digest))
}

impl Open {
    /// Counts a node directly below this one, and says whether it may come here.
    fn adopt(&mut self, kind: NodeKind, value: &str, format: u32) -> bool {
        let stage = match kind {
            NodeKind::Namespace => 0,
            NodeKind::Attribute => 1,
            _ => 2,
        };
        if stage == 2 {
            let is_first_text = kind == NodeKind::Text && matches!(self.value, Keys::Empty);
            self.value = if is_first_text { Keys::of(value, format) } else { Keys::Uncovered };
        }
        self.children += 1;
        std::mem::replace(&mut self.stage, stage) <= stage
            && (stage == 2 || self.path != PathId::DOCUMENT)
            && (kind != NodeKind::Text || !value.is_empty())
    }
}
