//! Uses all of a segment's reading side. The fuzz target shares this file.

use std::fmt::Write;
use std::path::Path;

use twigdb_index::build::{Patcher, Unpatched};
use twigdb_index::{
    AttributeType, Editor, NewNode, NodeKind, PathStatistics, Pre, Result, Segment,
};
use twigdb_storage::vfs::OsVfs;

/// Everything that the segment says, with each error in place of the answer that it stopped.
pub fn answers(segment: &Segment, most_nodes: u64) -> Vec<Result<String>> {
    let (summary, names) = (segment.summary(), segment.names());
    let mut answers = vec![Ok(format!("{:?}", names.root_bindings().collect::<Vec<_>>()))];
    let mut ask = |question: &mut dyn FnMut() -> Result<String>| answers.push(question());
    for document in 0..segment.document_count().min(20) {
        ask(&mut || {
            let (name, root) = (segment.document_name(document)?, segment.document_root(document)?);
            Ok(format!("{name} {:?} {}", segment.find_document(name)?, segment.document_of(root)?))
        });
    }
    let mut reader = segment.local_reader();
    let step = (segment.node_count() / most_nodes + 1) as usize;
    for pre in (0..segment.node_count()).step_by(step).map(Pre) {
        ask(&mut || Ok(format!("{:?}", reader.node(pre)?)));
        ask(&mut || Ok(reader.string_value(pre)?.len().to_string()));
        ask(&mut || Ok(format!("{:?} {}", segment.dewey(pre)?, segment.post(pre)?)));
        ask(&mut || Ok(segment.value(pre)?.len().to_string()));
    }
    for path in summary.paths().take(40) {
        let (kind, name) = (summary.kind(path), summary.name(path));
        ask(&mut || {
            Ok(format!("{:?} {:?}", exact(segment.statistics(path)?), summary.children(path)))
        });
        for list in [segment.path_list(path), segment.tag_list(kind, name)] {
            ask(&mut || {
                let (mut cursor, mut answer) = (list.clone()?, String::new());
                for share in [5, 2, 8, 9, 0] {
                    let target = Pre(segment.node_count() * share / 8);
                    let moves = (cursor.seek(target)?, cursor.advance()?, cursor.rank());
                    let _ = write!(answer, "{moves:?}");
                }
                Ok(answer)
            });
        }
        for value in ["", "yes", "7"] {
            ask(&mut || Ok(format!("{:?}", segment.equal(path, value)?)));
            ask(&mut || Ok(segment.count_equal(path, value)?.to_string()));
        }
        ask(&mut || Ok(format!("{:?}", segment.range(path, 2.0..500.0)?)));
        ask(&mut || Ok(segment.count_range(path, ..=3.0)?.to_string()));
        if let Some(name) = name {
            let (summary, to) = (segment.summary(), [path]);
            let facts = summary.constraints().always_have(twigdb_index::EdgeAxis::Descendant, &to);
            ask(&mut || Ok(format!("{:?} {:?} {facts:?}", names.get(name), names.spellings(name))));
        }
    }
    answers
}

/// Without the estimate, which may be anything.
fn exact(statistics: PathStatistics) -> PathStatistics {
    PathStatistics { distinct: 0, ..statistics }
}

/// Writes a patch that removes some small elements, and renames others.
pub fn write_patch(segment: &Segment, path: &Path) {
    let is_small = |&pre: &Pre| {
        segment.kind(pre).unwrap() == NodeKind::Element && segment.size(pre).unwrap() < 7
    };
    let mut targets: Vec<_> = (0..segment.node_count()).map(Pre).filter(is_small).collect();
    targets.dedup_by(|later, earlier| *later < *earlier + 7);
    targets.truncate(20);
    let write = || -> Result<_, Unpatched> {
        let mut patcher = Patcher::new(
            segment,
            targets.iter().map(|&pre| segment.parent(pre).unwrap().unwrap()),
        )?;
        for (index, &pre) in targets.iter().enumerate() {
            patcher.keep(pre)?;
            let (level, attribute_type) = (segment.level(pre)?, AttributeType::Plain);
            match index % 2 {
                0 => patcher.remove()?,
                _ => patcher.alter(NewNode {
                    level,
                    kind: NodeKind::Element,
                    uri: "",
                    qualified: "new",
                    attribute_type,
                    value: "",
                })?,
            }
        }
        Ok(patcher.finish()?.write(&OsVfs, path)?)
    };
    assert!(write().is_ok() && targets.len() > 3);
}
