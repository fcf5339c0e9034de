//! What a case can reach: the parts of its environment by their URIs, and the suite's files.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use percent_encoding::percent_decode_str;
use twigdb_atomic::{Error, Result, is_absolute_uri, resolve_uri};
use twigdb_index::Snapshot;
use twigdb_model::{Node, Resources, Sequence, StoredTree};

use crate::catalog::{Case, Environment, SourceDocument};
use crate::sources::Store;

/// The cases that read the environment expect these.
const VARIABLES: [(&str, &str); 3] = [("QTTEST", "42"), ("QTTEST2", "other"), ("QTTESTEMPTY", "")];

pub struct CaseResources {
    environment: Arc<Environment>,
    /// The base of the catalog's relative URIs.
    base: String,
    store: Arc<Store>,
    /// The segments that the case has opened, by ordinal.
    trees: Mutex<Vec<Arc<StoredTree>>>,
    collections: Mutex<HashMap<String, Sequence>>,
    /// The database of a case that updates. Its documents hide files of the same names.
    snapshot: Arc<Snapshot>,
}

pub fn file_uri(file: &Path) -> String {
    let uri = format!("file://{}", file.display());
    resolve_uri(file.file_name().and_then(|name| name.to_str()).unwrap_or(""), &uri).unwrap_or(uri)
}

fn absolute(uri: &str, base: Option<&str>) -> String {
    let base = base.filter(|_| !is_absolute_uri(uri));
    base.and_then(|base| resolve_uri(uri, base).ok()).unwrap_or_else(|| uri.into())
}

impl CaseResources {
    pub fn new(case: &Case, store: Arc<Store>, snapshot: Arc<Snapshot>) -> CaseResources {
        let trees = snapshot
            .segments()
            .iter()
            .zip(0..)
            .map(|(live, ordinal)| StoredTree::new(live.segment.clone(), ordinal))
            .collect();
        let (environment, base) = (case.environment.clone(), file_uri(&case.query_file));
        CaseResources {
            environment,
            base,
            store,
            trees: Mutex::new(trees),
            collections: Mutex::default(),
            snapshot,
        }
    }

    pub fn source(&self, source: &SourceDocument) -> Result<Node> {
        let by_name =
            || self.stored(&source.file.file_name().unwrap_or_default().to_string_lossy());
        self.stored(&file_uri(&source.file))?
            .map_or_else(by_name, |found| Ok(Some(found)))?
            .map_or_else(|| self.open(&source.file, &self.uri_of(source)), Ok)
    }

    fn stored(&self, name: &str) -> Result<Option<Node>> {
        let Some((place, document)) = self.snapshot.find(name).map_err(Error::storage)? else {
            return Ok(None);
        };
        let tree = &self.trees()[place];
        Node::stored(tree, tree.segment.document_root(document).map_err(Error::storage)?).map(Some)
    }

    /// The empty URI is the default collection.
    pub fn add_collection(&self, uri: &str, items: Sequence) {
        let uri = if uri.is_empty() { String::new() } else { absolute(uri, Some(&self.base)) };
        self.collections.lock().unwrap_or_else(PoisonError::into_inner).insert(uri, items);
    }

    pub fn trees(&self) -> Vec<Arc<StoredTree>> {
        self.trees.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn open(&self, file: &Path, uri: &str) -> Result<Node> {
        let segment = self.store.segment(file, uri)?;
        let root = segment.document_root(0).map_err(Error::storage)?;
        let mut trees = self.trees.lock().unwrap_or_else(PoisonError::into_inner);
        let ordinal = trees.iter().take_while(|tree| !Arc::ptr_eq(&tree.segment, &segment)).count();
        if ordinal == trees.len() {
            trees.push(StoredTree::new(segment, ordinal as u32));
        }
        Node::stored(&trees[ordinal], root)
    }

    fn uri_of(&self, source: &SourceDocument) -> String {
        source
            .uri
            .as_ref()
            .map_or_else(|| file_uri(&source.file), |uri| absolute(uri, Some(&self.base)))
    }

    /// The file behind an absolute URI, and its encoding if the catalog gives one.
    fn locate(&self, uri: &str) -> Option<(PathBuf, Option<String>)> {
        let Environment { sources, resources, collections, .. } = &*self.environment;
        let mut sources =
            sources.iter().chain(collections.iter().flat_map(|collection| &collection.sources));
        let resource =
            resources.iter().find(|resource| absolute(&resource.uri, Some(&self.base)) == uri);
        resource
            .map(|resource| (resource.file.clone(), resource.encoding.clone()))
            .or_else(|| {
                Some((sources.find(|source| self.uri_of(source) == uri)?.file.clone(), None))
            })
            .or_else(|| {
                let path = percent_decode_str(uri.strip_prefix("file://")?).decode_utf8().ok()?;
                Some((path.as_ref().into(), None))
            })
            .filter(|(file, _): &(PathBuf, _)| file.is_file())
    }
}

impl Resources for CaseResources {
    fn document(&self, uri: &str, base: Option<&str>) -> Result<Node> {
        if let Some(stored) = self.stored(uri)? {
            return Ok(stored);
        }
        let uri = absolute(uri, base);
        let (file, _) = self
            .locate(&uri)
            .ok_or_else(|| Error::new("FODC0002", format!("no document {uri}")))?;
        self.open(&file, &uri)
    }

    fn collection(&self, uri: Option<&str>, base: Option<&str>) -> Result<Sequence> {
        let uri = uri.map_or(String::new(), |uri| absolute(uri, base));
        let collections = self.collections.lock().unwrap_or_else(PoisonError::into_inner);
        collections
            .get(&uri)
            .cloned()
            .ok_or_else(|| Error::new("FODC0002", format!("no collection {uri}")))
    }

    fn segments(&self) -> &[twigdb_index::LiveSegment] {
        self.snapshot.segments()
    }

    fn bytes(&self, uri: &str, base: Option<&str>) -> Result<(Vec<u8>, Option<String>)> {
        let uri = absolute(uri, base);
        let read = self
            .locate(&uri)
            .and_then(|(file, encoding)| Some((std::fs::read(file).ok()?, encoding)));
        read.ok_or_else(|| Error::new("FOUT1170", format!("no resource {uri}")))
    }

    fn parse_xml(&self, text: &str, is_fragment: bool, base: Option<&str>) -> Result<Node> {
        twigdb_xml_tree::text(text, is_fragment, base)
    }

    fn environment(&self) -> Vec<(String, String)> {
        VARIABLES.iter().map(|&(name, value)| (name.into(), value.into())).collect()
    }
}
