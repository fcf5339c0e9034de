//! Items of one type, stored flat.

use std::sync::Arc;

use twigdb_model::{Item, Pre, Sequence};
use twigdb_twig::PathSet;

use super::spill::{Add, Buf, buf};
use super::{Elements, Span};

#[expect(clippy::large_enum_variant, reason = "there is one for a whole batch, behind an Arc")]
pub enum Values {
    Nodes(Nodes),
    Booleans(Buf<bool>),
    /// Of type xs:integer exactly.
    Integers(Buf<i64>),
    Doubles(Buf<f64>),
    Strings(Strings),
    /// Constructed elements that are no trees yet.
    Elements(Elements),
    Items(Buf<Item>),
    /// A value from the navigational evaluator, which may be a range too long to write out.
    Sequence(Sequence),
    /// Runs of other values, none of them mixed.
    Mixed(Buf<Piece>),
}

pub struct Piece {
    pub values: Arc<Values>,
    pub span: Span,
    /// Where the piece ends among the mixed values.
    pub end: usize,
}

/// A stored node: its segment's place in the snapshot above its `Pre`, so that ids are in document order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(pub u64);

const PRE_BITS: u32 = 44;

impl NodeId {
    #[inline]
    pub fn new(tree: usize, pre: Pre) -> Self {
        Self((tree as u64) << PRE_BITS | pre.0)
    }

    #[inline]
    pub fn tree(self) -> usize {
        (self.0 >> PRE_BITS) as usize
    }

    #[inline]
    pub fn pre(self) -> Pre {
        Pre(self.0 & ((1 << PRE_BITS) - 1))
    }
}

pub struct Nodes {
    pub ids: Buf<NodeId>,
    pub home: Option<Home>,
}

/// The one segment that some nodes lie in, and paths that include theirs.
#[derive(Clone)]
pub struct Home {
    pub tree: usize,
    pub paths: Arc<PathSet>,
}

impl Home {
    pub fn of_documents(tree: usize) -> Self {
        Self { tree, paths: Arc::new(PathSet::documents()) }
    }

    pub fn is(&self, other: &Self) -> bool {
        self.tree == other.tree
            && (Arc::ptr_eq(&self.paths, &other.paths) || self.paths == other.paths)
    }
}

/// Values of type xs:untypedAtomic, or of xs:string exactly.
pub struct Strings {
    bytes: Buf<u8>,
    /// One more than there are strings.
    offsets: Buf<usize>,
    pub untyped: bool,
}

impl Strings {
    pub fn new(untyped: bool) -> Self {
        Self { bytes: buf([]), offsets: buf([0]), untyped }
    }

    pub fn with_capacity(untyped: bool, strings: usize) -> Self {
        let mut new = Self::new(untyped);
        new.offsets.reserve(strings);
        new.bytes.reserve(strings * 16);
        new
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    #[inline]
    #[expect(unsafe_code, reason = "checking UTF-8 again would double the cost of short values")]
    pub fn get(&self, index: usize) -> &str {
        // SAFETY: only whole `str`s are appended, and offsets lie between them.
        unsafe {
            std::str::from_utf8_unchecked(&self.bytes[self.offsets[index]..self.offsets[index + 1]])
        }
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// Extends the string that `close` will end.
    #[inline]
    pub fn append(&mut self, text: &str) {
        self.bytes.add_slice(text.as_bytes());
    }

    #[inline]
    pub fn close(&mut self) {
        self.offsets.push(self.bytes.len());
    }

    #[inline]
    pub fn push(&mut self, text: &str) {
        self.append(text);
        self.close();
    }

    #[inline]
    pub fn extend(&mut self, other: &Self, span: Span) {
        let (start, base) = (other.offsets[span.start], self.bytes.len());
        self.bytes.add_slice(&other.bytes[start..other.offsets[span.end]]);
        self.offsets
            .add(other.offsets[span.start + 1..=span.end].iter().map(|end| base + end - start));
    }

    /// Appends a string as it is. Most are short, and a copy of fixed length needs no call.
    #[inline]
    pub fn write(&self, index: usize, out: &mut Vec<u8>) {
        let (start, end) = (self.offsets[index], self.offsets[index + 1]);
        match self.bytes[start..].first_chunk::<32>() {
            Some(chunk) if end - start <= chunk.len() => {
                let len = out.len() + end - start;
                out.extend_from_slice(chunk);
                out.truncate(len);
            }
            _ => out.extend_from_slice(&self.bytes[start..end]),
        }
    }

    /// Whether any of the strings has one of these ASCII characters.
    pub fn contains_any(&self, [a, b, c]: [u8; 3]) -> bool {
        memchr::memchr3(a, b, c, &self.bytes).is_some()
    }

    pub fn byte_len(&self) -> usize {
        self.bytes.len()
    }
}

impl Values {
    pub fn empty() -> Self {
        Self::Sequence(Sequence::empty())
    }

    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Self::Nodes(nodes) => nodes.ids.len(),
            Self::Booleans(values) => values.len(),
            Self::Integers(values) => values.len(),
            Self::Doubles(values) => values.len(),
            Self::Strings(values) => values.len(),
            Self::Elements(elements) => elements.len(),
            Self::Items(items) => items.len(),
            Self::Sequence(items) => items.len(),
            Self::Mixed(pieces) => pieces.last().map_or(0, |piece| piece.end),
        }
    }

    /// The runs of unmixed values that `span` covers.
    pub fn pieces(self: &Arc<Self>, span: Span) -> impl Iterator<Item = (&Arc<Values>, Span)> {
        let (own, pieces) = match &**self {
            Self::Mixed(pieces) => {
                (None, &pieces[pieces.partition_point(|piece| piece.end <= span.start)..])
            }
            _ => (Some((self, span)), &[][..]),
        };
        let cut = pieces.iter().map_while(move |piece| {
            let start = piece.end - piece.span.len();
            let (from, to) = (span.start.max(start), span.end.min(piece.end));
            (from < to)
                .then(|| (&piece.values, Span::new(piece.span.start + from - start, to - from)))
        });
        own.into_iter().chain(cut)
    }

    /// The values at `indexes`, in that order.
    pub fn gather(self: &Arc<Self>, indexes: impl Iterator<Item = usize>) -> Values {
        match &**self {
            Self::Nodes(Nodes { ids, home }) => {
                Self::Nodes(Nodes { ids: buf(indexes.map(|at| ids[at])), home: home.clone() })
            }
            Self::Booleans(values) => Self::Booleans(buf(indexes.map(|at| values[at]))),
            Self::Integers(values) => Self::Integers(buf(indexes.map(|at| values[at]))),
            Self::Doubles(values) => Self::Doubles(buf(indexes.map(|at| values[at]))),
            _ => {
                let mut gathered = super::ValuesBuilder::default();
                indexes.for_each(|at| gathered.append(self, Span::new(at, 1)));
                gathered.finish()
            }
        }
    }
}
