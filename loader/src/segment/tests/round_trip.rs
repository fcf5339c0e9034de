use std::sync::Arc;

use fastrand::Rng;
use twigdb_index::Segment;
use twigdb_storage::nodes::PAGE_NODES;
use twigdb_storage::{BufferPool, NodeKind, Pre};

use super::model::Model;
use super::{CRAMPED, store};
use crate::BuildOptions;

fn assert_same(model: &Model, segment: &Arc<Segment>) {
    assert_eq!(segment.node_count(), model.nodes.len() as u64);
    let (summary, names) = (segment.summary(), segment.names());
    let mut reader = segment.reader();
    let mut children = vec![0; model.nodes.len()];
    let mut documents = 0;
    let mut by_post: Vec<usize> = (0..model.nodes.len()).collect();
    by_post.sort_by_key(|&pre| (pre + model.nodes[pre].size, usize::MAX - pre));
    for (index, node) in model.nodes.iter().enumerate() {
        let pre = Pre(index as u64);
        let view = reader.node(pre).unwrap();
        assert_eq!((view.size, view.value), (node.size as u64, &*node.value), "{pre:?}");
        let path = view.path;
        assert_eq!((summary.kind(path), summary.attribute_type(path)), (node.kind, node.ty));
        let name = summary.name(path).map(|name| (names.uri(name), names.qualified(name)));
        assert_eq!(name, node.kind.is_named().then_some((node.uri, &*node.name)));
        let siblings = node.parent.map_or(&mut documents, |parent| &mut children[parent]);
        *siblings += 1;
        let lineage = (node.parent.map(|parent| Pre(parent as u64)), *siblings);
        assert_eq!((reader.parent(pre).unwrap(), reader.ordinal(pre, None).unwrap()), lineage);
        assert_eq!(segment.parent(pre).unwrap(), lineage.0);
        assert_eq!(
            (segment.path(pre).unwrap(), segment.size(pre).unwrap()),
            (path, node.size as u64)
        );
        assert_eq!(segment.level(pre).unwrap() as usize, model.ancestors(index).count());
        assert_eq!(by_post[segment.post(pre).unwrap() as usize], index);
        let document = documents as u32 - 1;
        assert_eq!(segment.document_of(pre).unwrap(), document);
        if node.kind == NodeKind::Document {
            assert_eq!(segment.document_root(document).unwrap(), pre);
            assert_eq!(segment.document_name(document).unwrap(), node.name);
        }
    }
    assert_eq!(u64::from(segment.document_count()), documents);
    let mut expected = model.nodes.iter().zip(0..).skip(1);
    let walked = reader.walk(Pre(1)..Pre(segment.node_count()), |view| {
        let (node, index) = expected.next().unwrap();
        assert_eq!((view.pre, view.size, view.value), (Pre(index), node.size as u64, &*node.value));
        segment.path(view.pre).map(|path| assert_eq!(view.path, path))
    });
    assert!(walked.is_ok() && expected.next().is_none());

    let mut rng = Rng::with_seed(1);
    for _ in 0..model.nodes.len().min(200) {
        let [index, other] = [(); 2].map(|()| rng.usize(..model.nodes.len()));
        let (pre, expected) = (Pre(index as u64), model.string_value(index));
        assert_eq!(&*segment.value(pre).unwrap(), model.nodes[index].value);
        assert_eq!(reader.string_value(pre).unwrap(), expected);
        assert!(reader.string_value_is(pre, &expected).unwrap());
        assert!(!reader.string_value_is(pre, &(expected + "x")).unwrap());
        let labels = [index, other].map(|node| segment.dewey(Pre(node as u64)).unwrap());
        assert_eq!(labels[0].cmp(&labels[1]), index.cmp(&other));
        let is_within = (other..=other + model.nodes[other].size).contains(&index);
        assert_eq!(labels[0].starts_with(&labels[1]), is_within);
    }
}

#[test]
fn random_documents_come_back_unchanged() {
    for seed in 0..40 {
        let model = Model::random(seed, if seed % 8 == 0 { 30_000 } else { 1 << (seed % 12) });
        let options = if seed % 16 < 8 { CRAMPED } else { BuildOptions::default() };
        assert_same(&model, &store(options, |builder| model.feed(builder)).segment);
    }
}

#[test]
fn pages_of_very_many_paths_come_back_unchanged() {
    let has_many_paths = |seed: &u64| {
        let model = Model::random(*seed, 10_000);
        let stored = store(CRAMPED, |builder| model.feed(builder));
        assert_same(&model, &stored.segment);
        stored.segment.summary().len() > 4000
    };
    for tidiness in [0, 2] {
        assert!(
            (0..20)
                .map(|number| 1000 + 5 * number + tidiness)
                .filter(has_many_paths)
                .nth(1)
                .is_some()
        );
    }
}

#[test]
fn a_segment_may_end_anywhere_near_the_end_of_a_page() {
    for nodes in PAGE_NODES - 1..PAGE_NODES + 2 {
        let stored = store(BuildOptions::default(), |builder| {
            let name = builder.names.intern("", "a");
            builder.open_document()?;
            builder.open_element(name)?;
            (2..nodes).try_for_each(|_| builder.add_comment("x"))?;
            builder.close_element()?;
            builder.close_document("d")
        });
        assert_eq!(stored.segment.size(Pre(1)).unwrap(), nodes - 2);
        assert_eq!(stored.segment.reader().ordinal(Pre(nodes - 1), None).unwrap(), nodes - 2);
        assert!(stored.segment.size(Pre(nodes)).is_err());
    }
}

#[test]
fn a_segment_may_have_no_documents() {
    let stored = store(BuildOptions::default(), |_| Ok(()));
    assert_eq!((stored.segment.node_count(), stored.segment.document_count()), (0, 0));
    assert_eq!(stored.segment.find_document("").unwrap(), None);
    assert_eq!(stored.segment.tag_list(NodeKind::Text, None).unwrap().current(), None);
}

#[test]
fn documents_copied_from_segments_are_unchanged() {
    let (mut model, second) = (Model::random(3, 9000), Model::random(4, 500));
    let sources = [&model, &second].map(|model| store(CRAMPED, |builder| model.feed(builder)));
    let copy = store(BuildOptions::default(), |builder| {
        sources.iter().try_for_each(|source| super::copy(builder, &source.segment))
    });
    let shift = model.nodes.len();
    model.nodes.extend(second.nodes.into_iter().map(|mut node| {
        node.parent = node.parent.map(|parent| parent + shift);
        node
    }));
    assert_same(&model, &copy.segment);
}

#[test]
fn a_small_pool_evicts_and_gives_the_same_values() {
    let model = Model::random(5, 40_000);
    let stored = store(BuildOptions::default(), |builder| model.feed(builder));
    let pool = Arc::new(BufferPool::new(200_000));
    let segment = Arc::new(Segment::open(&stored.path, &pool).unwrap());
    assert_same(&model, &segment);
    assert!(pool.counters().evictions > 0);
}

#[test]
fn an_abandoned_document_is_reported_and_shadows_nothing() {
    let stored = store(BuildOptions::default(), |builder| {
        let name = builder.names.intern("", "a");
        for complete in [true, true, false] {
            builder.open_document()?;
            builder.open_element(name)?;
            builder.add_text("x")?;
            if complete {
                builder.close_element()?;
                builder.close_document("same")?;
            }
            builder.abandon()?;
        }
        Ok(())
    });
    assert_eq!((stored.built.documents, stored.built.abandoned), (3, vec![2]));
    assert_eq!(stored.segment.find_document("same").unwrap(), Some(1));
    assert_eq!(stored.segment.find_document("sane").unwrap(), None);
}

#[test]
fn root_bindings_show_which_prefixes_conflict() {
    let stored = store(BuildOptions::default(), |builder| {
        let name = builder.names.intern("", "a");
        for uri in ["urn:1", "urn:1", "urn:2", "urn:3"] {
            builder.open_document()?;
            builder.open_element(name)?;
            builder.add_declaration("varies", uri)?;
            builder.add_declaration("", "urn:0")?;
            builder.open_element(name)?;
            builder.add_declaration("inner", uri)?;
            builder.close_element()?;
            builder.close_element()?;
            builder.close_document(uri)?;
        }
        Ok(())
    });
    let bindings: Vec<_> = stored.segment.names().root_bindings().collect();
    assert_eq!(bindings, [("", "urn:0"), ("varies", "urn:1"), ("varies", "urn:2")]);
}
