//! JSON as maps and arrays.

use twigdb_atomic::{Atomic, AtomicType, Result, Str, cast_str};
use twigdb_model::{Array, CallContext, Map, Sequence};

use super::reader::{Reader, Token};
use super::strings::Decoder;
use super::{Duplicates, duplicate_key};
use crate::options::Options;

enum Open {
    Array(Vec<Sequence>),
    /// With the key whose value is being read.
    Object(Map, Str),
}

pub(super) fn parse(cx: &mut dyn CallContext, text: &str, options: &Options) -> Result<Sequence> {
    let choices = [
        ("reject", Duplicates::Reject),
        ("use-first", Duplicates::UseFirst),
        ("use-last", Duplicates::UseLast),
    ];
    let duplicates = options.choice("duplicates", &choices)?.unwrap_or(Duplicates::UseFirst);
    let decoder = Decoder::new(options)?;
    let mut reader = Reader::new(text, options.flag("liberal")?);
    let (mut open, mut result) = (Vec::new(), Sequence::empty());
    while let Some(token) = reader.next_token()? {
        cx.check_cancelled()?;
        let value: Sequence = match token {
            Token::StartArray | Token::StartObject => {
                open.push(if token == Token::StartArray {
                    Open::Array(Vec::new())
                } else {
                    Open::Object(Map::new(), Str::default())
                });
                continue;
            }
            Token::Key(raw) => {
                if let Some(Open::Object(_, key)) = open.last_mut() {
                    *key = decoder.decode(cx, raw)?;
                }
                continue;
            }
            Token::End => match open.pop() {
                Some(Open::Array(members)) => Array::from(members).into(),
                Some(Open::Object(map, _)) => map.into(),
                None => continue,
            },
            Token::String(raw) => Atomic::string(decoder.decode(cx, raw)?).into(),
            Token::Number(digits) => cast_str(digits, AtomicType::Double)?.into(),
            Token::Boolean(value) => value.into(),
            Token::Null => Sequence::empty(),
        };
        match open.last_mut() {
            None => result = value,
            Some(Open::Array(members)) => members.push(value),
            Some(Open::Object(map, name)) => {
                let key = Atomic::string(name.clone());
                if duplicates == Duplicates::UseLast || !map.contains(&key) {
                    map.insert(key, value);
                } else if duplicates == Duplicates::Reject {
                    return Err(duplicate_key(name));
                }
            }
        }
    }
    Ok(result)
}
