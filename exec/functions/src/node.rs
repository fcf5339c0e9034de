//! The accessors, and the functions on nodes.

use twigdb_atomic::{Atomic, Result, Str, ns};
use twigdb_model::{Axis, CallContext, Item, Node, NodeKind, NodeMemos, NodeTest, Sequence};

use crate::arguments::Arguments;

builtins! {
    String: "fn:string($value as item()? := .) as xs:string" => string;
    Data: "fn:data($input as item()* := .) as xs:anyAtomicType*" => |_, args| args[0].atomize();
    "fn:name($node as node()? := .) as xs:string" => name, OF_NAME;
    LocalName: "fn:local-name($node as node()? := .) as xs:string" =>
        |_, args| Ok(Atomic::string(args.optional_node(0).map_or("", Node::local_name)).into()), OF_NAME;
    "fn:namespace-uri($node as node()? := .) as xs:anyURI" =>
        |_, args| Ok(Atomic::AnyUri(args.optional_node(0).map_or("", Node::namespace_uri).into()).into()), OF_NAME;
    "fn:node-name($node as node()? := .) as xs:QName?" => |_, args| optional(args, |node| Ok(node.name().map(Atomic::QName))), OF_NAME;
    "fn:nilled($node as node()? := .) as xs:boolean?" =>
        |_, args| optional(args, |node| Ok((node.kind() == NodeKind::Element).then_some(Atomic::Boolean(false))));
    "fn:base-uri($node as node()? := .) as xs:anyURI?" => |_, args| optional(args, |node| Ok(node.base_uri()?.map(Atomic::AnyUri)));
    "fn:document-uri($node as node()? := .) as xs:anyURI?" =>
        |_, args| optional(args, |node| Ok(node.document_uri()?.map(Atomic::AnyUri)));
    Root: "fn:root($node as node()? := .) as node()?" => |_, args| optional(args, |node| node.root().map(Some));
    "fn:has-children($node as node()? := .) as xs:boolean" => has_children;
    "fn:lang($language as xs:string?, $node as node() := .) as xs:boolean" => lang;
    "fn:path($node as node()? := .) as xs:string?" => |cx, args| optional(args, |node| Ok(Some(Atomic::string(path(node, cx.memos())?))));
    "fn:generate-id($node as node()? := .) as xs:string" =>
        |_, args| Ok(Atomic::string(args.optional_node(0).map(Node::generate_id).unwrap_or_default()).into()), SEES_DATABASE;
    "fn:innermost($nodes as node()*) as node()*" => |_, args| thin_out(&args[0], Keep::Inner), ORDERS_NODES;
    "fn:outermost($nodes as node()*) as node()*" => |_, args| thin_out(&args[0], Keep::Outer), ORDERS_NODES;
}

/// Of a long run of siblings, every so many are remembered with their position.
const POSITION_STRIDE: usize = 16;
const MOST_POSITIONS: usize = 1 << 20;

/// A property of the first argument, or nothing if that is empty.
fn optional<T: Into<Item>>(
    args: &[Sequence],
    property: impl FnOnce(&Node) -> Result<Option<T>>,
) -> Result<Sequence> {
    Ok(args.optional_node(0).map_or(Ok(None), property)?.into())
}

fn string(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    Ok(Atomic::string(args.optional_item(0).map_or(Ok(Str::default()), Item::string_value)?).into())
}

fn name(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    Ok(Sequence::one(match args.optional_node(0) {
        Some(node) if !node.prefix().is_empty() => {
            Atomic::string(format!("{}:{}", node.prefix(), node.local_name()))
        }
        node => Atomic::string(node.map_or("", Node::local_name)),
    }))
}

fn has_children(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    Ok(args.optional_node(0).and_then(|node| node.children().next()).transpose()?.is_some().into())
}

fn lang(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let (known, mut unknown) = (&mut cx.memos().languages, Vec::new());
    let mut shared = 0;
    for ancestor in args.node(1)?.ancestors_or_self() {
        let ancestor = ancestor?;
        if let Ok(at) = known.binary_search_by(|(node, _)| node.cmp(&ancestor)) {
            shared = at + 1;
            break;
        }
        unknown.push(ancestor);
    }
    known.truncate(shared);
    for node in unknown.into_iter().rev() {
        let own = node.attribute(ns::XML, "lang")?.map(|language| language.to_lowercase().into());
        let language = own.or_else(|| known.last()?.1.clone());
        known.push((node, language));
    }
    let wanted = args.string(0).to_lowercase();
    let rest =
        known.last().and_then(|(_, language)| language.as_ref()?.strip_prefix(wanted.as_str()));
    Ok(rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('-')).into())
}

fn path(node: &Node, memos: &mut NodeMemos) -> Result<String> {
    let mut lineage = node.ancestors_or_self().collect::<Result<Vec<_>>>()?;
    let in_document = lineage.pop().is_some_and(|root| root.kind() == NodeKind::Document);
    let mut path = if in_document { String::new() } else { format!("Q{{{}}}root()", ns::FN) };
    for step in lineage.iter().rev() {
        path.push('/');
        path.push_str(&path_step(step, memos)?);
    }
    Ok(if path.is_empty() { "/".to_owned() } else { path })
}

fn path_step(node: &Node, memos: &mut NodeMemos) -> Result<String> {
    let (uri, local) = (node.namespace_uri(), node.local_name());
    let test = match node.kind() {
        NodeKind::Attribute if uri.is_empty() => return Ok(format!("@{local}")),
        NodeKind::Attribute => return Ok(format!("@Q{{{uri}}}{local}")),
        NodeKind::Namespace if local.is_empty() => {
            return Ok(format!("namespace::*[Q{{{}}}local-name()=\"\"]", ns::FN));
        }
        NodeKind::Namespace => return Ok(format!("namespace::{local}")),
        NodeKind::Text => "text()".to_owned(),
        NodeKind::Comment => "comment()".to_owned(),
        NodeKind::Instruction => format!("processing-instruction({local})"),
        NodeKind::Element | NodeKind::Document => format!("Q{{{uri}}}{local}"),
    };
    let mut alike = NodeTest::of_kind(node.kind());
    if !local.is_empty() {
        (alike.uri, alike.local) = (Some(uri.into()), Some(local.into()));
    }
    let (known, mut unknown, mut position) = (&mut memos.positions, Vec::new(), 0);
    for sibling in [Ok(node.clone())].into_iter().chain(node.axis(Axis::PrecedingSibling, &alike)) {
        let sibling = sibling?;
        if let Some(own) = known.get(&sibling) {
            position = *own;
            break;
        }
        unknown.push(sibling);
    }
    if known.len() > MOST_POSITIONS {
        known.clear();
    }
    for (back, sibling) in unknown.into_iter().enumerate().rev() {
        position += 1;
        if back % POSITION_STRIDE == 0 && position > POSITION_STRIDE as u64 {
            known.insert(sibling, position);
        }
    }
    Ok(format!("{test}[{position}]"))
}

#[derive(Clone, Copy)]
enum Keep {
    Inner,
    Outer,
}

/// In document order a node's descendants follow it at once, so only neighbours need comparing.
fn thin_out(input: &Sequence, keep: Keep) -> Result<Sequence> {
    let mut nodes: Vec<Node> = input.iter().filter_map(|item| item.as_node().cloned()).collect();
    nodes.sort_unstable();
    nodes.dedup();
    let mut kept: Vec<Node> = Vec::new();
    for node in nodes {
        match (kept.last_mut(), keep) {
            (Some(last), Keep::Inner) if last.is_ancestor_of(&node)? => *last = node,
            (Some(last), Keep::Outer) if last.is_ancestor_of(&node)? => {}
            _ => kept.push(node),
        }
    }
    Ok(kept.into_iter().collect())
}
