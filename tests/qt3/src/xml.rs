//! `assert-xml`: two fragments are the same if their canonical forms are.

use std::collections::BTreeMap;
use std::fmt::Write;

use roxmltree::{Document, Node, NodeType};

pub fn is_same(actual: &str, expected: &str, keeps_prefixes: bool) -> Result<bool, String> {
    let expected = match expected.strip_prefix("<?xml ").and_then(|rest| rest.split_once("?>")) {
        Some((_, document)) => document.trim(),
        None => expected,
    };
    let actual = canonical(actual, keeps_prefixes)?;
    // Where the expected text is a whole document, the blanks around it are not content.
    let is_document = Document::parse(expected).is_ok();
    Ok(actual == canonical(expected, keeps_prefixes)?
        || (is_document && actual == canonical(expected.trim(), keeps_prefixes)?))
}

/// With single spaces, and none beside a tag.
pub fn squeezed(xml: &str) -> String {
    Vec::from_iter(xml.split_ascii_whitespace()).join(" ").replace("> ", ">").replace(" <", "<")
}

/// Elements with their attributes and in-scope namespaces in order of name, text, comments and
/// instructions. Without prefixes, namespaces count only in names.
fn canonical(fragment: &str, keeps_prefixes: bool) -> Result<String, String> {
    // roxmltree does not know the prefix `xml` on an element.
    let content = fragment.replace("<xml:", "<_xml:").replace("</xml:", "</_xml:");
    let wrapped = format!("<fragment xmlns:_xml='urn:xml'>{content}</fragment>");
    let document =
        Document::parse(&wrapped).map_err(|error| format!("not XML ({error}): {fragment}"))?;
    let mut out = String::new();
    write_node(document.root_element(), keeps_prefixes, &mut out)
        .map_err(|error| error.to_string())?;
    Ok(out)
}

fn write_node(node: Node, keeps_prefixes: bool, out: &mut String) -> std::fmt::Result {
    let source = node.document().input_text();
    match node.node_type() {
        NodeType::Element => {
            let written =
                source[node.range().start + 1..].split(['>', '/', ' ', '\t', '\r', '\n']).next();
            write!(out, "<{:?} {:?}", expanded(node), written.filter(|_| keeps_prefixes))?;
            let namespaces =
                node.namespaces().filter(|binding| keeps_prefixes && !binding.uri().is_empty());
            let namespaces: BTreeMap<_, _> =
                namespaces.map(|binding| (binding.name(), binding.uri())).collect();
            let attributes = node.attributes().map(|attribute| {
                let written = keeps_prefixes.then(|| &source[attribute.range_qname()]);
                ((attribute.namespace(), attribute.name()), (written, attribute.value()))
            });
            write!(out, "{namespaces:?} {:?}>", attributes.collect::<BTreeMap<_, _>>())?;
            node.children().try_for_each(|child| write_node(child, keeps_prefixes, out))?;
            out.write_str("</>")
        }
        NodeType::PI => write!(out, "{:?}", node.pi()),
        kind => write!(out, "{kind:?}{:?}", node.text()),
    }
}

fn expanded<'a>(element: Node<'a, 'a>) -> (&'a str, &'a str) {
    (element.tag_name().namespace().unwrap_or(""), element.tag_name().name())
}
