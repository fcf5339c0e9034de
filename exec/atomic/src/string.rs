//! The string of atomic values and names.

use std::borrow::{Borrow, Cow};
use std::hash::{Hash, Hasher};
use std::{cmp, fmt, ops};

use triomphe::{Arc, ThinArc};

use crate::memory::Charge;

const INLINE: usize = 22;
/// The count of references, the charge and the capacity.
const HEADER: usize = 24;

/// Clones in O(1), holds up to 22 bytes without allocating, and grows in place unless it is shared. No crate's string
/// has room for a [`Charge`].
#[derive(Clone)]
pub struct Str(Repr);

/// The bytes up to the length are whole `str`s, end to end.
#[derive(Clone)]
enum Repr {
    Inline(u8, [u8; INLINE]),
    Heap(usize, ThinArc<Charge, u8>),
}

impl Str {
    pub const fn new() -> Self {
        Self(Repr::Inline(0, [0; INLINE]))
    }

    pub fn with_capacity(bytes: usize) -> Self {
        if bytes <= INLINE {
            return Self::new();
        }
        let zeros = std::iter::repeat_n(0, bytes);
        Self(Repr::Heap(0, ThinArc::from_header_and_iter(Charge::of(HEADER + bytes), zeros)))
    }

    #[inline]
    #[expect(unsafe_code, reason = "checking UTF-8 at each use would cost more than the use")]
    pub fn as_str(&self) -> &str {
        let bytes = match &self.0 {
            Repr::Inline(len, bytes) => &bytes[..usize::from(*len).min(INLINE)],
            Repr::Heap(len, block) => &block.slice[..*len],
        };
        // SAFETY: see `Repr`.
        unsafe { std::str::from_utf8_unchecked(bytes) }
    }

    pub fn push_str(&mut self, text: &str) {
        let (start, end) = (self.len(), self.len() + text.len());
        match &mut self.0 {
            Repr::Inline(len, bytes) if end <= INLINE => {
                bytes[start..end].copy_from_slice(text.as_bytes());
                *len = end as u8;
            }
            Repr::Heap(len, block)
                if end <= block.slice.len() && ThinArc::strong_count(block) == 1 =>
            {
                block.with_arc_mut(|block| {
                    if let Some(block) = Arc::get_mut(block) {
                        block.slice_mut()[start..end].copy_from_slice(text.as_bytes());
                        *len = end;
                    }
                })
            }
            _ => {
                let mut grown = Self::with_capacity(end.max(start + start / 2));
                grown.push_str(self);
                grown.push_str(text);
                *self = grown;
            }
        }
    }

    /// See [`Charge::release`].
    pub fn release(&self) {
        if let Repr::Heap(_, block) = &self.0 {
            block.header.header.release();
        }
    }
}

impl From<&str> for Str {
    #[inline]
    fn from(text: &str) -> Self {
        if text.len() > INLINE {
            let charge = Charge::of(HEADER + text.len());
            return Self(Repr::Heap(
                text.len(),
                ThinArc::from_header_and_slice(charge, text.as_bytes()),
            ));
        }
        let mut bytes = [0; INLINE];
        bytes[..text.len()].copy_from_slice(text.as_bytes());
        Self(Repr::Inline(text.len() as u8, bytes))
    }
}

impl From<&Str> for Str {
    fn from(text: &Str) -> Self {
        text.clone()
    }
}

impl From<Str> for String {
    fn from(text: Str) -> Self {
        text.as_str().into()
    }
}

macro_rules! like_str {
    ($($text:ty),*) => {$(
        impl From<$text> for Str {
            #[inline]
            fn from(text: $text) -> Self {
                Self::from(&*text as &str)
            }
        }
    )*};
}
like_str!(String, &String, Cow<'_, str>);

impl<'t> FromIterator<&'t str> for Str {
    fn from_iter<I: IntoIterator<Item = &'t str>>(parts: I) -> Self {
        let mut parts = parts.into_iter();
        let mut joined = parts.next().map_or_else(Self::new, Self::from);
        parts.for_each(|part| joined.push_str(part));
        joined
    }
}

impl Default for Str {
    fn default() -> Self {
        Self::new()
    }
}

impl ops::Deref for Str {
    type Target = str;

    #[inline]
    fn deref(&self) -> &str {
        self.as_str()
    }
}

impl Borrow<str> for Str {
    fn borrow(&self) -> &str {
        self
    }
}

impl AsRef<str> for Str {
    #[inline]
    fn as_ref(&self) -> &str {
        self
    }
}

impl<T: AsRef<str> + ?Sized> PartialEq<T> for Str {
    #[inline]
    fn eq(&self, other: &T) -> bool {
        self.as_str() == other.as_ref()
    }
}

impl PartialEq<Str> for str {
    fn eq(&self, other: &Str) -> bool {
        other == self
    }
}

impl PartialEq<Str> for &str {
    fn eq(&self, other: &Str) -> bool {
        other == self
    }
}

impl Eq for Str {}

impl Ord for Str {
    fn cmp(&self, other: &Self) -> cmp::Ordering {
        self.as_str().cmp(other)
    }
}

impl PartialOrd for Str {
    fn partial_cmp(&self, other: &Self) -> Option<cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Str {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.as_str().hash(state);
    }
}

impl fmt::Write for Str {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.push_str(text);
        Ok(())
    }
}

impl fmt::Display for Str {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_str().fmt(f)
    }
}

impl fmt::Debug for Str {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_str().fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_grows_as_a_string_does_and_leaves_its_clones_alone() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut own, mut model, mut clones) = (Str::new(), String::new(), Vec::new());
        for _ in 0..200 {
            let part = "é".repeat(random.usize(..4));
            own.push_str(&part);
            model.push_str(&part);
            clones.extend(random.bool().then(|| (own.clone(), model.clone())));
        }
        for (own, model) in &clones {
            assert_eq!((own.as_str(), own), (model.as_str(), &Str::from(model)));
        }
    }
}
