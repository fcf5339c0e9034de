//! The shape of the data: its distinct paths, merged over the segments' summaries.

use std::collections::HashMap;

use twigdb_index::{LiveSegment, NodeKind, Pre, Result as Stored};

use crate::{Database, Error, Result};

const SAMPLES: usize = 3;
const SAMPLE_CHARACTERS: usize = 40;
/// How many of a path's nodes are read, in each segment, in search of samples.
const NODES_TRIED: usize = 64;

/// One distinct path from a document's root to an element or an attribute.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PathInfo {
    /// The steps before the last: 0 for a root element.
    pub depth: usize,
    /// The last step as it is first spelled, after an `@` for an attribute.
    pub name: String,
    /// Its namespace, or the empty string.
    pub namespace: String,
    /// The nodes on the path.
    pub count: u64,
    /// A few distinct values of the attribute or of the element's own text, shortened.
    pub samples: Vec<String>,
}

impl Database {
    /// Every path, each followed by its attributes and then by the paths below it.
    pub fn paths(&self) -> Result<Vec<PathInfo>> {
        let snapshot = self.snapshot()?;
        let mut tree = Tree { nodes: vec![Default::default()], by_step: HashMap::new() };
        for live in snapshot.segments() {
            tree.add_segment(live).map_err(Error::from_storage)?;
        }
        Ok(tree.flatten())
    }
}

struct Tree<'s> {
    /// Each path with its children. The first stands for the documents.
    nodes: Vec<(PathInfo, Vec<usize>)>,
    /// By parent, whether it is an attribute, namespace and local name.
    by_step: HashMap<(usize, bool, &'s str, &'s str), usize>,
}

impl<'s> Tree<'s> {
    fn add_segment(&mut self, live: &'s LiveSegment) -> Stored<()> {
        let (summary, names) = (live.segment.summary(), live.segment.names());
        let counts = live_counts(live)?;
        let mut reader = live.segment.local_reader();
        let mut merged = vec![0; summary.len()];
        for path in summary.paths().filter(|path| counts[path.index()] > 0) {
            let Some(parent) = summary.parent(path).map(|parent| merged[parent.index()]) else {
                continue;
            };
            let kind = summary.kind(path);
            if let (NodeKind::Element | NodeKind::Attribute, Some(name)) =
                (kind, summary.name(path))
            {
                let attribute = kind == NodeKind::Attribute;
                let step = (parent, attribute, names.uri(name), names.local(name));
                let node = *self.by_step.entry(step).or_insert(self.nodes.len());
                if node == self.nodes.len() {
                    let info = PathInfo {
                        depth: summary.level(path) as usize - 1,
                        name: format!(
                            "{}{}",
                            if attribute { "@" } else { "" },
                            names.qualified(name)
                        ),
                        namespace: names.uri(name).to_owned(),
                        ..PathInfo::default()
                    };
                    self.nodes.push((info, Vec::new()));
                    self.nodes[parent].1.push(node);
                }
                self.nodes[node].0.count += counts[path.index()];
                merged[path.index()] = node;
            }
            let samples = match kind {
                NodeKind::Attribute => &mut self.nodes[merged[path.index()]].0.samples,
                NodeKind::Text => &mut self.nodes[parent].0.samples,
                _ => continue,
            };
            let mut nodes = live.segment.path_list(path)?;
            for _ in 0..NODES_TRIED {
                if samples.len() == SAMPLES {
                    break;
                }
                let Some(pre) = live.next_live(&mut nodes)? else { break };
                let sample = shorten(reader.value(pre)?);
                if !sample.is_empty() && !samples.contains(&sample) {
                    samples.push(sample);
                }
            }
        }
        Ok(())
    }

    fn flatten(mut self) -> Vec<PathInfo> {
        let mut paths = Vec::with_capacity(self.nodes.len());
        let mut waiting = vec![0];
        while let Some(node) = waiting.pop() {
            let (info, mut children) = std::mem::take(&mut self.nodes[node]);
            children.sort_by_key(|&child| !self.nodes[child].0.name.starts_with('@'));
            waiting.extend(children.into_iter().rev());
            paths.extend((node > 0).then_some(info));
        }
        paths
    }
}

/// The summary's counts, less the nodes of removed documents.
fn live_counts(live: &LiveSegment) -> Stored<Vec<u64>> {
    let summary = live.segment.summary();
    let mut counts: Vec<_> = summary.paths().map(|path| summary.count(path)).collect();
    let mut reader = live.segment.local_reader();
    for document in &live.dead {
        let root = live.segment.document_root(document)?;
        for pre in root.0..=root.0 + reader.size(root)? {
            let count = &mut counts[reader.path(Pre(pre))?.index()];
            *count = count.saturating_sub(1);
        }
    }
    Ok(counts)
}

fn shorten(value: &str) -> String {
    let words = value.split_ascii_whitespace().flat_map(|word| " ".chars().chain(word.chars()));
    let mut characters = words.skip(1);
    let mut sample: String = characters.by_ref().take(SAMPLE_CHARACTERS).collect();
    if characters.next().is_some() {
        sample.push_str("...");
    }
    sample
}
