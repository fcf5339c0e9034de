//! General compression, in chunks that are compressed apart, so that a large value is never copied whole.

use std::cell::RefCell;

use lz4_flex::block::{compress_into, decompress_into, get_maximum_output_size};
use zerocopy::FromZeros;
use zstd::zstd_safe::{CCtx, DCtx, compress_bound};

/// The bytes in a chunk before compression. It is lz4's window.
pub const CHUNK_BYTES: usize = 64 << 10;
const ZSTD_LEVEL: i32 = 1;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Codec {
    /// Quicker both ways, for a segment that is written to be read once.
    Lz4 = 0,
    Zstd = 1,
}

thread_local! {
    static COMPRESSOR: RefCell<CCtx<'static>> = RefCell::new(CCtx::create());
    static DECOMPRESSOR: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
}

/// Why stored bytes could not be expanded.
#[derive(Debug, PartialEq, Eq)]
pub enum Unexpanded {
    Malformed,
    NoMemory,
}

impl Codec {
    pub fn from_byte(byte: u8) -> Option<Self> {
        [Self::Lz4, Self::Zstd].get(usize::from(byte)).copied()
    }

    /// Appends each chunk of `bytes`, after its compressed length.
    pub fn compress(self, bytes: &[u8], out: &mut Vec<u8>) {
        for chunk in bytes.chunks(CHUNK_BYTES) {
            let start = out.len() + 4;
            out.resize(
                start + get_maximum_output_size(chunk.len()).max(compress_bound(chunk.len())),
                0,
            );
            let room = &mut out[start..];
            let len = match self {
                Self::Lz4 => compress_into(chunk, room).ok(),
                Self::Zstd => {
                    COMPRESSOR.with_borrow_mut(|zstd| zstd.compress(room, chunk, ZSTD_LEVEL).ok())
                }
            };
            let len = len.expect("there is room for any outcome");
            out[start - 4..start].copy_from_slice(&(len as u32).to_le_bytes());
            out.truncate(start + len);
        }
    }

    /// Takes the chunks of `len` bytes off the front of `stored`.
    pub fn expand(self, stored: &mut &[u8], len: u64) -> Result<Vec<u8>, Unexpanded> {
        if len.div_ceil(CHUNK_BYTES as u64) > stored.len() as u64 / 4 {
            return Err(Unexpanded::Malformed);
        }
        let mut bytes = u8::new_vec_zeroed(len as usize).map_err(|_| Unexpanded::NoMemory)?;
        for chunk in bytes.chunks_mut(CHUNK_BYTES) {
            self.expand_chunk(stored, chunk).ok_or(Unexpanded::Malformed)?;
        }
        Ok(bytes)
    }

    fn expand_chunk(self, stored: &mut &[u8], chunk: &mut [u8]) -> Option<()> {
        let len = u32::from_le_bytes(stored.split_off(..4)?.try_into().ok()?);
        let block = stored.split_off(..len as usize)?;
        let filled = match self {
            Self::Lz4 => decompress_into(block, chunk).ok(),
            Self::Zstd => DECOMPRESSOR.with_borrow_mut(|zstd| zstd.decompress(chunk, block).ok()),
        };
        (filled? == chunk.len()).then_some(())
    }
}
