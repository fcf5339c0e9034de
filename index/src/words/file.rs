//! Writes, reads and verifies the file of a word index: lists of nodes, and after each 32 the block of their keys.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use foldhash::HashSet;
use twigdb_storage::bits::{read_varint, write_varint};
use twigdb_storage::file::{PagedFile, PagedWriter, Section};
use twigdb_storage::vfs::Vfs;
use twigdb_storage::{Error, Pre, Result};
use xxhash_rust::xxh3::xxh3_64;
use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::{SEAMS, UNLISTED, for_each_posting};
use crate::Segment;
use crate::check::Digest;

const BLOCK_KEYS: usize = 32;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Footer {
    /// A `Section` of bytes for each block.
    blocks: Section,
    segment: U32,
    rules: U32,
}

/// Each node is a varint, less the one before.
#[derive(Clone, Copy)]
pub(super) struct List {
    offset: u64,
    bytes: u64,
    pub len: u64,
}

pub struct WordsWriter {
    file: PagedWriter,
    blocks: Vec<Section>,
    block: Vec<u8>,
    keys: usize,
    last_key: Vec<u8>,
    list_start: u64,
}

impl WordsWriter {
    pub fn create(vfs: &dyn Vfs, path: &Path) -> Result<Self> {
        let file = PagedWriter::create(vfs, path)?;
        Ok(Self {
            list_start: file.position(),
            file,
            blocks: Vec::new(),
            block: Vec::new(),
            keys: 0,
            last_key: Vec::new(),
        })
    }

    pub fn extend_list(&mut self, gaps: &[u8]) -> Result<()> {
        self.file.append(gaps).map(drop)
    }

    /// Keys come in ascending order.
    pub fn end_list(&mut self, key: &[u8], len: u64) -> Result<()> {
        if self.block.is_empty() {
            write_varint(self.list_start, &mut self.block);
        }
        let shared = key.iter().zip(&self.last_key).take_while(|(a, b)| a == b).count();
        for number in [
            shared as u64,
            (key.len() - shared) as u64,
            len,
            self.file.position() - self.list_start,
        ] {
            write_varint(number, &mut self.block);
        }
        self.block.extend(&key[shared..]);
        key.clone_into(&mut self.last_key);
        self.keys += 1;
        if self.keys.is_multiple_of(BLOCK_KEYS) {
            self.end_block()?;
        }
        self.list_start = self.file.position();
        Ok(())
    }

    fn end_block(&mut self) -> Result<()> {
        if !self.block.is_empty() {
            self.blocks.push(self.file.append_section(&self.block)?);
        }
        self.block.clear();
        self.last_key.clear();
        Ok(())
    }

    /// Syncs the file, and gives its identity.
    pub fn finish(mut self, segment: &Segment) -> Result<u32> {
        self.end_block()?;
        let blocks = self.file.append_section(&self.blocks)?;
        self.file.append_section(&[Footer {
            blocks,
            segment: segment.identity().into(),
            rules: twigdb_words::RULES.into(),
        }])?;
        Ok(self.file.finish()?.1)
    }
}

pub(crate) struct WordIndex {
    pub file: PagedFile,
    footer: Footer,
    seams: OnceLock<Result<[Option<List>; 2]>>,
}

impl Segment {
    /// The segment has no patch yet.
    pub fn open_words(&mut self, path: &Path) -> Result<()> {
        let file = PagedFile::open(path)?;
        let footer: Footer =
            *file.record(file.body_len().saturating_sub(size_of::<Footer>() as u64))?;
        if footer.segment.get() != self.identity() {
            return Err(file.corrupt("it is the word index of another segment"));
        }
        self.words = Some(Arc::new(WordIndex { file, footer, seams: OnceLock::new() }));
        Ok(())
    }

    pub fn words_identity(&self) -> Option<u32> {
        Some(self.words.as_ref()?.file.identity())
    }

    /// An index that was built by other rules for words is not used, and the next commit replaces it.
    pub(super) fn usable_words(&self) -> Option<&Arc<WordIndex>> {
        self.words.as_ref().filter(|words| words.footer.rules.get() == twigdb_words::RULES)
    }

    pub fn has_word_index(&self) -> bool {
        self.usable_words().is_some()
    }
}

impl WordIndex {
    #[cold]
    pub(super) fn malformed(&self) -> Error {
        self.file.corrupt("it is malformed")
    }

    /// Calls `take` with each key of a block, for as long as it says true. Says whether it always did.
    fn read_block(
        &self,
        block: u64,
        key: &mut Vec<u8>,
        mut take: impl FnMut(&[u8], List) -> Result<bool>,
    ) -> Result<bool> {
        let mut rest: &[u8] = self.file.section(*self.file.element(self.footer.blocks, block)?)?;
        let mut offset = read_varint(&mut rest).ok_or_else(|| self.malformed())?;
        key.clear();
        while !rest.is_empty() {
            let [Some(shared), Some(own), Some(len), Some(bytes)] =
                [(); 4].map(|()| read_varint(&mut rest))
            else {
                return Err(self.malformed());
            };
            let own = rest.split_off(..own as usize).filter(|_| {
                shared <= key.len() as u64 && len <= bytes && bytes <= self.file.body_len()
            });
            key.truncate(shared as usize);
            key.extend(own.ok_or_else(|| self.malformed())?);
            if !take(key, List { offset, bytes, len })? {
                return Ok(false);
            }
            offset = offset.saturating_add(bytes);
        }
        Ok(true)
    }

    /// The same, for all the keys from `first` on.
    pub(super) fn scan(
        &self,
        first: &[u8],
        mut take: impl FnMut(&[u8], List) -> Result<bool>,
    ) -> Result<()> {
        let (mut low, mut high, mut key) = (0, self.footer.blocks.len.get(), Vec::new());
        while high - low > 1 {
            let middle = low + (high - low) / 2;
            self.read_block(middle, &mut key, |_, _| Ok(false))?;
            *(if key[..] <= *first { &mut low } else { &mut high }) = middle;
        }
        while low < self.footer.blocks.len.get()
            && self.read_block(low, &mut key, |key, list| Ok(key < first || take(key, list)?))?
        {
            low += 1;
        }
        Ok(())
    }

    pub(super) fn find(&self, wanted: &[u8]) -> Result<Option<List>> {
        let mut found = None;
        self.scan(wanted, |key, list| {
            found = (key == wanted).then_some(list);
            Ok(false)
        })?;
        Ok(found)
    }

    /// All of them, and the unlisted ones.
    pub(super) fn seams(&self) -> Result<[Option<List>; 2]> {
        self.seams.get_or_init(|| Ok([self.find(SEAMS)?, self.find(UNLISTED)?])).clone()
    }

    #[inline]
    pub(super) fn for_each_node(&self, list: List, mut take: impl FnMut(Pre)) -> Result<()> {
        let (mut gaps, mut node) = (self.file.bytes(list.offset, list.bytes)?, 0_u64);
        for _ in 0..list.len {
            node = read_varint(&mut gaps)
                .and_then(|gap| node.checked_add(gap))
                .ok_or_else(|| self.malformed())?;
            take(Pre(node));
        }
        gaps.is_empty().then_some(()).ok_or_else(|| self.malformed())
    }

    pub fn check(&self, segment: &Segment) -> Result<()> {
        self.file.check()?;
        if !segment.has_word_index() {
            return Ok(());
        }
        // The keys are those that the node in hand has had.
        let mut expected = (Digest::default(), Pre(0), HashSet::default());
        let add = |(digest, node, keys): &mut (Digest, Pre, HashSet<u64>), key: &[u8], pre| {
            if std::mem::replace(node, pre) != pre {
                keys.clear();
                keys.shrink_to(1024);
            }
            if keys.insert(xxh3_64(key)) {
                digest.add(xxh3_64(key), pre);
            }
        };
        for_each_posting(segment, &mut expected, add, |_| Result::Ok(()))?;
        let (mut found, mut last_key, mut is_ordered) = (Digest::default(), None, true);
        self.scan(&[], |key, list| {
            is_ordered &= last_key.replace(key.to_vec()).is_none_or(|last| last[..] < *key);
            self.for_each_node(list, |pre| found.add(xxh3_64(key), pre)).map(|()| true)
        })?;
        (is_ordered && found == expected.0)
            .then_some(())
            .ok_or_else(|| self.file.corrupt("the word index disagrees with the nodes"))
    }
}
