use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use memmap2::Mmap;
use zerocopy::{FromBytes, FromZeros};

use super::read_ahead::ReadAhead;
use super::{FORMAT_VERSION, Header, MAGIC, PAGE_BYTES, Record, Section, Trailer};
use crate::bits::{PADDING, array_at};
use crate::{Error, Result};

const CHECKED_AT_ONCE: usize = 16;

/// A mapped file. Opening it reads its two ends.
pub struct PagedFile {
    path: PathBuf,
    map: Mmap,
    body_len: usize,
    version: u32,
    identity: u32,
    read_ahead: ReadAhead,
    /// A bit for each page whose CRC has been found right.
    verified: Box<[AtomicU64]>,
}

impl PagedFile {
    pub fn open(path: &Path) -> Result<Self> {
        let map = map(path).map_err(|cause| Error::io(path, cause))?;
        let read_ahead = ReadAhead::new(&map);
        let corrupt = |why| Error::corrupt(path, why);
        let (header, _) = Header::ref_from_prefix(&map).map_err(|_| corrupt("it is cut short"))?;
        let version = header.version.get();
        if header.magic != MAGIC || header.version_check.get() != !version || version == 0 {
            return Err(corrupt("it does not start as a segment does"));
        }
        if version > FORMAT_VERSION {
            return Err(Error::newer_format(path, version));
        }
        let (rest, trailer) =
            Trailer::ref_from_suffix(&map).map_err(|_| corrupt("it is cut short"))?;
        let body_len = trailer.body_len.get().min(map.len() as u64) as usize;
        let pages = body_len.div_ceil(PAGE_BYTES);
        if trailer.trailer_crc.get() != trailer.expected_crc() || rest.len() != body_len + 4 * pages
        {
            return Err(corrupt("it is cut short, or its end is overwritten"));
        }
        let identity = trailer.table_crc.get();
        let verified = zeroed_atomics(pages.div_ceil(64), path)?;
        Ok(Self { path: path.to_owned(), map, body_len, version, identity, read_ahead, verified })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The format that it was written in.
    #[inline]
    pub fn version(&self) -> u32 {
        self.version
    }

    pub fn file_len(&self) -> u64 {
        self.map.len() as u64
    }

    pub fn body_len(&self) -> u64 {
        self.body_len as u64
    }

    /// A checksum of the whole body.
    pub fn identity(&self) -> u32 {
        self.identity
    }

    #[cold]
    pub fn corrupt(&self, why: impl Into<String>) -> Error {
        Error::corrupt(&self.path, why)
    }

    /// Part of the body, verified.
    #[inline]
    pub fn bytes(&self, offset: u64, len: u64) -> Result<&[u8]> {
        let padded = self.padded_bytes(offset, len)?;
        Ok(&padded[..padded.len() - PADDING])
    }

    /// Part of the body, verified, and then [`PADDING`] bytes that may be anything.
    #[inline]
    pub fn padded_bytes(&self, offset: u64, len: u64) -> Result<&[u8]> {
        let end = offset.saturating_add(len);
        if end > self.body_len as u64 {
            return Err(self.corrupt("a reference points past its end"));
        }
        let (start, end) = (offset as usize, end as usize);
        for page in start / PAGE_BYTES..end.div_ceil(PAGE_BYTES) {
            if self.verified[page / 64].load(Relaxed) >> (page % 64) & 1 == 0 {
                self.verify_wanted(page..end.div_ceil(PAGE_BYTES))?;
            }
        }
        Ok(&self.map[start..end + PADDING])
    }

    #[inline]
    pub fn array<T: Record>(&self, offset: u64, count: u64) -> Result<&[T]> {
        let bytes = self.bytes(offset, count.saturating_mul(size_of::<T>() as u64))?;
        <[T]>::ref_from_bytes(bytes).map_err(|_| self.corrupt("an array has the wrong length"))
    }

    #[inline]
    pub fn record<T: Record>(&self, offset: u64) -> Result<&T> {
        Ok(&self.array(offset, 1)?[0])
    }

    pub fn section<T: Record>(&self, section: Section) -> Result<&[T]> {
        self.array(section.offset.get(), section.len.get())
    }

    /// One element of `section`, verifying no more than that.
    #[inline]
    pub fn element<T: Record>(&self, section: Section, index: u64) -> Result<&T> {
        if index >= section.len.get() {
            return Err(self.corrupt("a reference points past the end of a table"));
        }
        let skipped = index.saturating_mul(size_of::<T>() as u64);
        self.record(section.offset.get().saturating_add(skipped))
    }

    /// The whole file. Callers use only the parts that they have had verified.
    #[inline(always)]
    pub(crate) fn unverified(&self) -> &[u8] {
        &self.map
    }

    /// Verifies every page, whether or not it was verified before.
    pub fn check(&self) -> Result<()> {
        self.check_and_read(&mut |_| Ok(()))
    }

    /// The same, and gives the whole file to `take`, each part once it has been verified.
    pub fn check_and_read(&self, take: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let (body, end) = self.map.split_at(self.body_len);
        for (first, part) in
            (0..).step_by(CHECKED_AT_ONCE).zip(body.chunks(CHECKED_AT_ONCE * PAGE_BYTES))
        {
            self.verify_wanted(first..first + part.len().div_ceil(PAGE_BYTES))?;
            take(part)?;
        }
        if crc32fast::hash(&end[..end.len() - size_of::<Trailer>()]) != self.identity {
            return Err(self.corrupt("its table of checksums is not the one it was written with"));
        }
        take(end)
    }

    #[cold]
    fn verify_wanted(&self, mut pages: Range<usize>) -> Result<()> {
        self.read_ahead.want(
            &self.map,
            pages.start * PAGE_BYTES..pages.end * PAGE_BYTES,
            self.body_len,
        );
        pages.try_for_each(|page| self.verify(page))
    }

    fn verify(&self, page: usize) -> Result<()> {
        let start = page * PAGE_BYTES;
        let found = crc32fast::hash(&self.map[start..self.body_len.min(start + PAGE_BYTES)]);
        if found != u32::from_le_bytes(array_at(&self.map, self.body_len + 4 * page)) {
            return Err(self.corrupt(format!("the page at byte {start} fails its checksum")));
        }
        self.verified[page / 64].fetch_or(1 << (page % 64), Relaxed);
        Ok(())
    }

    /// Zeroes that cost nothing until they are touched.
    pub(crate) fn zeroed_atomics(&self, len: usize) -> Result<Box<[AtomicU64]>> {
        zeroed_atomics(len, &self.path)
    }
}

fn zeroed_atomics(len: usize, path: &Path) -> Result<Box<[AtomicU64]>> {
    <[AtomicU64]>::new_box_zeroed_with_elems(len)
        .map_err(|_| Error::other(path, "not enough memory to open it"))
}

#[allow(unsafe_code)]
fn map(path: &Path) -> std::io::Result<Mmap> {
    let file = File::open(path)?;
    // SAFETY: a segment is written once, under a name never used before, and is afterwards only
    // ever unlinked, which leaves a mapping intact.
    unsafe { Mmap::map(&file) }
}
