//! The prefixes that the documents' root elements bind.

use std::collections::{BTreeMap, BTreeSet};

use twigdb_index::{LiveSegment, NodeKind, Pre, Result, Snapshot};

/// For each prefix, its URIs: one, or several that conflict.
#[derive(Default)]
pub(crate) struct RootPrefixes(BTreeMap<String, BTreeSet<String>>);

impl RootPrefixes {
    /// Those of the prefixes that `is_wanted` picks.
    pub fn of(snapshot: &Snapshot, is_wanted: impl Fn(&str) -> bool) -> Result<Self> {
        let gather = |exactly: bool| {
            let mut found = Self::default();
            let mut bind = |prefix: &str, uri: &str| {
                if !prefix.is_empty() && is_wanted(prefix) {
                    found.0.entry(prefix.to_owned()).or_default().insert(uri.to_owned());
                }
            };
            for live in snapshot.segments() {
                if exactly && !live.dead.is_empty() {
                    read_live_roots(live, &mut bind)?;
                } else {
                    live.segment
                        .names()
                        .root_bindings()
                        .for_each(|(prefix, uri)| bind(prefix, uri));
                }
            }
            Ok(found)
        };
        // A segment's record includes its removed documents, which must not cause a conflict.
        let recorded = gather(false)?;
        if recorded.0.values().all(|uris| uris.len() == 1) { Ok(recorded) } else { gather(true) }
    }

    /// The (prefix, URI) pairs on which all roots agree.
    pub fn agreed(&self) -> impl Iterator<Item = (&str, &str)> {
        let agreed = self.0.iter().filter(|(_, uris)| uris.len() == 1);
        agreed.filter_map(|(prefix, uris)| Some((prefix.as_str(), uris.first()?.as_str())))
    }

    /// Advice for a query that uses a prefix on which they disagree.
    pub fn conflict(&self) -> Option<String> {
        let (prefix, uris) = self.0.iter().find(|(_, uris)| uris.len() > 1)?;
        let options: Vec<_> =
            uris.iter().take(4).map(|uri| super::hints::option(prefix, uri)).collect();
        Some(format!(
            "the documents bind {prefix} differently: choose with {}",
            options.join(" or ")
        ))
    }
}

fn read_live_roots(live: &LiveSegment, bind: &mut impl FnMut(&str, &str)) -> Result<()> {
    let (segment, mut reader) = (&live.segment, live.segment.local_reader());
    for document in live.documents() {
        let mut element = segment.document_root(document)?.0 + 1;
        while reader.kind(Pre(element))? != NodeKind::Element {
            element += 1;
        }
        for below in element + 1..=element + reader.size(Pre(element))? {
            let node = reader.node(Pre(below))?;
            match (segment.summary().kind(node.path), segment.summary().name(node.path)) {
                (NodeKind::Namespace, Some(prefix)) => {
                    bind(segment.names().local(prefix), node.value)
                }
                _ => break,
            }
        }
    }
    Ok(())
}
