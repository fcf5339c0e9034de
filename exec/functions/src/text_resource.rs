//! Reading a resource as text.

use encoding_rs::{Encoding, UTF_8};
use twigdb_atomic::{Atomic, Error, Result, names};
use twigdb_model::{CallContext, Sequence};

use crate::arguments::Arguments;
use crate::resource::{base_uri, is_available};

builtins! {
    "fn:unparsed-text($href as xs:string? [, $encoding as xs:string]) as xs:string?" => unparsed_text;
    "fn:unparsed-text-lines($href as xs:string? [, $encoding as xs:string]) as xs:string*" => unparsed_text_lines;
    "fn:unparsed-text-available($href as xs:string? [, $encoding as xs:string]) as xs:boolean" =>
        |cx, args| is_available(unparsed_text(cx, args));
}

fn unparsed_text(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    Ok(read_xml_characters(cx, args)?.map(Atomic::string).into())
}

fn unparsed_text_lines(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let text = read_xml_characters(cx, args)?.unwrap_or_default().replace("\r\n", "\n");
    Ok(text.split_terminator(['\r', '\n']).map(Atomic::string).collect())
}

fn read_xml_characters(cx: &dyn CallContext, args: &[Sequence]) -> Result<Option<String>> {
    let Some(uri) = args.optional_string(0) else {
        return Ok(None);
    };
    let text = read_text(cx, uri, args.optional_string(1))?;
    match text.chars().find(|&c| !names::is_xml_char(c)) {
        Some(c) => Err(Error::new(
            "FOUT1190",
            format!("\"{uri}\" contains U+{:04X}, which XML does not allow", u32::from(c)),
        )),
        None => Ok(Some(text)),
    }
}

/// The encoding is the first of: a byte order mark, what the source declares, `requested`, UTF-8.
pub(crate) fn read_text(
    cx: &dyn CallContext,
    uri: &str,
    requested: Option<&str>,
) -> Result<String> {
    if uri.contains('#') {
        return Err(Error::new("FOUT1170", format!("\"{uri}\" has a fragment identifier")));
    }
    if let Some(unknown) = requested.filter(|label| encoding_named(label).is_none()) {
        return Err(Error::new("FOUT1190", format!("there is no encoding \"{unknown}\"")));
    }
    let (bytes, declared) = cx.resources().bytes(uri, base_uri(cx))?;
    let label = declared.as_deref().or_else(|| xml_declaration_encoding(&bytes)).or(requested);
    let marked = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding.name());
    decode(&bytes, label).ok_or_else(|| match marked.or(label) {
        Some(name) => Error::new("FOUT1190", format!("\"{uri}\" cannot be read as {name}")),
        None => Error::new("FOUT1200", format!("\"{uri}\" names no encoding, and is not UTF-8")),
    })
}

fn xml_declaration_encoding(bytes: &[u8]) -> Option<&str> {
    let declaration = bytes.strip_prefix(b"<?xml ")?.split(|&byte| byte == b'>').next()?;
    str::from_utf8(declaration).ok()?.split_once("encoding")?.1.split(['"', '\'']).nth(1)
}

fn encoding_named(label: &str) -> Option<&'static Encoding> {
    Encoding::for_label_no_replacement(label.as_bytes())
}

fn decode(bytes: &[u8], label: Option<&str>) -> Option<String> {
    let named = label.map_or(Some(UTF_8), encoding_named)?;
    let is = |names: &[&str]| {
        label.is_some_and(|label| names.iter().any(|name| name.eq_ignore_ascii_case(label)))
    };
    let (encoding, skipped) = match Encoding::for_bom(bytes) {
        Some(marked) => marked,
        // encoding_rs follows browsers in taking these two for windows-1252.
        None if is(&["iso-8859-1", "latin1"]) => {
            return Some(bytes.iter().copied().map(char::from).collect());
        }
        None if is(&["us-ascii", "ascii"]) && !bytes.is_ascii() => return None,
        None => (named, 0),
    };
    encoding
        .decode_without_bom_handling_and_without_replacement(&bytes[skipped..])
        .map(String::from)
}
