//! JSON as the standard's XML vocabulary.

use foldhash::HashSet;
use twigdb_atomic::{Error, QName, Result, Str, ns};
use twigdb_model::{CallContext, Construction, Sequence, TreeBuilder};

use super::reader::{Reader, Token};
use super::strings::Decoder;
use super::{Duplicates, duplicate_key};
use crate::arguments::Arguments;
use crate::options::Options;

pub(super) fn json_to_xml(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let Some(text) = args.optional_string(0) else {
        return Ok(Sequence::empty());
    };
    let options = Options::of(args, 1);
    let choices = [
        ("reject", Duplicates::Reject),
        ("use-first", Duplicates::UseFirst),
        ("retain", Duplicates::Retain),
    ];
    let duplicates = options.choice("duplicates", &choices)?.unwrap_or(Duplicates::Retain);
    let decoder = Decoder::new(&options)?;
    if options.flag("validate")? {
        return Err(Error::new(
            "FOJS0004",
            "the option \"validate\" needs schema support, which twigdb does not have",
        ));
    }
    let mut reader = Reader::new(text, options.flag("liberal")?);
    let untyped = Construction { preserve_types: false, ..Construction::default() };
    let mut tree = TreeBuilder::new(untyped, cx.statics().base_uri.clone());
    tree.start_document();
    let is_escaped = |text: &str| decoder.keeps_escapes && text.contains('\\');
    // The keys met so far in each open object or array.
    let mut open: Vec<HashSet<Str>> = Vec::new();
    let mut next_key: Option<Str> = None;
    while let Some(token) = reader.next_token()? {
        cx.check_cancelled()?;
        let (name, content) = match token {
            Token::Key(raw) => {
                let key = decoder.decode(cx, raw)?;
                if duplicates == Duplicates::Retain
                    || open.last_mut().is_some_and(|keys| keys.insert(key.clone()))
                {
                    next_key = Some(key);
                } else if duplicates == Duplicates::Reject {
                    return Err(duplicate_key(&key));
                } else {
                    skip_value(&mut reader)?;
                }
                continue;
            }
            Token::End => {
                open.pop();
                tree.end_element()?;
                continue;
            }
            Token::StartObject => ("map", None),
            Token::StartArray => ("array", None),
            Token::String(raw) => ("string", Some(decoder.decode(cx, raw)?)),
            Token::Number(digits) => ("number", Some(digits.into())),
            Token::Boolean(value) => ("boolean", Some(if value { "true" } else { "false" }.into())),
            Token::Null => ("null", Some(Str::default())),
        };
        tree.start_element(QName::new(ns::FN, "", name), &[])?;
        if let Some(key) = next_key.take() {
            tree.attribute(QName::unqualified("key"), &key)?;
            if is_escaped(&key) {
                tree.attribute(QName::unqualified("escaped-key"), "true")?;
            }
        }
        let Some(content) = content else {
            open.push(HashSet::default());
            continue;
        };
        if is_escaped(&content) {
            tree.attribute(QName::unqualified("escaped"), "true")?;
        }
        tree.text(&content)?;
        tree.end_element()?;
    }
    Ok(tree.finish()?.into())
}

fn skip_value(reader: &mut Reader) -> Result<()> {
    let mut depth = 0_usize;
    while let Some(token) = reader.next_token()? {
        match token {
            Token::StartArray | Token::StartObject => depth += 1,
            Token::End => depth -= 1,
            _ => {}
        }
        if depth == 0 {
            break;
        }
    }
    Ok(())
}
