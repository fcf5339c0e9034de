//! Interns names and resolves their prefixes (Namespaces in XML 1.0).
//!
//! A name is checked only when first seen. It is hashed, as spelled, unless it is the one that
//! followed the name before it last time.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::chars::{is_name_start, may_be_in_name};
use crate::cursor::{Cursor, check_name};
use crate::error::{Error, Result};
use crate::handler::{Name, NamespaceDecl};

const XML_URI: &str = "http://www.w3.org/XML/1998/namespace";
const XMLNS_URI: &str = "http://www.w3.org/2000/xmlns/";
pub(crate) const XINCLUDE_URI: &str = "http://www.w3.org/2001/XInclude";

const NO_PREFIX: u32 = 0;
const NO_URI: u32 = 0;
const XML_PREFIX: u32 = 1;
const XML_URI_ID: u32 = 1;

/// Numbers strings densely.
#[derive(Default)]
struct Interner {
    strings: Vec<Arc<str>>,
    table: HashTable<u32>,
    hasher: RandomState,
}

impl Interner {
    #[inline]
    fn find(&self, text: &str) -> Option<u32> {
        let hash = self.hasher.hash_one(text);
        self.table.find(hash, |&id| *self.strings[id as usize] == *text).copied()
    }

    fn intern(&mut self, text: &str) -> u32 {
        self.find(text).unwrap_or_else(|| {
            let id = self.strings.len() as u32;
            self.strings.push(text.into());
            let hash = |&id: &u32| self.hasher.hash_one(&*self.strings[id as usize]);
            self.table.insert_unique(hash(&id), id, hash);
            id
        })
    }

    #[inline]
    fn get(&self, id: u32) -> &Arc<str> {
        &self.strings[id as usize]
    }
}

/// A name as written, before its prefix is resolved.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Spelling(u32);

/// What a name means to the parser when it is an attribute's.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Ordinary,
    /// `xmlns` or `xmlns:prefix`.
    Declaration,
    XmlId,
    XmlSpace,
}

struct Entry {
    /// The spelling's bytes, if they fit, and a mask of them.
    short: Option<(u128, u128)>,
    len: usize,
    /// What was last read after it, and after its end tag.
    followers: [Spelling; 2],
    prefix: u32,
    role: Role,
    /// The URI and name id that the spelling was first resolved to. Few ever have a second.
    first: Option<(u32, u32)>,
    /// The last tag that had an attribute of this spelling.
    tag: u64,
}

pub(crate) struct Names {
    spellings: Interner,
    entries: Vec<Entry>,
    prefixes: Interner,
    uris: Interner,
    resolved: Vec<Name>,
    later_resolutions: HashMap<(u32, u32), u32>,
    /// The URI in scope for each prefix.
    bindings: Vec<u32>,
    /// The prefix and former URI of each binding in scope.
    shadowed: Vec<(u32, u32)>,
    tag: u64,
    /// The last name read, and whether in an end tag.
    last: (Spelling, bool),
}

impl Names {
    pub fn new() -> Self {
        let (mut prefixes, mut uris) = (Interner::default(), Interner::default());
        for (prefix, uri) in [("", ""), ("xml", XML_URI)] {
            prefixes.intern(prefix);
            uris.intern(uri);
        }
        Self {
            spellings: Interner::default(),
            entries: Vec::new(),
            prefixes,
            uris,
            resolved: Vec::new(),
            later_resolutions: HashMap::default(),
            bindings: vec![NO_URI, XML_URI_ID],
            shadowed: Vec::new(),
            tag: 0,
            last: (Spelling(0), false),
        }
    }

    /// Reads the name of an element or attribute, if one starts at the cursor.
    #[inline(always)]
    pub fn read(&mut self, cursor: &mut Cursor<'_>) -> Result<Option<Spelling>> {
        let (last, side) = (self.last.0.0 as usize, usize::from(self.last.1));
        let spelling = match self.entries.get(last).map(|entry| entry.followers[side]) {
            Some(guess) if self.eat(guess, cursor) => guess,
            _ => {
                let (start, word) = (cursor.at, cursor.word());
                if word.is_empty() {
                    return Ok(None);
                }
                let spelling = self.spelling(word).map_err(|error| error.at(start))?;
                self.entries[last].followers[side] = spelling;
                spelling
            }
        };
        self.last = (spelling, false);
        Ok(Some(spelling))
    }

    /// Reads the name in an end tag, if it is this one.
    #[inline(always)]
    pub fn read_end(&mut self, spelling: Spelling, cursor: &mut Cursor<'_>) -> bool {
        self.last = (spelling, true);
        self.eat(spelling, cursor)
    }

    #[inline(always)]
    fn eat(&self, spelling: Spelling, cursor: &mut Cursor<'_>) -> bool {
        let (entry, rest) = (&self.entries[spelling.0 as usize], cursor.rest());
        let starts = match (entry.short, rest.first_chunk()) {
            (Some((bytes, mask)), Some(&next)) => u128::from_le_bytes(next) & mask == bytes,
            _ => rest.starts_with(self.text(spelling).as_bytes()),
        };
        let is_whole = starts && !rest.get(entry.len).is_some_and(|&next| may_be_in_name(next));
        cursor.at += if is_whole { entry.len } else { 0 };
        is_whole
    }

    #[inline]
    pub fn spelling(&mut self, text: &str) -> Result<Spelling> {
        match self.spellings.find(text) {
            Some(id) => Ok(Spelling(id)),
            None => self.add_spelling(text),
        }
    }

    #[cold]
    fn add_spelling(&mut self, text: &str) -> Result<Spelling> {
        check_name(text)?;
        let (prefix, local) = text.split_once(':').unwrap_or(("", text));
        if text.starts_with(':') || local.contains(':') || !local.starts_with(is_name_start) {
            let cause = format!("'{text}' is not a name of the form 'local' or 'prefix:local'");
            return Err(Error::malformed(0, cause));
        }
        let role = match (prefix, local) {
            ("", "xmlns") | ("xmlns", _) => Role::Declaration,
            ("xml", "id") => Role::XmlId,
            ("xml", "space") => Role::XmlSpace,
            _ => Role::Ordinary,
        };
        let prefix = self.prefix(prefix);
        let word = |byte: fn(u8) -> u8| {
            text.bytes().rev().fold(0, |word, next| word << 8 | u128::from(byte(next)))
        };
        let short =
            (text.len() <= size_of::<u128>()).then(|| (word(|byte| byte), word(|_| u8::MAX)));
        self.entries.push(Entry {
            short,
            len: text.len(),
            followers: [Spelling(0); 2],
            prefix,
            role,
            first: None,
            tag: 0,
        });
        Ok(Spelling(self.spellings.intern(text)))
    }

    fn prefix(&mut self, prefix: &str) -> u32 {
        let id = self.prefixes.intern(prefix);
        self.bindings.resize(self.prefixes.strings.len(), NO_URI);
        id
    }

    #[inline]
    pub fn text(&self, spelling: Spelling) -> &str {
        self.spellings.get(spelling.0)
    }

    #[inline]
    pub fn role(&self, spelling: Spelling) -> Role {
        self.entries[spelling.0 as usize].role
    }

    #[inline]
    pub fn resolved(&self) -> &[Name] {
        &self.resolved
    }

    #[inline]
    pub fn begin_tag(&mut self) {
        self.tag += 1;
    }

    /// Notes that the current tag has this attribute, and says whether it is the first such.
    #[inline]
    pub fn claim_attribute(&mut self, spelling: Spelling) -> bool {
        std::mem::replace(&mut self.entries[spelling.0 as usize].tag, self.tag) != self.tag
    }

    /// The id of an element's name. Nothing else takes the default namespace.
    #[inline]
    pub fn resolve(&mut self, spelling: Spelling, is_element: bool) -> Result<u32> {
        let entry = &self.entries[spelling.0 as usize];
        let prefixed = entry.prefix != NO_PREFIX;
        let uri =
            if prefixed || is_element { self.bindings[entry.prefix as usize] } else { NO_URI };
        match entry.first {
            Some((first_uri, id)) if first_uri == uri => Ok(id),
            _ => self.resolve_anew(spelling, uri),
        }
    }

    fn resolve_anew(&mut self, spelling: Spelling, uri: u32) -> Result<u32> {
        let entry = &mut self.entries[spelling.0 as usize];
        let (text, prefix) = (self.spellings.get(spelling.0), self.prefixes.get(entry.prefix));
        if uri == NO_URI && entry.prefix != NO_PREFIX {
            let cause = match &**prefix {
                "xmlns" => format!("the prefix of '{text}' is reserved for declarations"),
                _ => {
                    format!("the prefix of '{text}' is not declared by an xmlns:{prefix} attribute")
                }
            };
            return Err(Error::malformed(0, cause));
        }
        let fresh = self.resolved.len() as u32;
        let id = match entry.first {
            None => entry.first.insert((uri, fresh)).1,
            Some(_) => *self.later_resolutions.entry((spelling.0, uri)).or_insert(fresh),
        };
        if id == fresh {
            self.resolved.push(Name {
                id,
                uri: Arc::clone(self.uris.get(uri)),
                qualified: Arc::clone(text),
                is_inclusion: **self.uris.get(uri) == *XINCLUDE_URI
                    && text.rsplit(':').next() == Some("include"),
                local_start: if prefix.is_empty() { 0 } else { prefix.len() + 1 },
            });
        }
        Ok(id)
    }

    /// Applies an `xmlns` attribute. One that binds `xml` changes nothing and gives `None`.
    pub fn declare(&mut self, attribute: Spelling, uri: &str) -> Result<Option<NamespaceDecl>> {
        let attribute = Arc::clone(self.spellings.get(attribute.0));
        let prefix = attribute.strip_prefix("xmlns:").unwrap_or("");
        let broken = match (prefix, uri) {
            ("xml", XML_URI) => return Ok(None),
            ("xml", _) | (_, XML_URI) => "the prefix 'xml' and its namespace go only together",
            ("xmlns", _) | (_, XMLNS_URI) => "the prefix 'xmlns' and its namespace are reserved",
            (_, "") if !prefix.is_empty() => "XML 1.0 cannot bind a prefix to no namespace",
            _ => {
                let (prefix, uri) = (self.prefix(prefix), self.uris.intern(uri));
                debug_assert_ne!(prefix, XML_PREFIX);
                let former = std::mem::replace(&mut self.bindings[prefix as usize], uri);
                self.shadowed.push((prefix, former));
                return Ok(Some(NamespaceDecl {
                    prefix: Arc::clone(self.prefixes.get(prefix)),
                    uri: Arc::clone(self.uris.get(uri)),
                }));
            }
        };
        Err(Error::malformed(0, format!("{attribute}=\"{uri}\" is not allowed: {broken}")))
    }

    /// A mark to which [`Names::leave_scope`] returns.
    #[inline]
    pub fn scope(&self) -> usize {
        self.shadowed.len()
    }

    #[inline]
    pub fn leave_scope(&mut self, mark: usize) {
        while self.shadowed.len() > mark
            && let Some((prefix, former)) = self.shadowed.pop()
        {
            self.bindings[prefix as usize] = former;
        }
    }
}
