//! A value page once it is decoded, as the buffer pool holds it.

use std::ops::Range;

use crate::bits::read_varint;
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
