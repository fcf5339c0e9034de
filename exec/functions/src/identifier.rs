//! Finding nodes by ID and by IDREF.

use std::collections::BTreeSet;

use foldhash::HashMap;
use twigdb_atomic::{Atomic, Error, Result, Str, names, ns};
use twigdb_index::{AttributeType, Pre, Segment};
use twigdb_model::{CallContext, Event, IdKind, Node, NodeKind, Sequence};

use crate::arguments::Arguments;

const KEPT_DOCUMENTS: usize = 8;
const MOST_STORED_IDS: usize = 1 << 16;

// Without schema types only attributes are IDs, and the first two functions coincide.
builtins! {
    Id: "fn:id($values as xs:string*, $node as node() := .) as element()*" => id;
    "fn:element-with-id($values as xs:string*, $node as node() := .) as element()*" => id;
    "fn:idref($values as xs:string*, $node as node() := .) as node()*" => idref;
}

fn id(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let document = document_of(args.node(1)?)?;
    let memos = &mut cx.memos().ids;
    let mut known = match memos.iter().position(|(own, _)| *own == document) {
        Some(at) => memos.remove(at).1,
        // A tree in memory has no index, so all its IDs are found at once.
        None if document.as_stored().is_none() => elements_by_id(cx, &document, &BTreeSet::new())?,
        None => HashMap::default(),
    };
    let mut elements = Vec::new();
    for value in args.atomics(0) {
        for name in names::tokens(&value.to_str()).filter(|token| names::is_ncname(token)) {
            if document.as_stored().is_some() && !known.contains_key(name) {
                if known.len() > MOST_STORED_IDS {
                    known.clear();
                }
                let found = elements_by_id(cx, &document, &[name].into())?.remove(name).flatten();
                known.insert(name.into(), found);
            }
            elements.extend(known.get(name).cloned().flatten());
        }
    }
    let memos = &mut cx.memos().ids;
    memos.truncate(KEPT_DOCUMENTS - 1);
    memos.insert(0, (document, known));
    elements.sort_unstable();
    elements.dedup();
    Ok(elements.into_iter().collect())
}

fn elements_by_id(
    cx: &mut dyn CallContext,
    document: &Node,
    wanted: &BTreeSet<&str>,
) -> Result<HashMap<Str, Option<Node>>> {
    let mut elements = HashMap::default();
    for attribute in candidates(cx, document, IdKind::Id, wanted)? {
        // Of elements that share an ID, the first has it.
        elements
            .entry(names::trim(&attribute.string_value()?).into())
            .or_insert(attribute.parent()?);
    }
    Ok(elements)
}

fn idref(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let values: Vec<Atomic> = args.atomics(0).collect();
    let wanted: BTreeSet<&str> = values
        .iter()
        .filter_map(Atomic::as_str)
        .map(names::trim)
        .filter(|id| names::is_ncname(id))
        .collect();
    let mut references = Vec::new();
    for attribute in candidates(cx, &document_of(args.node(1)?)?, IdKind::Reference, &wanted)? {
        if names::tokens(&attribute.string_value()?).any(|token| wanted.contains(token)) {
            references.push(attribute);
        }
    }
    Ok(references.into_iter().collect())
}

fn document_of(node: &Node) -> Result<Node> {
    let root = node.root()?;
    if root.kind() != NodeKind::Document {
        return Err(Error::new(
            "FODC0001",
            "IDs are looked up in a document, and this node is in none",
        ));
    }
    Ok(root)
}

/// Attributes of one kind in document order, among them all that hold one of the `wanted` names.
fn candidates(
    cx: &mut dyn CallContext,
    document: &Node,
    kind: IdKind,
    wanted: &BTreeSet<&str>,
) -> Result<Vec<Node>> {
    if let Some((tree, root)) = document.as_stored() {
        let found = stored_candidates(&tree.segment, root, kind, wanted).map_err(Error::storage)?;
        return found.into_iter().map(|pre| Node::stored(tree, pre)).collect();
    }
    let mut found = Vec::new();
    for event in document.walk() {
        cx.check_cancelled()?;
        let Event::Start(element) = event? else { continue };
        for attribute in element.attributes() {
            found.extend(Some(attribute?).filter(|attribute| attribute.id_kind() == kind));
        }
    }
    Ok(found)
}

/// The loader normalises an ID or an IDREF, so the value index finds it. A list of IDREFS is scanned.
fn stored_candidates(
    segment: &Segment,
    root: Pre,
    kind: IdKind,
    wanted: &BTreeSet<&str>,
) -> twigdb_index::Result<Vec<Pre>> {
    let (summary, document) = (segment.summary(), root..=root + segment.size(root)?);
    let xml_id = segment.names().find(ns::XML, "id");
    let mut found = Vec::new();
    for &path in summary.paths_of_kind(NodeKind::Attribute) {
        let is_xml_id = summary.name(path).is_some_and(|name| xml_id.contains(&name));
        match (if is_xml_id { AttributeType::Id } else { summary.attribute_type(path) }, kind) {
            (AttributeType::Id, IdKind::Id) | (AttributeType::IdRef, IdKind::Reference) => {
                for name in wanted {
                    found.extend(
                        segment.equal(path, name)?.into_iter().filter(|pre| document.contains(pre)),
                    );
                }
            }
            (AttributeType::IdRefs, IdKind::Reference) => {
                let mut list = segment.path_list(path)?;
                let mut from = root;
                while let Some(pre) = list.seek(from)?.filter(|pre| document.contains(pre)) {
                    found.push(pre);
                    from = pre + 1;
                }
            }
            _ => {}
        }
    }
    found.sort_unstable();
    Ok(found)
}
