//! Functions that report the focus and the static context.

use twigdb_atomic::{Atomic, AtomicType};

use crate::arguments::integer_from;

builtins! {
    "fn:position() as xs:integer" => |cx, _| integer_from(cx.focus().position()?), POSITION;
    "fn:last() as xs:integer" => |cx, _| integer_from(cx.focus().size()?), SIZE;
    "fn:default-collation() as xs:string" => |cx, _| Ok(Atomic::string(cx.statics().default_collation.uri()).into());
    "fn:default-language() as xs:language" => |_, _| Ok(Atomic::String("en".into(), AtomicType::Language).into());
    "fn:static-base-uri() as xs:anyURI?" => |cx, _| Ok(cx.statics().base_uri.clone().map(Atomic::AnyUri).into());
}
