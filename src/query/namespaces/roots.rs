//! The prefixes that the live documents' root elements bind.

use std::collections::{BTreeMap, BTreeSet};

use twigdb_index::{LiveSegment, NodeKind, Result, Snapshot};

/// For each prefix, its URIs: one, or several that conflict.
#[derive(Default)]
pub(crate) struct RootPrefixes(BTreeMap<String, BTreeSet<String>>);

impl RootPrefixes {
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
                if !live.dead.is_empty() {
                    uris = live_uris(live, prefix, uris.len())?;
                }
                found.0.entry(prefix.to_owned()).or_default().extend(uris);
            }
        }
        found.0.retain(|_, uris| !uris.is_empty());
        Ok(found)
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
