//! A set of paths with constant-time membership.

use twigdb_storage::PathId;

#[derive(Clone, Debug, Default)]
pub struct PathBits(Vec<u64>);

impl PathBits {
    pub fn of(paths: &[PathId]) -> Self {
        let mut bits = Self::default();
        for &path in paths.iter().rev() {
            bits.insert(path);
        }
        bits
    }

    /// Returns whether the path is new.
    #[inline]
    pub fn insert(&mut self, path: PathId) -> bool {
        let word = path.0 as usize / 64;
        if word >= self.0.len() {
            self.0.resize(word + 1, 0);
        }
        let is_new = !self.contains(path);
        self.0[word] |= 1 << (path.0 % 64);
        is_new
    }

    #[inline]
    pub fn contains(&self, path: PathId) -> bool {
        self.0.get(path.0 as usize / 64).is_some_and(|word| word >> (path.0 % 64) & 1 == 1)
    }
}
