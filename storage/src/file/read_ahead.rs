//! Tells the kernel how a mapping is used.
//!
//! Left alone it reads megabytes around each page that is touched, which a look-up does not need. So
//! it is told to read only what is asked for, until a region has been asked for so often that
//! reading all of it is quicker. Where such regions follow each other, ever more are read ahead.
//! All this goes by first uses, and misses pages that were evicted since; so once much has been
//! scanned, the kernel gets its own way back.

use std::ops::Range;
use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering::Relaxed};

use memmap2::Mmap;

use super::PAGE_BYTES;

const REGION_BYTES: usize = 1 << 20;
/// The first uses in one region that take about as long as reading it whole.
const SCANNED_USES: u8 = 12;
const MOST_REGIONS_AHEAD: usize = 16;
/// On some devices Linux reads no more than this for one piece of advice.
const ADVISED_BYTES: usize = 128 << 10;
/// A region that has been asked for whole, but not used since.
const AHEAD: u8 = u8::MAX - 1;
const SCANNED: u8 = u8::MAX;

/// Races only blur the counts.
pub struct ReadAhead {
    /// For each region, how often a part of it was used for the first time.
    regions: Box<[AtomicU8]>,
    regions_read: AtomicUsize,
}

impl ReadAhead {
    pub fn new(map: &Mmap) -> Self {
        advise(map, Use::Random, 0..map.len());
        Self::for_len(map.len())
    }

    fn for_len(len: usize) -> Self {
        Self {
            regions: (0..len.div_ceil(REGION_BYTES)).map(|_| AtomicU8::new(0)).collect(),
            regions_read: 0.into(),
        }
    }

    /// `bytes` are about to be used for the first time.
    pub fn want(&self, map: &Mmap, bytes: Range<usize>, body_len: usize) {
        self.plan(bytes, |wanted| {
            let end = wanted.end.min(map.len());
            for start in (wanted.start..end).step_by(ADVISED_BYTES) {
                advise(map, Use::Soon, start..end.min(start + ADVISED_BYTES));
            }
            if wanted.len() >= REGION_BYTES {
                let checksum = |at: usize| body_len + 4 * at.min(body_len).div_ceil(PAGE_BYTES);
                advise(map, Use::Soon, checksum(wanted.start)..checksum(wanted.end));
                if self.regions_read.fetch_add(1, Relaxed) == MOST_REGIONS_AHEAD {
                    advise(map, Use::Any, 0..map.len());
                }
            }
        });
    }

    fn plan(&self, bytes: Range<usize>, mut read: impl FnMut(Range<usize>)) {
        let (regions, here) = (&self.regions, bytes.start / REGION_BYTES);
        let uses = regions[here].load(Relaxed);
        if uses < SCANNED_USES {
            regions[here].store(uses + 1, Relaxed);
        } else if uses != SCANNED {
            let behind = regions[..here].iter().rev().take(MOST_REGIONS_AHEAD / 2);
            let streak = behind.take_while(|region| region.load(Relaxed) >= AHEAD).count();
            for (number, region) in regions.iter().enumerate().skip(here).take(1 + 2 * streak) {
                if region.load(Relaxed) < AHEAD {
                    region.store(AHEAD, Relaxed);
                    read(number * REGION_BYTES..(number + 1) * REGION_BYTES);
                }
            }
            regions[here].store(SCANNED, Relaxed);
        }
        let last = regions.get((bytes.end - 1) / REGION_BYTES);
        if bytes.len() > PAGE_BYTES
            && (uses < SCANNED_USES || last.is_some_and(|last| last.load(Relaxed) < AHEAD))
        {
            read(bytes);
        }
    }
}

enum Use {
    Any,
    Random,
    Soon,
}

/// It is only advice, so a refusal changes nothing but speed.
fn advise(_map: &Mmap, _how: Use, _bytes: Range<usize>) {
    #[cfg(unix)]
    {
        use memmap2::Advice;
        let advice = match _how {
            Use::Any => Advice::Normal,
            Use::Random => Advice::Random,
            Use::Soon => Advice::WillNeed,
        };
        let _ = _map.advise_range(advice, _bytes.start, _bytes.len());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The ends of what is read for uses of two pages at these offsets, and how many bytes that is.
    fn reads(offsets: impl Iterator<Item = usize>) -> (Vec<usize>, usize) {
        let (ahead, mut end, mut total) = (ReadAhead::for_len(100 * REGION_BYTES), 0, 0);
        let read = |offset| {
            ahead.plan(offset..offset + 2 * PAGE_BYTES, |bytes| {
                (end, total) = (bytes.end.max(end), total + bytes.len())
            });
            end
        };
        (offsets.map(read).collect(), total)
    }

    #[test]
    fn look_ups_read_what_they_use() {
        assert_eq!(reads((0..300).map(|n| n * REGION_BYTES / 4)).1, 300 * 2 * PAGE_BYTES);
    }

    #[test]
    fn a_scan_reads_ahead_and_nothing_twice() {
        let (ends, total) = reads((0..50 * 32).map(|n| n * REGION_BYTES / 32));
        assert_eq!(ends[20 * 32], (21 + MOST_REGIONS_AHEAD) * REGION_BYTES);
        assert!(total < (51 + MOST_REGIONS_AHEAD) * REGION_BYTES);
    }
}
