//! The value pages that one reader holds, so that it seldom has to ask the buffer pool.

use std::sync::Arc;

use super::{CHUNK_BYTES, ValuePage, ValuePages, ValueSlot};
use crate::file::PagedFile;
use crate::{PageId, Result};

/// The share of the pool's budget that one reader's spare pages may take.
const SPARE_SHARE: usize = 32;
const MOST_SPARES: usize = 128;

type Pin = Option<(PageId, Arc<ValuePage>)>;

#[derive(Clone, Default)]
pub struct Pins {
    /// The page last used in each container.
    current: Vec<Pin>,
    /// Pages used before those, placed by page number. Reading in document order never comes back
    /// to a page, so there are none until the reader has gone backwards.
    spares: Vec<Pin>,
}

impl Pins {
    #[inline(always)]
    pub fn value(&mut self, pages: &ValuePages, file: &PagedFile, at: ValueSlot) -> Result<&str> {
        let container = usize::from(at.container());
        if !matches!(self.current.get(container), Some(Some((page, _))) if *page == at.page()) {
            self.replace(pages, file, container, at.page())?;
        }
        let value = self.current[container].as_ref().and_then(|(_, page)| page.get(at.slot()));
        value.ok_or_else(|| ValuePages::malformed(file, at.page()))
    }

    #[inline(never)]
    fn replace(
        &mut self,
        pages: &ValuePages,
        file: &PagedFile,
        container: usize,
        wanted: PageId,
    ) -> Result<()> {
        if container >= self.current.len() {
            self.current.resize(container + 1, None);
        }
        let old = self.current[container].take();
        if self.spares.is_empty() && old.as_ref().is_some_and(|(page, _)| *page > wanted) {
            let room = pages.pool().budget() / SPARE_SHARE / CHUNK_BYTES;
            self.spares.resize(1 << room.clamp(1, MOST_SPARES).ilog2(), None);
        }
        let spare = self.spare(wanted).and_then(|spare| spare.take_if(|(page, _)| *page == wanted));
        // The old page is let go first, so that the pool may evict it to make room.
        if let Some((page, values)) = old
            && values.memory() <= 2 * CHUNK_BYTES
            && let Some(place) = self.spare(page)
        {
            *place = Some((page, values));
        }
        self.current[container] = match spare {
            Some(pin) => Some(pin),
            None => Some((wanted, pages.pin(file, wanted)?)),
        };
        Ok(())
    }

    fn spare(&mut self, page: PageId) -> Option<&mut Pin> {
        let mask = self.spares.len().checked_sub(1)?;
        self.spares.get_mut(page.0 as usize & mask)
    }
}
