//! Tells formats by their first bytes, and undoes compression.

use std::io::{self, BufRead, BufReader, Read};

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;

pub(super) const TAR_BLOCK: usize = 512;
const BUFFER: usize = 32 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Lzma,
    Zstd,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Format {
    Compressed(Compression),
    Zip,
    SevenZip,
    Tar,
    /// What it is, and what to do with it.
    Unread(&'static str),
    Plain,
}

impl Format {
    pub fn of(head: &[u8]) -> Self {
        match head {
            _ if is_tar_header(head) => Self::Tar,
            [0x1F, 0x8B, ..] => Self::Compressed(Compression::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Self::Compressed(Compression::Bzip2),
            [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Self::Compressed(Compression::Xz),
            [0x5D, 0, 0, ..] => Self::Compressed(Compression::Lzma),
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => {
                Self::Compressed(Compression::Zstd)
            }
            [b'P', b'K', 3, 4, ..]
            | [b'P', b'K', 5, 6, ..]
            | [b'P', b'K', 7, 8, ..]
            | [b'P', b'K', b'0', b'0', b'P', b'K', ..] => Self::Zip,
            [b'7', b'z', 0xBC, 0xAF, 0x27, 0x1C, ..] => Self::SevenZip,
            _ => UNREAD
                .iter()
                .find(|(start, _)| head.starts_with(start))
                .map_or(Self::Plain, |(_, what)| Self::Unread(what)),
        }
    }
}

const UNREAD: [(&[u8], &str); 11] = [
    (b"Rar!\x1A\x07", "a RAR archive, which is not read: unpack it first"),
    (b"MSCF\0", "a Cabinet archive, which is not read: unpack it first"),
    (b"\x04\x22\x4D\x18", "compressed with LZ4, which is not read: pipe `lz4 -dc` into -"),
    (b"LZIP\x01", "compressed with lzip, which is not read: pipe `lzip -dc` into -"),
    (b"\x1F\x9D", "compressed with compress, which is not read: pipe `gzip -dc` into -"),
    (b"bplist0", "a binary property list, not XML: `plutil -convert xml1` converts it"),
    (b"\x03\0\x08\0", "Android binary XML, which must be decoded first, as by apktool"),
    (b"ABX\0", "Android binary XML, which must be decoded first, as by abx2xml"),
    (b"%PDF-", "a PDF file, not XML"),
    (b"\xD0\xCF\x11\xE0", "a binary Office file, not XML"),
    (b"SQLite format 3\0", "a SQLite database, not XML"),
];

/// The oldest kind of tar has no mark, only a checksum.
pub(super) fn is_tar_header(head: &[u8]) -> bool {
    let Some(block) = head.get(..TAR_BLOCK).filter(|block| block[..257].contains(&0)) else {
        return false;
    };
    let sum = block
        .iter()
        .enumerate()
        .map(|(at, &byte)| u32::from(if (148..156).contains(&at) { b' ' } else { byte }));
    matches!(&block[257..264], b"ustar\x000" | b"ustar  ")
        || tar::Header::from_byte_slice(block).cksum().is_ok_and(|stated| stated == sum.sum())
}

pub(super) fn decompress<'r>(
    how: Compression,
    input: impl Read + 'r,
) -> io::Result<Box<dyn Read + 'r>> {
    let input = BufReader::with_capacity(BUFFER, input);
    Ok(match how {
        Compression::Gzip => {
            Streams::boxed(input, |input| Ok(GzDecoder::new(input)), GzDecoder::into_inner)?
        }
        Compression::Bzip2 => {
            Streams::boxed(input, |input| Ok(BzDecoder::new(input)), BzDecoder::into_inner)?
        }
        Compression::Zstd => Streams::boxed(input, zstd_frame, zstd::Decoder::finish)?,
        Compression::Xz => Streams::boxed(
            input,
            |input| Ok(lzma_rust2::XzReader::new(input, false)),
            lzma_rust2::XzReader::into_inner,
        )?,
        Compression::Lzma => {
            Box::new(lzma_rust2::LzmaReader::new_mem_limit(input, u32::MAX, None)?)
        }
    })
}

fn zstd_frame<R: BufRead>(input: R) -> io::Result<zstd::Decoder<'static, R>> {
    let mut decoder = zstd::Decoder::with_buffer(input)?.single_frame();
    // Large dumps are often made with `zstd --long=31`.
    decoder.window_log_max(if usize::BITS > 32 { 31 } else { 30 })?;
    Ok(decoder)
}

/// Compressed streams one after another, with any number of zeros after each.
struct Streams<R, D> {
    decoder: Option<D>,
    start: fn(R) -> io::Result<D>,
    end: fn(D) -> R,
}

impl<'r, R: BufRead + 'r, D: Read + 'r> Streams<R, D> {
    fn boxed(
        input: R,
        start: fn(R) -> io::Result<D>,
        end: fn(D) -> R,
    ) -> io::Result<Box<dyn Read + 'r>> {
        Ok(Box::new(Self { decoder: Some(start(input)?), start, end }))
    }
}

impl<R: BufRead, D: Read> Read for Streams<R, D> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(decoder) = self.decoder.as_mut().filter(|_| !buffer.is_empty()) {
            if let read @ 1.. = decoder.read(buffer)? {
                return Ok(read);
            }
            if let Some(mut input) = self.decoder.take().map(self.end)
                && skip_zeros(&mut input)?
            {
                self.decoder = Some((self.start)(input)?);
            }
        }
        Ok(0)
    }
}

/// Says whether anything follows them.
pub(super) fn skip_zeros(input: &mut dyn BufRead) -> io::Result<bool> {
    loop {
        let bytes = input.fill_buf()?;
        match bytes.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(!bytes.is_empty()),
            zeros => input.consume(zeros),
        }
    }
}
