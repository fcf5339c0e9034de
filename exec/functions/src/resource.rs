//! Documents, collections and the environment, all reached through the caller's `Resources`.

use twigdb_atomic::{Atomic, Result, is_uri_reference};
use twigdb_model::{CallContext, Sequence};

use crate::arguments::Arguments;

builtins! {
    Doc: "fn:doc($uri as xs:string?) as document-node()?" => doc, OPENS_DOCUMENTS, SEES_DATABASE;
    "fn:doc-available($uri as xs:string?) as xs:boolean" => |cx, args| is_available(doc(cx, args)), SEES_DATABASE;
    Collection: "fn:collection([$uri as xs:string?]) as item()*" => |cx, args| cx.resources().collection(args.optional_string(0), base_uri(cx)), OPENS_DOCUMENTS, SEES_DATABASE;
    "fn:uri-collection([$uri as xs:string?]) as xs:anyURI*" => uri_collection, SEES_DATABASE;
    "fn:put($node as node(), $uri as xs:string [, $parameters as element()?]) as item()*" =>
        |_, args| args.optional_node(0).map_or(Ok(Sequence::empty()), |node| twigdb_update::put(node, args.string(1))), NONDETERMINISTIC, UPDATING;
    "fn:environment-variable($name as xs:string) as xs:string?" => environment_variable;
    "fn:available-environment-variables() as xs:string*" =>
        |cx, _| Ok(cx.resources().environment().into_iter().map(|(name, _)| Atomic::string(name)).collect());
}

pub(crate) fn base_uri(cx: &dyn CallContext) -> Option<&str> {
    cx.statics().base_uri.as_deref()
}

/// Whether a read gave something. Cancellation and a damaged database stay errors.
pub(crate) fn is_available(read: Result<Sequence>) -> Result<Sequence> {
    match read {
        Err(error) if !error.is_catchable() => Err(error),
        read => Ok(read.is_ok_and(|value| !value.is_empty()).into()),
    }
}

fn doc(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let Some(uri) = args.optional_string(0) else {
        return Ok(Sequence::empty());
    };
    // A stored document's name need not be a URI, so validity matters only once the look-up fails.
    match cx.resources().document(uri, base_uri(cx)) {
        Err(error) if error.is("FODC0002") && !is_uri_reference(uri) => {
            Err(error.recode("FODC0005"))
        }
        document => Ok(document?.into()),
    }
}

fn uri_collection(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let uris = cx.resources().collection_uris(args.optional_string(0), base_uri(cx))?;
    Ok(uris.into_iter().map(Atomic::AnyUri).collect())
}

fn environment_variable(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let variable =
        cx.resources().environment().into_iter().find(|(name, _)| name == args.string(0));
    Ok(variable.map(|(_, value)| Atomic::string(value)).into())
}
