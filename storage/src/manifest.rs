//! The manifest: the one file that says which segments, less which documents, are the database.
//!
//! `docs/internals/format.md` gives the bytes. Every format version keeps the magic and the version
//! first and the CRC last, so that a newer file can be told from a damaged one.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

pub use roaring::RoaringBitmap;

use crate::file::FORMAT_VERSION;
use crate::{Error, Result};

pub(crate) const MANIFEST_FILE: &str = "twigdb.manifest";
const MAGIC: &[u8; 8] = b"twigdb\0M";
const SEGMENT_SUFFIX: &str = "segment";
const PATCH_SUFFIX: &str = "patch";
const WORDS_SUFFIX: &str = "words";

/// Names the file of a segment, a patch or a word index. An id that a manifest has listed is never used again.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SegmentId(pub u64);

impl SegmentId {
    pub fn path_in(self, directory: &Path) -> PathBuf {
        directory.join(self.file_name(SEGMENT_SUFFIX))
    }

    pub fn patch_path_in(self, directory: &Path) -> PathBuf {
        directory.join(self.file_name(PATCH_SUFFIX))
    }

    pub fn words_path_in(self, directory: &Path) -> PathBuf {
        directory.join(self.file_name(WORDS_SUFFIX))
    }

    fn file_name(self, suffix: &str) -> String {
        format!("{:08}.{suffix}", self.0)
    }

    pub(crate) fn from_file_name(name: &str) -> Option<Self> {
        let (number, suffix) = name.split_once('.')?;
        let id = Self(number.parse().ok()?);
        ([SEGMENT_SUFFIX, PATCH_SUFFIX, WORDS_SUFFIX].contains(&suffix)
            && id.file_name(suffix) == name)
            .then_some(id)
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct SegmentEntry {
    pub id: SegmentId,
    /// The length and the fingerprint tell this segment from any other file under its name.
    pub bytes: u64,
    pub fingerprint: u32,
    /// The documents that were removed or replaced, and how many nodes they hold.
    pub dead: RoaringBitmap,
    pub dead_nodes: u64,
    /// The id and the fingerprint of the file that holds the updates to its documents.
    pub patch: Option<(SegmentId, u32)>,
    /// The same of its word index.
    pub words: Option<(SegmentId, u32)>,
}

impl SegmentEntry {
    /// The files of the segment, its word index and its patch.
    pub fn paths_in(&self, directory: &Path) -> [Option<PathBuf>; 3] {
        [
            Some(self.id.path_in(directory)),
            self.words.map(|(id, _)| id.words_path_in(directory)),
            self.patch.map(|(id, _)| id.patch_path_in(directory)),
        ]
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = SegmentId> {
        self.patch.into_iter().chain(self.words).map(|(id, _)| id).chain([self.id])
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Manifest {
    /// That of its last commit. Segments may be older.
    pub format: u32,
    /// Counts commits.
    pub generation: u64,
    pub next_segment: SegmentId,
    /// In load order.
    pub segments: Vec<SegmentEntry>,
    /// Whether every segment is to have a word index.
    pub indexes_words: bool,
}

impl Manifest {
    /// Reads the manifest that is current in `directory`.
    pub fn read(directory: &Path) -> Result<Self> {
        let path = directory.join(MANIFEST_FILE);
        match std::fs::read(&path) {
            Ok(bytes) => Self::decode(&bytes, &path),
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                Err(explain_absence(directory))
            }
            Err(error) => Err(Error::io(&path, error)),
        }
    }

    pub fn exists_in(directory: &Path) -> bool {
        directory.join(MANIFEST_FILE).exists()
    }

    /// The length of its file.
    pub fn byte_len(&self) -> u64 {
        self.encode().len() as u64
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut out = MAGIC.to_vec();
        out.extend(self.format.to_le_bytes());
        for field in [self.generation, self.next_segment.0, self.segments.len() as u64] {
            out.extend(field.to_le_bytes());
        }
        for entry in &self.segments {
            let dead_bytes = entry.dead.serialized_size() as u64;
            for field in [entry.id.0, entry.bytes, entry.dead_nodes, dead_bytes] {
                out.extend(field.to_le_bytes());
            }
            out.extend(entry.fingerprint.to_le_bytes());
            entry.dead.serialize_into(&mut out).expect("writing to a vector cannot fail");
            for file in [entry.patch, entry.words].into_iter().filter(|_| self.format > 1) {
                let (id, fingerprint) =
                    file.map_or((0, 0), |(id, fingerprint)| (id.0 + 1, fingerprint));
                out.extend(id.to_le_bytes());
                out.extend(fingerprint.to_le_bytes());
            }
        }
        out.extend((self.format > 1).then_some(u8::from(self.indexes_words)));
        out.extend(crc32fast::hash(&out).to_le_bytes());
        out
    }

    fn decode(bytes: &[u8], path: &Path) -> Result<Self> {
        let damaged = |why: &str| Error::corrupt(path, why);
        let (body, checksum) =
            bytes.split_last_chunk().ok_or_else(|| damaged("it is cut short"))?;
        if crc32fast::hash(body) != u32::from_le_bytes(*checksum) {
            return Err(damaged("its checksum does not match"));
        }
        let mut fields = Fields(body.strip_prefix(MAGIC).ok_or_else(|| damaged("wrong magic"))?);
        match fields.u32() {
            Some(format @ 1..=FORMAT_VERSION) => {
                fields.manifest(format).ok_or_else(|| damaged("malformed entries"))
            }
            Some(found) if found > FORMAT_VERSION => Err(Error::newer_format(path, found)),
            _ => Err(damaged("it has no valid format version")),
        }
    }
}

fn explain_absence(directory: &Path) -> Error {
    let Ok(mut entries) = std::fs::read_dir(directory) else {
        let why = if directory.exists() { "it is not a directory" } else { "it does not exist" };
        return Error::not_a_database(directory, why);
    };
    let is_segment = |entry: std::fs::DirEntry| {
        entry.file_name().to_str().and_then(SegmentId::from_file_name).is_some()
    };
    if entries.any(|entry| entry.is_ok_and(is_segment)) {
        Error::corrupt(directory.join(MANIFEST_FILE), "it is missing")
    } else {
        Error::not_a_database(directory, "it has no twigdb.manifest")
    }
}

struct Fields<'a>(&'a [u8]);

impl Fields<'_> {
    fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.0.split_off(..N)?.try_into().ok()
    }

    fn u32(&mut self) -> Option<u32> {
        self.take().map(u32::from_le_bytes)
    }

    fn u64(&mut self) -> Option<u64> {
        self.take().map(u64::from_le_bytes)
    }

    fn manifest(&mut self, format: u32) -> Option<Manifest> {
        let (generation, next_segment) = (self.u64()?, SegmentId(self.u64()?));
        let segments: Vec<_> =
            (0..self.u64()?).map(|_| self.entry(format)).collect::<Option<_>>()?;
        let indexes_words = format > 1 && self.take()? == [1];
        let sound = self.0.is_empty()
            && segments.iter().flat_map(SegmentEntry::ids).all(|id| id < next_segment);
        sound.then_some(Manifest { format, generation, next_segment, segments, indexes_words })
    }

    fn entry(&mut self, format: u32) -> Option<SegmentEntry> {
        let (id, bytes, dead_nodes) = (SegmentId(self.u64()?), self.u64()?, self.u64()?);
        let (dead_bytes, fingerprint) = (usize::try_from(self.u64()?).ok()?, self.u32()?);
        let dead = RoaringBitmap::deserialize_from(self.0.split_off(..dead_bytes)?).ok()?;
        let mut file = || {
            let (id, fingerprint) = if format > 1 { (self.u64()?, self.u32()?) } else { (0, 0) };
            Some(id.checked_sub(1).map(|id| (SegmentId(id), fingerprint)))
        };
        Some(SegmentEntry {
            id,
            bytes,
            fingerprint,
            dead,
            dead_nodes,
            patch: file()?,
            words: file()?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> Manifest {
        let entry = |id, dead: &[u32]| SegmentEntry {
            id: SegmentId(id),
            bytes: 4096 + id,
            fingerprint: 77,
            dead: dead.iter().copied().collect(),
            dead_nodes: 5 * dead.len() as u64,
            patch: (id == 3).then_some((SegmentId(0), 78)),
            words: Some((SegmentId(id - 1), 79)),
        };
        let segments = vec![entry(8, &[1, 70_000]), entry(3, &[])];
        Manifest {
            format: 2,
            generation: 12,
            next_segment: SegmentId(9),
            segments,
            indexes_words: true,
        }
    }

    #[test]
    fn a_manifest_comes_back_unchanged() {
        assert_eq!(Manifest::decode(&sample().encode(), Path::new("m")).unwrap(), sample());
    }

    #[test]
    fn every_flipped_bit_and_every_truncation_is_refused() {
        let bytes = sample().encode();
        for bit in 0..bytes.len() * 8 {
            let mut damaged = bytes.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert!(Manifest::decode(&damaged, Path::new("m")).is_err(), "bit {bit}");
            assert!(Manifest::decode(&bytes[..bit / 8], Path::new("m")).is_err());
        }
    }

    #[test]
    fn a_newer_format_is_refused_by_its_number() {
        let mut bytes = [&MAGIC[..], &41u32.to_le_bytes(), b"anything"].concat();
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        let message = Manifest::decode(&bytes, Path::new("m")).unwrap_err().to_string();
        assert!(message.contains("version 41"), "{message}");
    }

    #[test]
    fn only_names_that_twigdb_writes_are_segments() {
        assert_eq!(SegmentId::from_file_name("00000012.segment"), Some(SegmentId(12)));
        for foreign in ["12.segment", "+0000012.segment", "00000012.segment.bak", "a.segment"] {
            assert_eq!(SegmentId::from_file_name(foreign), None);
        }
    }
}
