//! The documents of one snapshot, as nodes.

use std::sync::{Arc, OnceLock};

use twigdb_atomic::{Error, Result};
use twigdb_index::Snapshot;
use twigdb_model::{Item, Node, Sequence, StoredTree};

pub(crate) struct Stored {
    pub snapshot: Arc<Snapshot>,
    /// In step with the snapshot's segments.
    pub trees: Vec<Arc<StoredTree>>,
    /// The runs of live documents, each after the place of its segment.
    pub runs: Vec<(usize, std::ops::Range<u32>)>,
    all: OnceLock<Result<Sequence>>,
}

impl Stored {
    pub fn new(snapshot: Arc<Snapshot>) -> Self {
        let segments = snapshot.segments().iter().zip(0..);
        let trees = segments.map(|(live, place)| StoredTree::new(Arc::clone(&live.segment), place));
        let mut runs = Vec::new();
        for (place, live) in snapshot.segments().iter().enumerate() {
            let mut start = 0;
            for end in live.dead.iter().chain([live.segment.document_count()]) {
                runs.extend((start < end).then_some((place, start..end)));
                start = end.saturating_add(1);
            }
        }
        Self { trees: trees.collect(), runs, snapshot, all: OnceLock::new() }
    }

    pub fn document(&self, name: &str) -> Result<Option<Node>> {
        let found = self.snapshot.find(name).map_err(Error::storage)?;
        found.map(|(place, document)| root(&self.trees[place], document)).transpose()
    }

    pub fn all(&self) -> Result<Sequence> {
        self.all.get_or_init(|| self.select(None)).clone()
    }

    /// The documents at or below `folder`, with or without its last slash, in load order.
    pub fn select(&self, folder: Option<&str>) -> Result<Sequence> {
        let mut documents = Vec::new();
        for (live, tree) in self.snapshot.segments().iter().zip(&self.trees) {
            for document in live.documents() {
                if let Some(folder) = folder
                    && !is_within(
                        live.segment.document_name(document).map_err(Error::storage)?,
                        folder,
                    )
                {
                    continue;
                }
                documents.push(Item::Node(root(tree, document)?));
            }
        }
        Ok(documents.into())
    }

    /// A node from an earlier run is the same node in this one, though its segment has moved up.
    pub fn adopt(&self, item: Item) -> Result<Item> {
        if let Some((held, pre)) = item.as_node().and_then(Node::as_stored)
            && let Some(tree) =
                self.trees.iter().find(|tree| Arc::ptr_eq(&tree.segment, &held.segment))
        {
            return Node::stored(tree, pre).map(Item::Node);
        }
        Ok(item)
    }
}

fn root(tree: &Arc<StoredTree>, document: u32) -> Result<Node> {
    Node::stored(tree, tree.segment.document_root(document).map_err(Error::storage)?)
}

fn is_within(name: &str, folder: &str) -> bool {
    let rest = name.strip_prefix(folder.trim_end_matches('/'));
    folder.is_empty() || rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}
