//! Everything that a query can reach outside itself.

use twigdb_atomic::{Error, Result, Str};

use crate::{Node, Sequence};

/// By default nothing is available. An implementation gives the same node for the same URI
/// throughout one run. `uri` is as the query wrote it and `base` is the static base URI: the
/// name of a stored document is not resolved against anything, but a file's is.
pub trait Resources: Send + Sync {
    /// `fn:doc`.
    fn document(&self, uri: &str, _base: Option<&str>) -> Result<Node> {
        Err(Error::new("FODC0002", format!("there is no document \"{uri}\"")))
    }

    /// `fn:collection`. The default collection is every document of the database, in load order.
    fn collection(&self, uri: Option<&str>, _base: Option<&str>) -> Result<Sequence> {
        Err(no_collection(uri))
    }

    /// The segments of the database, by their ordinals. Scores are relative to their nodes.
    fn segments(&self) -> &[twigdb_index::LiveSegment] {
        &[]
    }

    /// `fn:uri-collection`.
    fn collection_uris(&self, uri: Option<&str>, base: Option<&str>) -> Result<Vec<Str>> {
        let items = self.collection(uri, base)?;
        let uris = items.iter().filter_map(|item| item.as_node()?.document_uri().transpose());
        uris.collect()
    }

    /// The bytes behind `fn:unparsed-text` and `fn:json-doc`, with their encoding where something
    /// other than the bytes themselves declares it.
    fn bytes(&self, uri: &str, _base: Option<&str>) -> Result<(Vec<u8>, Option<String>)> {
        Err(Error::new("FOUT1170", format!("\"{uri}\" cannot be read")))
    }

    /// The environment variables that the query may see.
    fn environment(&self) -> Vec<(String, String)> {
        Vec::new()
    }

    /// `fn:parse-xml`, or `fn:parse-xml-fragment`: a new document at each call.
    fn parse_xml(&self, _text: &str, _is_fragment: bool, _base: Option<&str>) -> Result<Node> {
        Err(Error::new("FODC0006", "no XML parser is available"))
    }

    /// One line from `fn:trace`.
    fn trace(&self, _message: &str) {}
}

fn no_collection(uri: Option<&str>) -> Error {
    match uri {
        Some(uri) => Error::new("FODC0002", format!("there is no collection \"{uri}\"")),
        None => Error::new("FODC0002", "there is no default collection"),
    }
}

/// For a query that may reach nothing.
pub struct NoResources;

impl Resources for NoResources {}
