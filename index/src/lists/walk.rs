//! Finds the blocks of text lists that are not stored, among the nodes.

use std::sync::Arc;

use twigdb_storage::file::PagedFile;
use twigdb_storage::nodes::{NodeColumns, NodePage, Stretch};
use twigdb_storage::{NodeKind, PathId, Pre, Result};

use crate::{ListCursor, Summary};

#[derive(Clone)]
pub(crate) struct Walk {
    pub nodes: Arc<NodeColumns>,
    pub summary: Arc<Summary>,
    /// The path and the list of its parent path; without them, all text is wanted.
    pub path: Option<(PathId, ListCursor)>,
}

impl Walk {
    /// Fills `out` with the list's nodes from `out[0]` on, and says whether there were enough.
    pub fn fill(&mut self, file: &PagedFile, out: &mut [Pre]) -> Result<bool> {
        let Some((wanted, parents)) = &mut self.path else { return self.fill_with_text(file, out) };
        let (mut page, mut next, mut found) = (NodePage::default(), out[0], 0);
        let mut read = |pre: Pre| -> Result<_> {
            if !page.holds(pre) {
                page = self.nodes.page(file, pre)?;
            }
            page.node(file, pre).map(|(path, content)| (path, content.size()))
        };
        let mut parent = parents
            .seek(self.nodes.page(file, next)?.lineage(file, next)?.parent.unwrap_or_default())?;
        while let Some(owner) = parent.filter(|_| found < out.len()) {
            let last = owner + read(owner)?.1;
            next = next.max(owner + 1);
            while next <= last && found < out.len() {
                let (path, size) = read(next)?;
                out[found] = next;
                (found, next) = (found + usize::from(path == *wanted), next + size + 1);
            }
            parent = parents.seek(next)?;
        }
        Ok(found == out.len())
    }

    fn fill_with_text(&self, file: &PagedFile, out: &mut [Pre]) -> Result<bool> {
        let (mut stretch, mut next, mut found) = (Stretch::default(), out[0], 0);
        loop {
            for index in
                0..self.nodes.page(file, next)?.decode(file, next, Pre(u64::MAX), &mut stretch)?
            {
                out[found] = next;
                (found, next) = (
                    found + usize::from(self.summary.kind(stretch.path(index)) == NodeKind::Text),
                    next + 1,
                );
                if found == out.len() {
                    return Ok(true);
                }
            }
        }
    }
}
