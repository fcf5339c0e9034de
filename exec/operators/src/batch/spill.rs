//! Memory for columns, tables and sorts. Past the query's budget a large block is a mapped temporary file, which the
//! operating system writes out and reads back as it needs; so every operator spills, with no code of its own.

#![expect(unsafe_code, reason = "an allocator, and filling its vectors")]

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::{self, Read};
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use allocator_api2::alloc::{AllocError, Allocator, Global, Layout};
use memmap2::MmapMut;
use parking_lot::Mutex;
use twigdb_atomic::memory::{self, Owner};
use twigdb_atomic::{Error, Result};

/// Smaller blocks are those of single batches. They cannot spill, and so count with the query's values.
const LARGE: usize = 128 << 10;
/// What a small block is taken to need around it.
const OVERHEAD: isize = 64;

pub type Buf<T> = allocator_api2::vec::Vec<T, Spill>;

pub fn buf<T>(items: impl IntoIterator<Item = T>) -> Buf<T> {
    let mut buf = Buf::new_in(Spill::default());
    buf.add(items);
    buf
}

/// `extend`, which for this vector checks its capacity at each item and so is never vectorised.
pub trait Add<T> {
    fn add(&mut self, items: impl IntoIterator<Item = T>);

    fn add_slice(&mut self, items: &[T])
    where
        T: Copy;
}

impl<T> Add<T> for Buf<T> {
    #[inline]
    fn add(&mut self, items: impl IntoIterator<Item = T>) {
        let items = items.into_iter();
        let (least, most) = items.size_hint();
        if Some(least) != most {
            return self.extend(items);
        }
        self.reserve(least);
        let mut len = self.len();
        for (slot, item) in self.spare_capacity_mut().iter_mut().zip(items) {
            slot.write(item);
            len += 1;
        }
        // SAFETY: that many slots have been written.
        unsafe { self.set_len(len) }
    }

    #[inline]
    fn add_slice(&mut self, items: &[T])
    where
        T: Copy,
    {
        self.reserve(items.len());
        let len = self.len();
        self.spare_capacity_mut()[..items.len()].write_copy_of_slice(items);
        // SAFETY: the slots have just been written.
        unsafe { self.set_len(len + items.len()) }
    }
}

pub struct Budget {
    limit: usize,
    used: AtomicUsize,
    spilled: AtomicU64,
    failure: Mutex<Option<io::Error>>,
}

struct Block {
    budget: Arc<Budget>,
    file: Option<MmapMut>,
}

/// The large blocks by address, since a block may be freed on a thread that runs another query, or none.
static BLOCKS: Mutex<BTreeMap<usize, Block>> = Mutex::new(BTreeMap::new());

thread_local! {
    static CURRENT: RefCell<Option<Arc<Budget>>> = const { RefCell::new(None) };
}

/// Charges this thread's allocations to a budget until it is dropped.
pub struct Charging(Option<Arc<Budget>>);

impl Drop for Charging {
    fn drop(&mut self) {
        CURRENT.set(self.0.take());
    }
}

impl Budget {
    pub fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self {
            limit,
            used: AtomicUsize::new(0),
            spilled: AtomicU64::new(0),
            failure: Mutex::new(None),
        })
    }

    pub fn charge(self: &Arc<Self>) -> Charging {
        Charging(CURRENT.replace(Some(self.clone())))
    }

    fn has_room(&self, bytes: usize) -> bool {
        (self.used.load(Relaxed) + memory::held()).saturating_add(bytes) <= self.limit
    }

    pub fn spilled_bytes(&self) -> u64 {
        self.spilled.load(Relaxed)
    }

    /// An allocator cannot return an error, so one that could not spill stays in memory and is reported here.
    pub fn check(&self) -> Result<()> {
        if self.has_room(0) {
            return Ok(());
        }
        self.failure.lock().as_ref().map_or(Ok(()), |cause| {
            Err(Error::limit(format!(
                "the query outgrew its memory and cannot use a temporary file: {cause}"
            ))
            .with_hint("raise --memory, or set TMPDIR to a folder with free space"))
        })
    }
}

fn map_temporary_file(size: usize) -> io::Result<MmapMut> {
    let mut file = io::BufWriter::with_capacity(LARGE, tempfile::tempfile()?);
    // Written out now, so that a full disk is an error here and not a signal later.
    io::copy(&mut io::repeat(0).take(size as u64), &mut file)?;
    // SAFETY: the file has no name, so nothing else can change or shorten it.
    unsafe { MmapMut::map_mut(&file.into_inner()?) }
}

#[derive(Clone, Copy, Debug)]
pub struct Spill(Owner);

impl Default for Spill {
    #[inline]
    fn default() -> Self {
        Self(Owner::current())
    }
}

// SAFETY: a block is either `Global`'s or a mapping that `BLOCKS` keeps alive until the block is freed. A mapping is
// aligned to a page, which no type stored here exceeds.
unsafe impl Allocator for Spill {
    #[inline]
    fn allocate(&self, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
        if layout.size() >= LARGE {
            return allocate_large(layout);
        }
        self.0.add(layout.size() as isize + OVERHEAD);
        Global.allocate(layout)
    }

    /// A large block that stays in memory is remapped by the system, which copies nothing.
    unsafe fn grow(
        &self,
        block: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Result<NonNull<[u8]>, AllocError> {
        if new.size() < LARGE {
            self.0.add((new.size() - old.size()) as isize);
            // SAFETY: a small block came from `Global`, and the caller upholds the rest.
            return unsafe { Global.grow(block, old, new) };
        }
        let (address, added) = (block.addr().get(), new.size() - old.size());
        let mut blocks = BLOCKS.lock();
        if let Some(Block { budget, file: None }) = blocks.get(&address)
            && budget.has_room(added)
        {
            // SAFETY: the block is no mapping, so it came from `Global`.
            let grown = unsafe { Global.grow(block, old, new) }?;
            budget.used.fetch_add(added, Relaxed);
            let entry = blocks.remove(&address);
            blocks.extend(entry.map(|entry| (grown.addr().get(), entry)));
            return Ok(grown);
        }
        drop(blocks);
        let grown = self.allocate(new)?;
        // SAFETY: the blocks are distinct, both hold `old.size()` bytes, and the old one is ours to free.
        unsafe {
            grown.cast::<u8>().copy_from_nonoverlapping(block, old.size());
            self.deallocate(block, old);
        }
        Ok(grown)
    }

    #[inline]
    unsafe fn deallocate(&self, block: NonNull<u8>, layout: Layout) {
        let large = if layout.size() < LARGE {
            self.0.add(-(layout.size() as isize + OVERHEAD));
            None
        } else {
            BLOCKS.lock().remove(&block.addr().get())
        };
        if let Some(Block { budget, file }) = large {
            if file.is_some() {
                return;
            }
            budget.used.fetch_sub(layout.size(), Relaxed);
        }
        // SAFETY: the block is no mapping, so it came from `Global` with this layout.
        unsafe { Global.deallocate(block, layout) }
    }
}

fn allocate_large(layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
    let Some(budget) = CURRENT.with_borrow(Clone::clone) else { return Global.allocate(layout) };
    let mut file = None;
    if !budget.has_room(layout.size()) {
        match map_temporary_file(layout.size()) {
            Ok(mapping) => file = Some(mapping),
            Err(cause) => *budget.failure.lock() = Some(cause),
        }
    }
    let block = match &mut file {
        Some(mapping) => {
            budget.spilled.fetch_add(layout.size() as u64, Relaxed);
            NonNull::from(&mut mapping[..])
        }
        None => {
            let block = Global.allocate(layout)?;
            budget.used.fetch_add(layout.size(), Relaxed);
            block
        }
    };
    BLOCKS.lock().insert(block.addr().get(), Block { budget, file });
    Ok(block)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_vector_that_outgrows_the_budget_moves_to_a_file_and_keeps_its_contents() {
        let budget = Budget::new(4 * LARGE);
        let _charging = budget.charge();
        let mut numbers = buf([]);
        (0..500_000_u64).for_each(|number| numbers.push(number));
        assert!(budget.spilled_bytes() >= 4_000_000);
        assert!(numbers.iter().copied().eq(0..500_000));
        drop(numbers);
        assert_eq!(budget.used.load(Relaxed), 0);
        assert!(budget.check().is_ok());
    }
}
