//! Searches ascending numbers in about constant time, if they are spread out.

pub(super) struct Finder {
    numbers: Vec<u64>,
    /// For each bucket, how many numbers lie in the buckets before it.
    before: Vec<u32>,
    shift: u32,
}

impl Finder {
    pub fn new(numbers: Vec<u64>) -> Self {
        let last = numbers.last().copied().unwrap_or(0);
        let shift = (last / numbers.len().max(1) as u64).checked_ilog2().unwrap_or(0);
        let mut before = vec![0; (last >> shift) as usize + 2];
        numbers.iter().for_each(|number| before[(number >> shift) as usize + 1] += 1);
        (1..before.len()).for_each(|bucket| before[bucket] += before[bucket - 1]);
        Self { numbers, before, shift }
    }

    /// How many of the numbers are not above `number`.
    #[inline]
    pub fn through(&self, number: u64) -> usize {
        match self.before.get((number >> self.shift) as usize..) {
            Some(&[start, end, ..]) => {
                start as usize
                    + self.numbers[start as usize..end as usize]
                        .partition_point(|&own| own <= number)
            }
            _ => self.numbers.len(),
        }
    }
}
