//! The vector behind maps and arrays: flat while it is short, and after that a tree whose copies share structure.

use std::ops::Index;

use rpds::VectorSync;

/// Copying this many costs about as much as copying one path of the tree.
const MOST_FLAT: usize = 32;

#[derive(Clone)]
pub(crate) enum Slots<T> {
    Flat(Vec<T>),
    Tree(VectorSync<T>),
}

impl<T> Slots<T> {
    pub fn len(&self) -> usize {
        match self {
            Self::Flat(slots) => slots.len(),
            Self::Tree(slots) => slots.len(),
        }
    }

    pub fn push(&mut self, value: T) {
        match self {
            Self::Flat(slots) if slots.len() < MOST_FLAT => {
                // Most maps have one entry, on their way into `map:merge`.
                slots.reserve_exact(usize::from(slots.is_empty()));
                slots.push(value)
            }
            Self::Flat(slots) => *self = Self::Tree(slots.drain(..).chain([value]).collect()),
            Self::Tree(slots) => slots.push_back_mut(value),
        }
    }

    pub fn set(&mut self, index: usize, value: T) {
        match self {
            Self::Flat(slots) => slots[index] = value,
            Self::Tree(slots) => drop(slots.set_mut(index, value)),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        let (flat, tree) = match self {
            Self::Flat(slots) => (&slots[..], None),
            Self::Tree(slots) => (&[][..], Some(slots)),
        };
        flat.iter().chain(tree.into_iter().flatten())
    }
}

impl<T> Default for Slots<T> {
    fn default() -> Self {
        Self::Flat(Vec::new())
    }
}

impl<T> Index<usize> for Slots<T> {
    type Output = T;

    #[inline]
    fn index(&self, index: usize) -> &T {
        match self {
            Self::Flat(slots) => &slots[index],
            Self::Tree(slots) => &slots[index],
        }
    }
}

impl<T> FromIterator<T> for Slots<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let values: Vec<T> = values.into_iter().collect();
        if values.len() <= MOST_FLAT {
            Self::Flat(values)
        } else {
            Self::Tree(values.into_iter().collect())
        }
    }
}
