//! The names of constructed nodes, and the nodes that have no children (XQuery 3.1, section 3.9.3).

use twigdb_atomic::names::{collapse_whitespace, is_ncname, is_whitespace, split_qname, trim};
use twigdb_atomic::{Atomic, Error, QName, Result, Str, ns};
use twigdb_model::{Namespace, Node, NodeKind, Sequence, TreeBuilder};

use crate::values::resolve_prefix;

/// The atomized values, with a space between each two.
pub fn joined(value: &Sequence) -> Result<String> {
    let mut text = String::new();
    append_joined(value, &mut text)?;
    Ok(text)
}

fn append_joined(value: &Sequence, text: &mut String) -> Result<()> {
    for (index, item) in value.atomize()?.items()?.iter().enumerate() {
        text.push_str(if index > 0 { " " } else { "" });
        item.as_atomic().inspect(|value| value.write_to(text));
    }
    Ok(())
}

pub fn attribute_value(name: &QName, parts: &[Sequence]) -> Result<String> {
    let mut text = String::new();
    parts.iter().try_for_each(|part| append_joined(part, &mut text))?;
    Ok(if name.is(ns::XML, "id") { collapse_whitespace(&text).into_owned() } else { text })
}

pub fn attribute(mut name: QName, value: &str) -> Node {
    if name.prefix().is_empty() && !name.uri().is_empty() {
        name = name.with_prefix(if name.uri() == ns::XML { "xml" } else { "ns0" });
    }
    TreeBuilder::leaf(NodeKind::Attribute, Some(name), value)
}

pub fn text(content: &Sequence) -> Result<Sequence> {
    let values = content.atomize()?;
    if values.is_empty() {
        return Ok(values);
    }
    Ok(TreeBuilder::leaf(NodeKind::Text, None, &joined(&values)?).into())
}

pub fn comment(content: &Sequence) -> Result<Sequence> {
    let text = joined(content)?;
    if text.contains("--") || text.ends_with('-') {
        return Err(Error::new("XQDY0072", "a comment cannot contain \"--\" or end in \"-\""));
    }
    Ok(TreeBuilder::leaf(NodeKind::Comment, None, &text).into())
}

pub(crate) fn instruction_target(target: &Sequence) -> Result<QName> {
    let target = name_text(target.atomize_optional()?)?;
    if !is_ncname(&target) {
        return Err(Error::new("XQDY0041", format!("\"{target}\" is not a name without a colon")));
    }
    if target.eq_ignore_ascii_case("xml") {
        return Err(Error::new("XQDY0064", format!("the target \"{target}\" is reserved")));
    }
    Ok(QName::unqualified(target))
}

pub fn instruction(target: &Sequence, content: &Sequence) -> Result<Sequence> {
    let (name, text) = (instruction_target(target)?, joined(content)?);
    if text.contains("?>") {
        return Err(Error::new("XQDY0026", "a processing instruction cannot contain \"?>\""));
    }
    let text = text.trim_start_matches(is_whitespace);
    Ok(TreeBuilder::leaf(NodeKind::Instruction, Some(name), text).into())
}

pub fn namespace(prefix: &Sequence, uri: &Sequence) -> Result<Sequence> {
    let prefix = name_text(prefix.atomize_optional()?.or(Some("".into())))?;
    if !prefix.is_empty() && !is_ncname(&prefix) {
        return Err(Error::new("XQDY0074", format!("\"{prefix}\" is not a prefix")));
    }
    let uri = match uri.atomize_optional()? {
        Some(Atomic::AnyUri(uri)) => uri,
        other => name_text(other.or(Some("".into())))?,
    };
    if prefix == "xmlns"
        || uri.is_empty()
        || uri == ns::XMLNS
        || (prefix == "xml") != (uri == ns::XML)
    {
        let message = format!("the prefix \"{prefix}\" cannot be bound to \"{uri}\"");
        return Err(Error::new("XQDY0101", message));
    }
    Ok(TreeBuilder::leaf(NodeKind::Namespace, Some(QName::unqualified(prefix)), &uri).into())
}

fn name_text(value: Option<Atomic>) -> Result<Str> {
    match value {
        Some(Atomic::String(text, _) | Atomic::Untyped(text)) => Ok(trim(&text).into()),
        other => {
            let found = Sequence::from(other).type_name();
            Err(Error::new("XPTY0004", format!("expected a name, found {found}")))
        }
    }
}

pub fn computed_name(value: &Sequence, kind: NodeKind, namespaces: &[Namespace]) -> Result<QName> {
    let text = match value.atomize_optional()? {
        Some(Atomic::QName(name)) => return Ok(name),
        other => name_text(other)?,
    };
    if let Some((uri, local)) = text.strip_prefix("Q{").and_then(|rest| rest.split_once('}'))
        && is_ncname(local)
        && !uri.contains('{')
    {
        return Ok(QName::new(collapse_whitespace(uri), "", local));
    }
    let (prefix, local) = split_qname(&text)
        .ok_or_else(|| Error::new("XQDY0074", format!("\"{text}\" is not a name")))?;
    let uri = match resolve_prefix(namespaces, prefix) {
        Some(uri) if kind == NodeKind::Element || !prefix.is_empty() => uri,
        _ if prefix.is_empty() => Str::default(),
        _ => {
            return Err(Error::new("XQDY0074", format!("the prefix \"{prefix}\" is not declared")));
        }
    };
    Ok(QName::new(uri, prefix, local))
}

/// Refuses a name that would read as a namespace declaration, or that misuses `xml`.
pub fn check_name(name: &QName, kind: NodeKind) -> Result<()> {
    let is_attribute = kind == NodeKind::Attribute;
    let misuses_xml = match name.prefix() {
        "xml" => name.uri() != ns::XML,
        "" if is_attribute => name.is("", "xmlns"),
        _ => name.uri() == ns::XML,
    };
    if misuses_xml || name.prefix() == "xmlns" || name.uri() == ns::XMLNS {
        let code = if is_attribute { "XQDY0044" } else { "XQDY0096" };
        return Err(Error::new(code, format!("the name {name} in \"{}\" is reserved", name.uri())));
    }
    Ok(())
}
