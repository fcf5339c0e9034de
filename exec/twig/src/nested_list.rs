//! One level of BlossomTree's NestedList (Zhang, Agrawal and Özsu, section 3.2): groups as offsets
//! over a column, so that nesting costs no allocation for each group.

use twigdb_storage::{Pre, Result};

/// Group `i` is `nodes[offsets[i]..offsets[i + 1]]`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NestedList {
    pub offsets: Vec<u32>,
    pub nodes: Vec<Pre>,
}

impl Default for NestedList {
    fn default() -> Self {
        Self { offsets: vec![0], nodes: Vec::new() }
    }
}

impl NestedList {
    pub fn clear(&mut self) {
        self.offsets.clear();
        self.offsets.push(0);
        self.nodes.clear();
    }

    /// The number of groups.
    pub fn len(&self) -> usize {
        self.offsets.len().saturating_sub(1)
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn range(&self, group: usize) -> std::ops::Range<usize> {
        self.offsets[group] as usize..self.offsets[group + 1] as usize
    }

    #[inline]
    pub fn group(&self, group: usize) -> &[Pre] {
        &self.nodes[self.range(group)]
    }

    /// Makes a group of the nodes pushed since the last one.
    #[inline]
    pub(crate) fn close_group(&mut self) -> Result<()> {
        self.offsets.push(
            u32::try_from(self.nodes.len())
                .map_err(|_| crate::access::state::too_many_matches())?,
        );
        Ok(())
    }

    pub(crate) fn push_group(&mut self, nodes: &[Pre]) -> Result<()> {
        self.nodes.extend_from_slice(nodes);
        self.close_group()
    }

    /// Replaces the contents by `rows` of (group, node), keeping the order within each group.
    pub(crate) fn fill_from_rows(&mut self, groups: usize, rows: &[(u32, Pre)]) -> Result<()> {
        u32::try_from(rows.len()).map_err(|_| crate::access::state::too_many_matches())?;
        self.offsets.clear();
        self.offsets.resize(groups + 2, 0);
        for &(group, _) in rows {
            self.offsets[group as usize + 2] += 1;
        }
        for group in 2..groups + 2 {
            self.offsets[group] += self.offsets[group - 1];
        }
        self.nodes.clear();
        self.nodes.resize(rows.len(), Pre(0));
        // Each group's start sits one place late, and advances to its end as the group fills.
        for &(group, node) in rows {
            let next = &mut self.offsets[group as usize + 1];
            self.nodes[*next as usize] = node;
            *next += 1;
        }
        self.offsets.pop();
        Ok(())
    }
}
