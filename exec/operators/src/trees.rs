//! The segments that a run reads: those of its snapshot, and those that `doc()` makes of large files.

use std::ops::Index;
use std::sync::{Arc, OnceLock};

use twigdb_atomic::Result;
use twigdb_index::Reader;
use twigdb_model::{Node, StoredTree};

use crate::batch::NodeId;
use crate::worker::OrStorage;

/// The nodes of any further files are navigated.
const MAX_FILES: usize = 64;

/// By ordinal.
pub struct Trees(Vec<OnceLock<Arc<StoredTree>>>);

impl Trees {
    pub fn new(snapshot: &[Arc<StoredTree>]) -> Arc<Self> {
        let slots = snapshot.iter().cloned().map(OnceLock::from);
        Arc::new(Self(slots.chain((0..MAX_FILES).map(|_| OnceLock::new())).collect()))
    }

    /// The id of a stored node, whose segment is known from then on.
    #[inline]
    pub fn id(&self, node: &Node) -> Option<NodeId> {
        let (tree, pre) = node.as_stored()?;
        let own = self.0.get(tree.ordinal as usize)?.get_or_init(|| tree.clone());
        Arc::ptr_eq(&own.segment, &tree.segment).then(|| NodeId::new(tree.ordinal as usize, pre))
    }

    /// Those known so far.
    pub fn iter(&self) -> impl Iterator<Item = &Arc<StoredTree>> {
        self.0.iter().filter_map(OnceLock::get)
    }
}

impl Index<usize> for Trees {
    type Output = Arc<StoredTree>;

    #[inline]
    fn index(&self, ordinal: usize) -> &Arc<StoredTree> {
        self.0[ordinal].get().expect("every node id comes from a known segment")
    }
}

/// One thread's reader for each segment.
pub struct Readers {
    trees: Arc<Trees>,
    readers: Vec<Option<Reader>>,
    /// For making nodes. Threads that counted references to one tree would slow each other down.
    own_trees: Vec<Option<Arc<StoredTree>>>,
}

impl Readers {
    pub fn new(trees: &Arc<Trees>) -> Self {
        Self { trees: trees.clone(), readers: Vec::new(), own_trees: Vec::new() }
    }

    #[inline]
    pub fn node(&mut self, id: NodeId) -> Result<Node> {
        if self.own_trees.len() <= id.tree() {
            self.own_trees.resize(id.tree() + 1, None);
        }
        let path = self.of(id.tree()).path(id.pre()).or_storage()?;
        let shared = &self.trees[id.tree()];
        let own = self.own_trees[id.tree()]
            .get_or_insert_with(|| StoredTree::new(shared.segment.clone(), shared.ordinal));
        Ok(Node::with_path(own, id.pre(), path))
    }

    #[inline]
    pub fn of(&mut self, tree: usize) -> &mut Reader {
        if self.readers.len() <= tree {
            self.readers.resize_with(tree + 1, || None);
        }
        self.readers[tree].get_or_insert_with(|| self.trees[tree].segment.reader())
    }
}
