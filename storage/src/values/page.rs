//! A value page once it is decoded, as the buffer pool holds it.

use std::ops::Range;

use super::{CHUNK_BYTES, PAGE_VALUES};
use crate::bits::{MAX_VARINT_LEN, read_varint};
use crate::codec::{Codec, Unexpanded};

/// A decoded page. The buffer pool does not evict it while anyone else holds it.
#[derive(Debug, Default)]
pub struct ValuePage {
    pub(super) text: String,
    /// Where each value starts. Only a page of one value is too long for 32 bits.
    pub(super) starts: Box<[u32]>,
}

impl ValuePage {
    /// Takes a compressed text and the lengths of its values off the front of `stored`.
    pub(super) fn expand(
        codec: Codec,
        stored: &mut &[u8],
        text_len: u64,
        lengths_len: u64,
    ) -> Result<Self, Unexpanded> {
        // Only a page of one value has more text than a chunk, and no page has more than three bytes of length for each.
        let most_lengths = if text_len > CHUNK_BYTES as u64 {
            MAX_VARINT_LEN
        } else {
            3 * usize::from(PAGE_VALUES)
        };
        if lengths_len > most_lengths as u64 {
            return Err(Unexpanded::Malformed);
        }
        let text = String::from_utf8(codec.expand(stored, text_len)?)
            .map_err(|_| Unexpanded::Malformed)?;
        let starts = starts_of(&codec.expand(stored, lengths_len)?, text.len());
        Ok(Self { text, starts: starts.ok_or(Unexpanded::Malformed)? })
    }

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

fn starts_of(mut lengths: &[u8], text_len: usize) -> Option<Box<[u32]>> {
    let mut starts = Vec::with_capacity(lengths.len());
    let mut end = 0u64;
    while !lengths.is_empty() {
        starts.push(u32::try_from(end).ok()?);
        end = end.checked_add(read_varint(&mut lengths)?)?;
    }
    (end == text_len as u64).then(|| starts.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn more_lengths_than_a_page_can_have_are_refused() {
        let expand = |count: usize| {
            let mut stored = Vec::new();
            Codec::Zstd.compress(&vec![0; count], &mut stored);
            ValuePage::expand(Codec::Zstd, &mut &stored[..], 0, count as u64)
                .map(|page| page.starts.len())
        };
        assert_eq!((expand(8192), expand(1 << 20)), (Ok(8192), Err(Unexpanded::Malformed)));
    }
}
