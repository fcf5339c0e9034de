//! The prefixes that the live documents' root elements bind, or else that their names use.

use std::collections::{BTreeMap, BTreeSet};

use twigdb_index::{LiveSegment, NameId, NodeKind, Result, Snapshot};

/// For each prefix, its URIs: one, or several that conflict.
#[derive(Default)]
pub(crate) struct DataPrefixes(BTreeMap<String, BTreeSet<String>>);

impl DataPrefixes {
    /// Those of the prefixes that `is_wanted` picks.
    pub fn of(snapshot: &Snapshot, is_wanted: impl Fn(&str) -> bool) -> Result<Self> {
        let mut found = Self::default();
        for live in snapshot.segments() {
            // The record has one URI for a prefix, or two if the segment's roots disagree.
            let mut recorded = BTreeMap::<_, Vec<_>>::new();
            for (prefix, uri) in live.segment.names().root_bindings() {
                if !prefix.is_empty() && is_wanted(prefix) {
                    recorded.entry(prefix).or_default().push(uri.to_owned());
                }
            }
            for (prefix, mut uris) in recorded {
                if !live.is_as_loaded() {
                    uris = live_uris(live, prefix, uris.len())?;
                }
                found.0.entry(prefix.to_owned()).or_default().extend(uris);
            }
        }
        found.0.retain(|_, uris| !uris.is_empty());
        let at_roots: BTreeSet<String> = found.0.keys().cloned().collect();
        for live in snapshot.segments() {
            let names = live.segment.names();
            for name in names.ids() {
                let prefix = names.prefix(name);
                if !prefix.is_empty()
                    && prefix != "xml"
                    && !at_roots.contains(prefix)
                    && is_wanted(prefix)
                    && is_in_use(live, name)?
                {
                    found
                        .0
                        .entry(prefix.to_owned())
                        .or_default()
                        .insert(names.uri(name).to_owned());
                }
            }
        }
        Ok(found)
    }

    /// The (prefix, URI) pairs on which the documents agree.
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

/// The first `most` distinct URIs that the live documents' root elements bind `prefix` to.
fn live_uris(live: &LiveSegment, prefix: &str, most: usize) -> Result<Vec<String>> {
    let (segment, summary) = (&live.segment, live.segment.summary());
    let (mut uris, mut reader) = (Vec::new(), segment.local_reader());
    for &path in segment.names().find("", prefix).iter().flat_map(|&name| summary.paths_named(name))
    {
        if summary.kind(path) != NodeKind::Namespace || summary.level(path) != 2 {
            continue;
        }
        let mut declarations = segment.path_list(path)?;
        while uris.len() < most
            && let Some(declaration) = live.next_live(&mut declarations)?
        {
            let uri = reader.value(declaration)?;
            if !uris.iter().any(|known| known == uri) {
                uris.push(uri.to_owned());
            }
        }
    }
    Ok(uris)
}

/// Whether a live document spells a name with this very prefix.
fn is_in_use(live: &LiveSegment, name: NameId) -> Result<bool> {
    for &path in live.segment.summary().paths_named(name) {
        if live.segment.summary().name(path) == Some(name)
            && live.next_live(&mut live.segment.path_list(path)?)?.is_some()
        {
            return Ok(true);
        }
    }
    Ok(false)
}
