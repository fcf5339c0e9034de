//! Bounds on how often something occurs, and their arithmetic.

use std::collections::BTreeMap;
use std::fmt;
use std::hash::Hash;

use foldhash::HashMap;

/// The least and the most of something that one node has.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Occurs {
    pub least: u64,
    pub most: u64,
}

impl Occurs {
    /// As `most`: there is no limit.
    pub const UNBOUNDED: u64 = u64::MAX;

    pub const fn exactly(count: u64) -> Self {
        Self { least: count, most: count }
    }

    pub fn contains(self, count: u64) -> bool {
        (self.least..=self.most).contains(&count)
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            least: self.least.saturating_add(other.least),
            most: self.most.saturating_add(other.most),
        }
    }

    pub fn times(self, other: Self) -> Self {
        Self {
            least: self.least.saturating_mul(other.least),
            most: self.most.saturating_mul(other.most),
        }
    }

    pub fn or(self, other: Self) -> Self {
        Self { least: self.least.min(other.least), most: self.most.max(other.most) }
    }
}

impl fmt::Display for Occurs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self { least, most: Self::UNBOUNDED } => write!(f, "{least}..*"),
            Self { least, most } if least == most => write!(f, "{least}"),
            Self { least, most } => write!(f, "{least}..{most}"),
        }
    }
}

/// Bounds over alternatives, each of which lists only the names that it has.
pub struct Alternatives<L> {
    count: u64,
    /// With the number of alternatives that list the name.
    bounds: HashMap<L, (Occurs, u64)>,
}

impl<L> Default for Alternatives<L> {
    fn default() -> Self {
        Self { count: 0, bounds: HashMap::default() }
    }
}

impl<L: Ord + Hash> Alternatives<L> {
    /// Gives the number of names that are new.
    pub fn add(&mut self, alternative: impl IntoIterator<Item = (L, Occurs)>) -> usize {
        let before = self.bounds.len();
        self.count += 1;
        for (label, bounds) in alternative {
            let (overall, listed) = self.bounds.entry(label).or_insert((bounds, 0));
            (*overall, *listed) = (overall.or(bounds), *listed + 1);
        }
        self.bounds.len() - before
    }

    pub fn finish(self) -> BTreeMap<L, Occurs> {
        let settle = |(label, (bounds, listed)): (L, (Occurs, u64))| {
            (label, if listed < self.count { Occurs { least: 0, ..bounds } } else { bounds })
        };
        self.bounds.into_iter().map(settle).collect()
    }
}
