//! Reads and unpacks input on other threads, ahead of the parser.
//!
//! Where no thread can be had, the parser's does the work.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread::{Builder, Scope};

use super::Listed;

/// A larger file takes longer to parse than to open.
pub(super) const SMALL_FILE_BYTES: u64 = 32 << 10;
pub(super) const FILES_AT_ONCE: usize = 64;
const MOST_READERS: usize = 4;
const BLOCK_BYTES: usize = 128 << 10;
/// The results that wait for the parser, for each thread.
const WAITING: usize = 8;

/// Runs `work` on each part, on other threads if there are several of both, and gives the results in order.
pub(super) fn in_order<'s, P: Send + 's, T: Send + 's>(
    scope: &'s Scope<'s, '_>,
    threads: usize,
    parts: impl ExactSizeIterator<Item = P> + Clone + Send + 's,
    work: impl Fn(P) -> T + Copy + Send + 's,
) -> impl Iterator<Item = T> {
    let count = threads.min(parts.len()).clamp(1, MOST_READERS);
    let start = |number| {
        let ((results, received), own) =
            (sync_channel(WAITING), parts.clone().skip(number).step_by(count));
        let send_all = move || own.map(work).try_for_each(|result| results.send(result).ok());
        Builder::new()
            .name("twigdb-read".into())
            .spawn_scoped(scope, send_all)
            .ok()
            .map(|_| received)
    };
    let readers: Vec<_> = (0..if count > 1 { count } else { 0 }).map(start).collect();
    parts.enumerate().map(move |(number, part)| {
        let reader = readers.get(number % count).and_then(Option::as_ref);
        reader.and_then(|reader| reader.recv().ok()).unwrap_or_else(|| work(part))
    })
}

/// A file's bytes, in a buffer that it shares with its neighbours.
pub(super) struct Contents(Arc<Vec<u8>>, Range<usize>);

impl AsRef<[u8]> for Contents {
    fn as_ref(&self) -> &[u8] {
        &self.0[self.1.clone()]
    }
}

/// Reads the small ones of some files. One that fails or has changed its size is left for the
/// parser's thread to open.
pub(super) fn read_small(files: &[&Listed]) -> Vec<Option<Contents>> {
    let small = || {
        files
            .iter()
            .map(|&file| Some(file).filter(|file| (1..=SMALL_FILE_BYTES).contains(&file.size)))
    };
    let mut bytes = vec![0; small().flatten().map(|file| file.size as usize).sum::<usize>() + 1];
    let mut end = 0;
    let mut read = |file: &Listed| {
        let start = end;
        end += file.size as usize;
        // A read that could have given a byte more has reached the end.
        let read = File::open(&file.path).ok()?.read(&mut bytes[start..=end]).ok()?;
        (start + read == end).then_some(start..end)
    };
    let places: Vec<_> = small().map(|file| file.and_then(&mut read)).collect();
    let bytes = Arc::new(bytes);
    places.into_iter().map(|place| Some(Contents(Arc::clone(&bytes), place?))).collect()
}

/// What another thread reads. An error comes after all the bytes before it, and is the end.
pub(super) struct Piped {
    blocks: Receiver<io::Result<Vec<u8>>>,
    block: io::Cursor<Vec<u8>>,
}

impl Piped {
    /// The thread ends soon after the result is dropped, so what it reads must never wait.
    pub fn start<'s, R: Read>(
        scope: &'s Scope<'s, '_>,
        open: impl FnOnce() -> io::Result<R> + Send + 's,
    ) -> Option<Self> {
        let (sender, blocks) = sync_channel(WAITING);
        let pump = move || {
            let outcome = open().and_then(|mut reader| {
                loop {
                    let mut block = Vec::with_capacity(BLOCK_BYTES);
                    let read = reader.by_ref().take(BLOCK_BYTES as u64).read_to_end(&mut block);
                    if sender.send(Ok(block)).is_err() || read? < BLOCK_BYTES {
                        return Ok(());
                    }
                }
            });
            outcome.or_else(|error| sender.send(Err(error))).ok();
        };
        Builder::new().name("twigdb-unpack".into()).spawn_scoped(scope, pump).ok()?;
        Some(Self { blocks, block: io::Cursor::default() })
    }
}

impl Read for Piped {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.block.position() == self.block.get_ref().len() as u64 {
            let Ok(block) = self.blocks.recv() else { break };
            self.block = io::Cursor::new(block?);
        }
        self.block.read(buffer)
    }
}
