//! A value page once it is decoded, as the buffer pool holds it.

use std::ops::Range;

/// A decoded page. The buffer pool does not evict it while anyone else holds it.
#[derive(Debug, Default)]
pub struct ValuePage {
    pub(super) text: String,
    /// Where each value starts. Only a page of one value is too long for 32 bits.
    pub(super) starts: Box<[u32]>,
}

impl ValuePage {
    #[inline(always)]
    pub fn get(&self, slot: u16) -> Option<&str> {
        self.text.get(self.range(slot)?)
    }

    #[inline(always)]
    pub(super) fn range(&self, slot: u16) -> Option<Range<usize>> {
        let slot = usize::from(slot);
        let start = *self.starts.get(slot)? as usize;
        Some(start..self.starts.get(slot + 1).map_or(self.text.len(), |&end| end as usize))
    }

    pub(crate) fn memory(&self) -> usize {
        size_of::<Self>() + self.text.len() + size_of_val(&*self.starts)
    }

    #[cfg(test)]
    pub(crate) fn holding(text: String) -> Self {
        Self { text, starts: Box::new([0]) }
    }
}
