//! The nodes below one row, sorted by their place in it.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use twigdb_atomic::{Error, QName, Result, ns};
use twigdb_index::{NodeKind, PathId, Pre, Reader, Segment};
use twigdb_model::{Node, StoredTree};

use super::field::Step;

/// A path from a row, as an index into [`Places`].
pub(super) type Place = usize;

/// Trees of paths, each from a root that stands for a row.
#[derive(Clone, Default)]
pub(super) struct Places {
    pub children: Vec<Vec<(Step, Place)>>,
    by_step: HashMap<(Place, Step), Place>,
}

impl Places {
    pub fn add_root(&mut self) -> Place {
        self.children.push(Vec::new());
        self.children.len() - 1
    }

    pub fn add(&mut self, parent: Place, step: Step) -> Place {
        self.child(parent, &step).unwrap_or_else(|| {
            let place = self.add_root();
            self.children[parent].push((step.clone(), place));
            self.by_step.insert((parent, step), place);
            place
        })
    }

    /// The same places, with no step to those that are not `kept`.
    pub fn only(&self, kept: &[bool]) -> Self {
        let mut only = self.clone();
        only.children.iter_mut().for_each(|children| children.retain(|(_, child)| kept[*child]));
        only.by_step.retain(|_, child| kept[*child]);
        only
    }

    pub fn child(&self, parent: Place, step: &Step) -> Option<Place> {
        self.by_step.get(&(parent, step.clone())).copied()
    }
}

impl Step {
    pub fn nil() -> Self {
        Self { is_attribute: true, name: QName::new(ns::XSI, "xsi", "nil") }
    }

    fn new(kind: NodeKind, name: impl FnOnce() -> Option<QName>) -> Option<Self> {
        let is_attribute = kind == NodeKind::Attribute;
        (is_attribute || kind == NodeKind::Element)
            .then(name)?
            .map(|name| Self { is_attribute, name })
    }

    pub fn to_node(node: &Node) -> Option<Self> {
        Self::new(node.kind(), || node.name())
    }

    pub fn to_path(segment: &Segment, path: PathId) -> Option<Self> {
        let (summary, names) = (segment.summary(), segment.names());
        Self::new(summary.kind(path), || {
            summary
                .name(path)
                .map(|id| QName::new(names.uri(id), names.prefix(id), names.local(id)))
        })
    }
}

#[derive(Clone, Copy)]
pub(super) struct Found {
    /// Among the nodes at the parent's place.
    pub parent: usize,
    /// Its `pre`, or its index among the constructed nodes.
    at: u64,
}

#[derive(Default)]
pub(super) struct Record {
    /// For each place, in document order.
    found: Vec<Vec<Found>>,
    /// The places that have any.
    pub filled: Vec<Place>,
    is_stored: bool,
    tree: Option<Arc<StoredTree>>,
    constructed: Vec<Node>,
    /// For each of the tree's paths, the parent's place when it was last met, and its own.
    known: Vec<Option<(u32, Option<u32>)>>,
    /// The last `pre`, the place and the index of each element that the walk is in.
    open: Vec<(Pre, Place, usize)>,
}

/// Keeps its pages from one call to the next.
#[derive(Default)]
pub(super) struct Readers(Option<Reader>);

impl Readers {
    #[inline]
    pub fn of(&mut self, segment: &Arc<Segment>) -> &mut Reader {
        self.0.take_if(|reader| !Arc::ptr_eq(reader.segment(), segment));
        self.0.get_or_insert_with(|| segment.reader())
    }
}

impl Record {
    pub fn load(
        &mut self,
        places: &Places,
        root: Place,
        row: &Node,
        readers: &mut Readers,
    ) -> Result<()> {
        self.filled.drain(..).for_each(|place| self.found[place].clear());
        self.found.resize(places.children.len(), Vec::new());
        self.constructed.clear();
        self.is_stored = row.as_stored().is_some();
        let Some((tree, pre)) = row.as_stored() else {
            return self.add_constructed(places, root, 0, row.clone());
        };
        if !self.tree.as_ref().is_some_and(|held| Arc::ptr_eq(held, tree)) {
            (self.tree, self.known) = (Some(Arc::clone(tree)), Vec::new());
        }
        self.add_stored(places, root, pre, readers.of(&tree.segment)).map_err(Error::storage)
    }

    fn add(&mut self, place: Place, parent: usize, at: u64) -> usize {
        let found = &mut self.found[place];
        if found.is_empty() {
            self.filled.push(place);
        }
        found.push(Found { parent, at });
        found.len() - 1
    }

    fn add_constructed(
        &mut self,
        places: &Places,
        place: Place,
        parent: usize,
        node: Node,
    ) -> Result<()> {
        let index = self.add(place, parent, self.constructed.len() as u64);
        self.constructed.push(node.clone());
        for inner in node.attributes().chain(node.children()) {
            let inner = inner?;
            if let Some(child) = Step::to_node(&inner).and_then(|step| places.child(place, &step)) {
                twigdb_compile::with_stack(|| self.add_constructed(places, child, index, inner))?;
            }
        }
        Ok(())
    }

    fn add_stored(
        &mut self,
        places: &Places,
        root: Place,
        row: Pre,
        reader: &mut Reader,
    ) -> twigdb_index::Result<()> {
        self.add(root, 0, row.0);
        self.open.clear();
        self.open.push((row + reader.size(row)?, root, 0));
        let mut pre = row + 1;
        while let Some(&(last, parent, index)) = self.open.last() {
            if pre > last {
                self.open.pop();
                continue;
            }
            let (path, size) = reader.path_and_size(pre)?;
            if self.known.len() <= path.index() {
                self.known.resize(path.index() + 1, None);
            }
            let place = match self.known[path.index()] {
                Some((above, place)) if above as Place == parent => place,
                _ => {
                    let step = Step::to_path(reader.segment(), path);
                    let place =
                        step.and_then(|step| places.child(parent, &step)).map(|place| place as u32);
                    self.known[path.index()].insert((parent as u32, place)).1
                }
            };
            let mut passed = size;
            if let Some(place) = place.map(|place| place as Place) {
                let own = self.add(place, index, pre.0);
                if size > 0 && !places.children[place].is_empty() {
                    self.open.push((pre + size, place, own));
                    passed = 0;
                }
            }
            pre = pre + passed + 1;
        }
        Ok(())
    }

    pub fn at(&self, place: Place) -> &[Found] {
        &self.found[place]
    }

    /// The nodes that `path` leads to from the node `index` of the place where it starts.
    #[inline]
    pub fn below(&self, index: usize, path: &[Place], firsts: bool) -> Range<usize> {
        path.iter().fold(index..index + 1, |parents, &place| {
            let found = &self.found[place];
            // Where each parent has one such node, the two have the same index.
            let is_before = |at: usize| found.get(at).is_some_and(|own| own.parent < parents.start);
            let start = match parents.start {
                same if !is_before(same) && (same == 0 || is_before(same - 1)) => same,
                _ => found.partition_point(|own| own.parent < parents.start),
            };
            let count = found[start..].iter().take_while(|own| own.parent < parents.end);
            start..start + count.take(if firsts { 1 } else { usize::MAX }).count()
        })
    }

    fn stored(&self) -> Option<&Arc<StoredTree>> {
        self.tree.as_ref().filter(|_| self.is_stored)
    }

    pub fn node(&self, place: Place, index: usize) -> Result<Node> {
        let at = self.found[place][index].at;
        self.stored().map_or_else(
            || Ok(self.constructed[at as usize].clone()),
            |tree| Node::stored(tree, Pre(at)),
        )
    }

    /// The string value, in `scratch` unless it is stored.
    #[inline]
    pub fn text<'a>(
        &self,
        place: Place,
        index: usize,
        readers: &'a mut Readers,
        scratch: &'a mut String,
    ) -> Result<&'a str> {
        let at = self.found[place][index].at;
        if let Some(tree) = self.stored() {
            return readers.of(&tree.segment).string_value(Pre(at)).map_err(Error::storage);
        }
        scratch.clear();
        scratch.push_str(&self.constructed[at as usize].string_value()?);
        Ok(scratch)
    }
}
