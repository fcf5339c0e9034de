//! The vector behind maps and arrays. It is flat and changes in place; only a long one that is shared gathers its
//! changes in a tree beside it, so that a changed copy costs little.

use std::ops::Index;

use foldhash::fast::FixedState;
use rpds::HashTrieMapSync;
use smallvec::SmallVec;
use triomphe::Arc;
use twigdb_atomic::memory::Charge;

/// Copying this many costs about as much as copying one path of the tree.
const MOST_COPIED: usize = 32;
/// The bytes of the map or array around the slots, or of the tree around a change.
const OVERHEAD: usize = 96;
const TREE_DEGREE: u8 = 16;

#[derive(Clone)]
pub(crate) enum Slots<T> {
    Few(Flat<T>),
    Many {
        base: Arc<Flat<T>>,
        changes: Option<HashTrieMapSync<usize, (T, Charge), FixedState>>,
        len: usize,
    },
}

/// Most maps have one entry, on their way into `map:merge`.
#[derive(Clone)]
pub(crate) struct Flat<T>(SmallVec<[T; 1]>, Charge);

impl<T> Flat<T> {
    fn put(&mut self, index: usize, value: T) {
        if index < self.0.len() {
            self.0[index] = value;
        } else {
            self.0.push(value);
            self.1.set(OVERHEAD + self.0.capacity() * size_of::<T>());
        }
    }
}

impl<T: Clone> Slots<T> {
    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Self::Few(flat) => flat.0.len(),
            Self::Many { len, .. } => *len,
        }
    }

    /// Replaces a value, or at the length adds one.
    pub fn put(&mut self, index: usize, value: T) {
        match self {
            Self::Few(flat) => {
                flat.put(index, value);
                if flat.0.len() > MOST_COPIED {
                    *self = std::mem::take(&mut flat.0).into();
                }
            }
            Self::Many { base, changes, len } => {
                *len = (*len).max(index + 1);
                match Arc::get_mut(base).filter(|_| changes.is_none()) {
                    Some(flat) => flat.put(index, value),
                    None => changes
                        .get_or_insert_with(|| {
                            HashTrieMapSync::new_with_hasher_and_degree_and_ptr_kind(
                                FixedState::default(),
                                TREE_DEGREE,
                            )
                        })
                        .insert_mut(index, (value, Charge::of(OVERHEAD + size_of::<T>()))),
                }
            }
        }
    }

    /// The value, for a caller that is about to `put` another. It is moved if nothing shares it.
    pub fn take(&mut self, index: usize) -> T
    where
        T: Default,
    {
        let own = match self {
            Self::Few(flat) => Some(flat),
            Self::Many { base, changes, .. } => Arc::get_mut(base).filter(|_| changes.is_none()),
        };
        own.map(|flat| std::mem::take(&mut flat.0[index])).unwrap_or_else(|| self[index].clone())
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        (0..self.len()).map(|index| &self[index])
    }

    /// See [`Charge::release`].
    pub fn release(&self) -> bool {
        match self {
            Self::Few(flat) => flat.1.release(),
            Self::Many { base, changes, .. } => changes
                .iter()
                .flatten()
                .fold(base.1.release(), |any, (_, (_, charge))| charge.release() | any),
        }
    }
}

impl<T> Default for Slots<T> {
    fn default() -> Self {
        SmallVec::new().into()
    }
}

impl<T> Index<usize> for Slots<T> {
    type Output = T;

    #[inline]
    fn index(&self, index: usize) -> &T {
        match self {
            Self::Few(flat) => &flat.0[index],
            Self::Many { changes: Some(changes), .. }
                if let Some((value, _)) = changes.get(&index) =>
            {
                value
            }
            Self::Many { base, .. } => &base.0[index],
        }
    }
}

impl<T> From<SmallVec<[T; 1]>> for Slots<T> {
    fn from(values: SmallVec<[T; 1]>) -> Self {
        let (len, charge) =
            (values.len(), Charge::of(OVERHEAD + values.capacity() * size_of::<T>()));
        let flat = Flat(values, charge);
        if len <= MOST_COPIED {
            Self::Few(flat)
        } else {
            Self::Many { base: Arc::new(flat), changes: None, len }
        }
    }
}
