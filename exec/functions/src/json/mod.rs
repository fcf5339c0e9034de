//! Functions that read and write JSON.

mod from_xml;
mod reader;
mod strings;
mod to_value;
mod to_xml;

use twigdb_atomic::Result;
use twigdb_model::{CallContext, Sequence};

use crate::arguments::Arguments;
use crate::options::Options;
use crate::text_resource::read_text;

builtins! {
    "fn:parse-json($text as xs:string? [, $options as map(*)]) as item()?" => parse_json;
    "fn:json-doc($href as xs:string? [, $options as map(*)]) as item()?" => json_doc;
    "fn:json-to-xml($text as xs:string? [, $options as map(*)]) as document-node()?" => to_xml::json_to_xml, NONDETERMINISTIC;
    "fn:xml-to-json($input as node()? [, $options as map(*)]) as xs:string?" => from_xml::xml_to_json;
}

/// What to do with a key that an object has twice.
#[derive(Clone, Copy, PartialEq)]
enum Duplicates {
    Reject,
    UseFirst,
    UseLast,
    Retain,
}

fn duplicate_key(key: &str) -> twigdb_atomic::Error {
    twigdb_atomic::Error::new("FOJS0003", format!("a JSON object has the key \"{key}\" twice"))
}

fn parse_json(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    args.optional_string(0)
        .map_or(Ok(Sequence::empty()), |text| to_value::parse(cx, text, &Options::of(args, 1)))
}

fn json_doc(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let Some(uri) = args.optional_string(0) else {
        return Ok(Sequence::empty());
    };
    let text = read_text(cx, uri, None)?;
    to_value::parse(cx, &text, &Options::of(args, 1))
}
