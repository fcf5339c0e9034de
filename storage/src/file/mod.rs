//! A write-once file whose body is cut into pages, each with a CRC that is verified on first use.
//!
//! The layers above address the body by byte, and never see the pages.

mod read;
mod read_ahead;
mod write;

pub use read::PagedFile;
pub use write::PagedWriter;

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

/// The version of the segment format that this build writes.
pub const FORMAT_VERSION: u32 = 2;

pub const PAGE_BYTES: usize = 4096;

/// Where the first byte that is appended goes.
pub const HEADER_BYTES: u64 = size_of::<Header>() as u64;
const MAGIC: [u8; 8] = *b"twigseg\0";

/// The start of the body.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Header {
    magic: [u8; 8],
    version: U32,
    /// The complement of `version`, which tells a newer file from a damaged one.
    version_check: U32,
}

/// The end of the file, after the body and the table of page CRCs.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Trailer {
    body_len: U64,
    table_crc: U32,
    trailer_crc: U32,
}

impl Trailer {
    fn expected_crc(&self) -> u32 {
        crc32fast::hash(&self.as_bytes()[..size_of::<Self>() - 4])
    }
}

/// An array within the body.
#[derive(Debug, Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Section {
    pub offset: U64,
    /// In elements, not bytes.
    pub len: U64,
}

/// A type that is stored as its bytes, at any alignment.
pub trait Record: FromBytes + IntoBytes + Immutable + KnownLayout + Unaligned {}

impl<T: FromBytes + IntoBytes + Immutable + KnownLayout + Unaligned> Record for T {}

/// The body of a whole file, without its checksums.
pub fn body_of(file: &[u8]) -> Option<&[u8]> {
    let (rest, trailer) = Trailer::ref_from_suffix(file).ok()?;
    rest.get(..usize::try_from(trailer.body_len.get()).ok()?)
}

/// The file that holds `body`. Tests use it to get damage past the checksums.
pub fn seal(body: &[u8]) -> Vec<u8> {
    let table: Vec<U32> = page_crcs(body).collect();
    [body, table.as_bytes(), trailer_for(body.len() as u64, &table).as_bytes()].concat()
}

fn page_crcs(pages: &[u8]) -> impl Iterator<Item = U32> {
    pages.chunks(PAGE_BYTES).map(|page| crc32fast::hash(page).into())
}

fn trailer_for(body_len: u64, table: &[U32]) -> Trailer {
    let table_crc = crc32fast::hash(table.as_bytes()).into();
    let mut trailer = Trailer { body_len: body_len.into(), table_crc, trailer_crc: 0.into() };
    trailer.trailer_crc = trailer.expected_crc().into();
    trailer
}
