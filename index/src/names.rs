//! The names of a segment, and the namespace bindings of its root elements.

use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use twigdb_storage::bits::{read_varint, write_varint};
use twigdb_storage::file::{PagedFile, PagedWriter, Section};
use twigdb_storage::{NameId, Result};
use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct NameSections {
    /// The URIs, the qualified names and the bound prefixes, end to end.
    pub(crate) text: Section,
    /// Varints that cut up `text`.
    pub(crate) shape: Section,
    /// Every name, ordered by local name, URI and prefix.
    pub(crate) order: Section,
}

/// An absent namespace or prefix is the empty string.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Name<'a> {
    pub uri: &'a str,
    pub prefix: &'a str,
    pub local: &'a str,
    /// `prefix:local`, or `local` alone.
    pub qualified: &'a str,
}

#[derive(Clone)]
struct Spelling {
    qualified: Range<usize>,
    local_start: usize,
    uri: usize,
}

/// Names that differ only in their prefix have different ids, and so different paths.
#[derive(Clone, Default)]
pub struct Names {
    text: String,
    uris: Vec<Range<usize>>,
    spellings: Vec<Spelling>,
    order: Vec<NameId>,
    root_bindings: Vec<(Range<usize>, usize)>,
}

impl Names {
    pub(crate) fn open(file: &PagedFile, sections: NameSections) -> Result<Self> {
        let (text, shape) = (file.section(sections.text)?, file.section(sections.shape)?);
        Self::parse(text, shape, file.section(sections.order)?)
            .ok_or_else(|| file.corrupt("its table of names is malformed"))
    }

    fn parse(text: &[u8], mut shape: &[u8], order: &[U32]) -> Option<Self> {
        let text = str::from_utf8(text).ok()?;
        let mut next = || usize::try_from(read_varint(&mut shape)?).ok();
        let mut end = 0usize;
        let mut cut = |len: usize| {
            let range = end..end.checked_add(len)?;
            end = range.end;
            text.is_char_boundary(end).then_some(range)
        };
        let mut names = Self { text: text.to_owned(), ..Self::default() };
        for _ in 0..next()? {
            names.uris.push(cut(next()?)?);
        }
        let known_uri = |uri: usize| (uri < names.uris.len()).then_some(uri);
        for id in order {
            let (uri, qualified, local) = (known_uri(next()?)?, cut(next()?)?, next()?);
            let (prefix, _) = text[qualified.clone()].split_at_checked(local)?;
            if !(prefix.is_empty() || prefix.ends_with(':')) || id.get() as usize >= order.len() {
                return None;
            }
            names.spellings.push(Spelling { local_start: qualified.start + local, qualified, uri });
            names.order.push(NameId(id.get()));
        }
        for _ in 0..next()? {
            names.root_bindings.push((cut(next()?)?, known_uri(next()?)?));
        }
        Some(names)
    }

    /// A copy with more names, each a URI and a qualified name, and more bindings of root elements.
    pub(crate) fn extended<'a>(
        &self,
        added: &[(String, String)],
        bindings: impl Iterator<Item = (NameId, &'a str)>,
    ) -> Self {
        let mut names = self.clone();
        for (uri, name) in added {
            let (uri, qualified) = (names.add_uri(uri), names.add_text(name));
            names.order.push(NameId(names.len() as u32));
            names.spellings.push(Spelling {
                local_start: qualified.start + local_start(name),
                qualified,
                uri,
            });
        }
        if !added.is_empty() {
            let mut order = std::mem::take(&mut names.order);
            order.sort_by_key(|&id| names.sort_key(id));
            names.order = order;
        }
        for (prefix, uri) in bindings {
            let known: Vec<_> =
                names.root_bindings().filter(|own| own.0 == names.local(prefix)).collect();
            if known.len() < 2 && known.iter().all(|own| own.1 != uri) {
                let binding =
                    (names.spellings[prefix.index()].qualified.clone(), names.add_uri(uri));
                names.root_bindings.push(binding);
            }
        }
        names
    }

    fn add_text(&mut self, text: &str) -> Range<usize> {
        self.text.push_str(text);
        self.text.len() - text.len()..self.text.len()
    }

    fn add_uri(&mut self, uri: &str) -> usize {
        let range = self.add_text(uri);
        self.uris.push(range);
        self.uris.len() - 1
    }

    fn sort_key(&self, id: NameId) -> (&str, &str, &str) {
        (self.local(id), self.uri(id), self.qualified(id))
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.spellings.len()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.spellings.is_empty()
    }

    pub fn ids(&self) -> impl ExactSizeIterator<Item = NameId> + use<> {
        (0..self.len() as u32).map(NameId)
    }

    #[inline]
    pub fn get(&self, name: NameId) -> Name<'_> {
        Name {
            uri: self.uri(name),
            prefix: self.prefix(name),
            local: self.local(name),
            qualified: self.qualified(name),
        }
    }

    #[inline]
    pub fn uri(&self, name: NameId) -> &str {
        &self.text[self.uris[self.spellings[name.index()].uri].clone()]
    }

    #[inline]
    pub fn prefix(&self, name: NameId) -> &str {
        let Spelling { qualified, local_start, .. } = &self.spellings[name.index()];
        self.text[qualified.start..*local_start].strip_suffix(':').unwrap_or("")
    }

    #[inline]
    pub fn local(&self, name: NameId) -> &str {
        let Spelling { qualified, local_start, .. } = &self.spellings[name.index()];
        &self.text[*local_start..qualified.end]
    }

    #[inline]
    pub fn qualified(&self, name: NameId) -> &str {
        &self.text[self.spellings[name.index()].qualified.clone()]
    }

    /// The names with this local part, in any namespace.
    pub fn with_local(&self, local: &str) -> &[NameId] {
        equal_range(&self.order, local, |name| self.local(name))
    }

    /// The spellings of one expanded name: one for each prefix that it occurs with.
    pub fn find(&self, uri: &str, local: &str) -> &[NameId] {
        equal_range(self.with_local(local), uri, |name| self.uri(name))
    }

    /// The spellings of the same expanded name as `name`, itself among them.
    pub fn spellings(&self, name: NameId) -> &[NameId] {
        self.find(self.uri(name), self.local(name))
    }

    pub(crate) fn is_ordered(&self) -> bool {
        self.order.iter().map(|&id| self.sort_key(id)).is_sorted_by(|a, b| a < b)
    }

    /// The (prefix, URI) pairs that root elements declare. A prefix that documents bind
    /// differently comes twice, with two of its URIs.
    pub fn root_bindings(&self) -> impl Iterator<Item = (&str, &str)> {
        let text = |range: &Range<usize>| &self.text[range.clone()];
        self.root_bindings.iter().map(move |(prefix, uri)| (text(prefix), text(&self.uris[*uri])))
    }
}

fn local_start(qualified: &str) -> usize {
    qualified.find(':').map_or(0, |colon| colon + 1)
}

fn equal_range<'a, 'k>(
    names: &'a [NameId],
    wanted: &str,
    key: impl Fn(NameId) -> &'k str,
) -> &'a [NameId] {
    let rest = &names[names.partition_point(|&name| key(name) < wanted)..];
    &rest[..rest.partition_point(|&name| key(name) == wanted)]
}

/// Gives out name ids, and writes the table.
#[derive(Default)]
pub struct NamesWriter {
    uris: Vec<Arc<str>>,
    uri_numbers: HashMap<Arc<str>, u32>,
    /// The URI's number and the qualified name, by id.
    names: Vec<(u32, Box<str>)>,
    ids: HashTable<NameId>,
    hasher: RandomState,
    root_bindings: BTreeMap<Box<str>, (u32, Option<u32>)>,
}

impl NamesWriter {
    pub fn intern(&mut self, uri: &str, qualified: &str) -> NameId {
        let key = (self.uri_number(uri), qualified);
        let Self { names, hasher, .. } = self;
        let key_of = |id: &NameId| (names[id.index()].0, &*names[id.index()].1);
        let rehash = |id: &NameId| hasher.hash_one(key_of(id));
        let entry = self.ids.entry(hasher.hash_one(key), |id| key_of(id) == key, rehash);
        let id = *entry.or_insert(NameId(names.len() as u32)).get();
        if id.index() == names.len() {
            names.push((key.0, qualified.into()));
        }
        id
    }

    pub fn count(&self) -> usize {
        self.names.len()
    }

    /// Whether `intern` would give `id`.
    #[inline]
    pub fn is(&self, id: NameId, uri: &str, qualified: &str) -> bool {
        let known = self.names.get(id.index());
        known.is_some_and(|known| *known.1 == *qualified && *self.uris[known.0 as usize] == *uri)
    }

    pub fn bind_on_root(&mut self, prefix: NameId, uri: &str) {
        match self.root_bindings.get(&self.names[prefix.index()].1) {
            Some((_, Some(_))) => {}
            known => {
                let first = known.map(|&(first, _)| first);
                let uri = self.uri_number(uri);
                let uris =
                    first.map_or((uri, None), |first| (first, (first != uri).then_some(uri)));
                self.root_bindings.insert(self.names[prefix.index()].1.clone(), uris);
            }
        }
    }

    fn uri_number(&mut self, uri: &str) -> u32 {
        self.uri_numbers.get(uri).copied().unwrap_or_else(|| {
            let (number, uri) = (self.uris.len() as u32, Arc::from(uri));
            self.uris.push(Arc::clone(&uri));
            self.uri_numbers.insert(uri, number);
            number
        })
    }

    pub fn write(self, out: &mut PagedWriter) -> Result<NameSections> {
        let Self { uris, names, .. } = &self;

        let (mut text, mut shape) = (String::new(), Vec::new());
        let mut put = |part: &str, numbers: &[usize]| {
            text.push_str(part);
            numbers.iter().for_each(|&number| write_varint(number as u64, &mut shape));
        };
        put("", &[uris.len()]);
        uris.iter().for_each(|uri| put(uri, &[uri.len()]));
        for (uri, name) in names {
            put(name, &[*uri as usize, name.len(), local_start(name)]);
        }
        let bindings = self.root_bindings.iter().flat_map(|(prefix, &(first, second))| {
            [first].into_iter().chain(second).map(move |uri| (prefix, uri as usize))
        });
        put("", &[bindings.clone().count()]);
        bindings.for_each(|(prefix, uri)| put(prefix, &[prefix.len(), uri]));

        let mut order: Vec<U32> = (0..names.len() as u32).map(U32::new).collect();
        order.sort_unstable_by_key(|id| {
            let (uri, name) = &names[id.get() as usize];
            (&name[local_start(name)..], &uris[*uri as usize], name)
        });
        Ok(NameSections {
            text: out.append_section(text.as_bytes())?,
            shape: out.append_section(&shape)?,
            order: out.append_section(&order)?,
        })
    }
}
