//! Resolving and escaping URIs.

use std::fmt::Write;

use twigdb_atomic::{Atomic, Error, Result, is_absolute_uri, resolve_uri};
use twigdb_model::{CallContext, Sequence};

use crate::arguments::Arguments;

builtins! {
    "fn:resolve-uri($relative as xs:string? [, $base as xs:string]) as xs:anyURI?" => resolve;
    "fn:encode-for-uri($value as xs:string?) as xs:string" => |_, args| escape(args, |byte| byte.is_ascii_alphanumeric() || b"-_.~".contains(&byte));
    "fn:iri-to-uri($value as xs:string?) as xs:string" => |_, args| escape(args, |byte| byte.is_ascii_graphic() && !b"<>\"{}|\\^`".contains(&byte));
    "fn:escape-html-uri($value as xs:string?) as xs:string" => |_, args| escape(args, |byte| matches!(byte, b' '..=b'~'));
}

fn escape(args: &[Sequence], is_kept: fn(u8) -> bool) -> Result<Sequence> {
    let mut escaped = String::with_capacity(args.string(0).len());
    for byte in args.string(0).bytes() {
        if is_kept(byte) {
            escaped.push(byte.into());
        } else {
            let _ = write!(escaped, "%{byte:02X}");
        }
    }
    Ok(escaped.into())
}

fn resolve(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let Some(relative) = args.optional_string(0) else {
        return Ok(Sequence::empty());
    };
    let base = match args.optional_string(1).or(cx.statics().base_uri.as_deref()) {
        _ if is_absolute_uri(relative) => "",
        Some(base) if can_be_base(base) => base,
        Some(base) => {
            let message =
                format!("the base {base:?} is not an absolute, hierarchic URI without a fragment");
            return Err(Error::new("FORG0002", message));
        }
        None => return Err(Error::new("FONS0005", "the query has no base URI")),
    };
    Ok(Atomic::AnyUri(resolve_uri(relative, base)?.into()).into())
}

fn can_be_base(uri: &str) -> bool {
    is_absolute_uri(uri)
        && !uri.contains('#')
        && uri.split_once(':').is_some_and(|(_, rest)| rest.starts_with('/'))
}
