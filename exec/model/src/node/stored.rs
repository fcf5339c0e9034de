//! Nodes that lie in a segment.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use twigdb_atomic::{Error, QName, Result, Str, memory};
use twigdb_index::{Reader, Segment};
use twigdb_storage::{AttributeType, PathId};

use crate::{IdKind, NodeKind, Pre};

/// A segment as one run sees it.
pub struct StoredTree {
    pub segment: Arc<Segment>,
    /// The place in the snapshot, which orders the nodes of different segments.
    pub ordinal: u32,
    /// A new reader would have to find its pages in the pool again. Threads spread over these.
    readers: [OwnLine<Mutex<Option<Box<Reader>>>>; KEPT_READERS],
    /// By `NameId`, each made when it is first asked for.
    names: OnceLock<Box<[OnceLock<QName>]>>,
}

/// Keeps what one thread writes off the cache lines that others read.
#[derive(Default)]
#[repr(align(64))]
struct OwnLine<T>(T);

const FEW_NODES: u64 = 1024;
const KEPT_READERS: usize = 8;
/// Beyond this many a segment's rare names are not worth remembering.
const KEPT_NAMES: usize = 1024;

thread_local! {
    static THREAD_NUMBER: usize = {
        static NEXT: AtomicUsize = AtomicUsize::new(0);
        NEXT.fetch_add(1, Ordering::Relaxed)
    };
}

impl StoredTree {
    pub fn new(segment: Arc<Segment>, ordinal: u32) -> Arc<StoredTree> {
        Arc::new(StoredTree {
            segment,
            ordinal,
            readers: Default::default(),
            names: OnceLock::new(),
        })
    }

    #[inline]
    pub(super) fn path_and_kind(&self, pre: Pre) -> Result<(PathId, NodeKind)> {
        let path = self.segment.path(pre).map_err(Error::storage)?;
        Ok((path, self.segment.summary().kind(path)))
    }

    #[inline]
    pub(super) fn name_parts(&self, path: PathId) -> (&str, &str, &str) {
        self.segment.summary().name(path).map_or(("", "", ""), |name| {
            let name = self.segment.names().get(name);
            (name.uri, name.prefix, name.local)
        })
    }

    pub(crate) fn id_kind(&self, path: PathId) -> IdKind {
        match self.segment.summary().attribute_type(path) {
            AttributeType::Plain => IdKind::Plain,
            AttributeType::Id => IdKind::Id,
            AttributeType::IdRef | AttributeType::IdRefs => IdKind::Reference,
        }
    }

    #[inline]
    pub(super) fn local(&self, path: PathId) -> &str {
        self.segment.summary().name(path).map_or("", |name| self.segment.names().local(name))
    }

    #[inline]
    pub(super) fn uri(&self, path: PathId) -> &str {
        self.segment.summary().name(path).map_or("", |name| self.segment.names().uri(name))
    }

    #[inline]
    pub fn with_reader<T>(&self, read: impl FnOnce(&mut Reader) -> T) -> T {
        let (mut kept, mut own) =
            (self.readers[THREAD_NUMBER.with(|number| number % KEPT_READERS)].0.try_lock(), None);
        read(
            kept.as_deref_mut()
                .unwrap_or(&mut own)
                .get_or_insert_with(|| Box::new(self.segment.reader())),
        )
    }

    pub(super) fn string_value(&self, pre: Pre) -> Result<Str> {
        self.with_reader(|reader| {
            // A long value is put together where it is counted, and not in the reader.
            if reader.size(pre).map_err(Error::storage)? < FEW_NODES {
                return reader.string_value(pre).map(Str::from).map_err(Error::storage);
            }
            let (mut value, mut room) = (Str::new(), Ok(()));
            let read = reader.string_pieces(pre, |piece| {
                room = memory::check_room(value.len() / 2);
                value.push_str(piece);
                if room.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            });
            read.map_err(Error::storage).and(room).map(|()| value)
        })
    }

    pub(crate) fn name(&self, path: PathId) -> Option<QName> {
        let id = self.segment.summary().name(path)?;
        let new = || {
            let name = self.segment.names().get(id);
            QName::new(name.uri, name.prefix, name.local)
        };
        let names = self.names.get_or_init(|| (0..KEPT_NAMES).map(|_| OnceLock::new()).collect());
        Some(names.get(id.0 as usize).map_or_else(new, |name| name.get_or_init(new).clone()))
    }

    pub(super) fn document_root(&self, pre: Pre) -> Result<Pre> {
        let document = self.segment.document_of(pre);
        document.and_then(|document| self.segment.document_root(document)).map_err(Error::storage)
    }

    pub(super) fn document_name(&self, pre: Pre) -> Result<Str> {
        let document = self.segment.document_of(pre);
        let name = document.and_then(|document| self.segment.document_name(document));
        name.map(Str::from).map_err(Error::storage)
    }
}
