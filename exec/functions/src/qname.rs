//! Functions on qualified names and namespace bindings.

use twigdb_atomic::{Atomic, AtomicType, Error, QName, Result, Str, names};
use twigdb_model::{CallContext, Sequence};

use crate::arguments::Arguments;

builtins! {
    "fn:QName($uri as xs:string?, $qname as xs:string) as xs:QName" => qname;
    "fn:resolve-QName($qname as xs:string?, $element as element()) as xs:QName?" => resolve_qname;
    "fn:prefix-from-QName($value as xs:QName?) as xs:NCName?" =>
        |_, args| Ok(args.optional_qname(0).map(QName::prefix).filter(|prefix| !prefix.is_empty()).map(ncname).into());
    "fn:local-name-from-QName($value as xs:QName?) as xs:NCName?" => |_, args| Ok(args.optional_qname(0).map(QName::local).map(ncname).into());
    "fn:namespace-uri-from-QName($value as xs:QName?) as xs:anyURI?" =>
        |_, args| Ok(args.optional_qname(0).map(|name| Atomic::AnyUri(name.uri().into())).into());
    "fn:namespace-uri-for-prefix($prefix as xs:string?, $element as element()) as xs:anyURI?" =>
        |_, args| Ok(args.node(1)?.lookup_namespace(args.string(0))?.map(Atomic::AnyUri).into());
    "fn:in-scope-prefixes($element as element()) as xs:string*" => in_scope_prefixes;
}

fn ncname(name: &str) -> Atomic {
    Atomic::String(name.into(), AtomicType::NcName)
}

fn split(lexical: &str) -> Result<(&str, &str)> {
    names::split_qname(lexical)
        .ok_or_else(|| Error::new("FOCA0002", format!("\"{lexical}\" is not a valid QName")))
}

fn qname(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let (uri, (prefix, local)) = (args.string(0), split(args.string(1))?);
    if uri.is_empty() && !prefix.is_empty() {
        return Err(Error::new(
            "FOCA0002",
            format!("the name {prefix}:{local} has a prefix but no namespace"),
        ));
    }
    Ok(Atomic::QName(QName::new(uri, prefix, local)).into())
}

fn resolve_qname(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let Some(lexical) = args.optional_string(0) else {
        return Ok(Sequence::empty());
    };
    let (prefix, local) = split(lexical)?;
    let uri =
        args.node(1)?.lookup_namespace(prefix)?.or_else(|| prefix.is_empty().then(Str::default));
    let uri = uri.ok_or_else(|| {
        Error::new("FONS0004", format!("the element does not bind the prefix {prefix}"))
    })?;
    Ok(Atomic::QName(QName::new(uri, prefix, local)).into())
}

fn in_scope_prefixes(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let declared = args.node(0)?.in_scope_namespaces()?.into_iter().map(|(prefix, _)| prefix);
    Ok(declared.chain([Str::from("xml")]).map(Atomic::string).collect())
}
