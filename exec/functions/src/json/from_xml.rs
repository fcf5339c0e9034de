//! The standard's XML vocabulary as JSON text, checked against its schema on the way.

use foldhash::HashSet;
use twigdb_atomic::{
    Atomic, AtomicType, Error, Result, cast_str, names, ns, parse_double, write_double,
};
use twigdb_model::{CallContext, Event, Node, NodeKind, Sequence};
use twigdb_serialize::{escape_json_char, is_special_in_json};

use super::reader::escape_length;
use super::strings::code_points;
use crate::arguments::Arguments;
use crate::options::Options;

pub(super) fn xml_to_json(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let Some(input) = args.optional_node(0) else {
        return Ok(Sequence::empty());
    };
    let mut writer = Writer {
        json: String::new(),
        open: Vec::new(),
        indent: Options::of(args, 1).flag("indent")?,
    };
    for event in input.walk() {
        cx.check_cancelled()?;
        match event? {
            Event::Start(node) if node.kind() == NodeKind::Element => writer.start(&node)?,
            Event::End(node) if node.kind() == NodeKind::Element => writer.end(),
            Event::Leaf(node) if node.kind() == NodeKind::Text => writer.check_text(&node)?,
            _ => {}
        }
    }
    if writer.json.is_empty() {
        return Err(invalid("there is no element"));
    }
    Ok(Atomic::string(writer.json).into())
}

fn invalid(reason: impl std::fmt::Display) -> Error {
    Error::new("FOJS0006", format!("the input is not the XML form of JSON: {reason}"))
}

enum Open {
    Array {
        is_empty: bool,
    },
    /// With the keys so far, as code points.
    Object(HashSet<Vec<u32>>),
    /// Its whole value has been written.
    Scalar,
}

struct Writer {
    json: String,
    open: Vec<Open>,
    indent: bool,
}

impl Writer {
    fn start(&mut self, element: &Node) -> Result<()> {
        let name = element.local_name();
        if element.namespace_uri() != ns::FN {
            return Err(invalid(format_args!("<{name}> is not in the namespace {}", ns::FN)));
        }
        check_attributes(element)?;
        self.start_member(element)?;
        let open = match name {
            "array" => Open::Array { is_empty: true },
            "map" => Open::Object(HashSet::default()),
            _ => Open::Scalar,
        };
        match open {
            Open::Array { .. } => self.json.push('['),
            Open::Object(_) => self.json.push('{'),
            Open::Scalar => self.scalar(element)?,
        }
        self.open.push(open);
        Ok(())
    }

    /// Writes what comes before a value: the comma, the indentation and the key.
    fn start_member(&mut self, element: &Node) -> Result<()> {
        let (is_first, key) = match self.open.last_mut() {
            None if self.json.is_empty() => return Ok(()),
            None => return Err(invalid("there are several outermost elements")),
            Some(Open::Scalar) => {
                return Err(invalid("only <map> and <array> may contain elements"));
            }
            Some(Open::Array { is_empty }) => (std::mem::replace(is_empty, false), None),
            Some(Open::Object(keys)) => {
                let key = element
                    .attribute("", "key")?
                    .ok_or_else(|| invalid("an entry of a map has no key"))?;
                let key = escaped(&key, flag(element, "escaped-key")?)?;
                if !keys.insert(code_points(&key).map(|(code, _)| code).collect()) {
                    return Err(invalid(format_args!("a map has the key \"{key}\" twice")));
                }
                (keys.len() == 1, Some(key))
            }
        };
        if !is_first {
            self.json.push(',');
        }
        self.new_line();
        if let Some(key) = key {
            self.json.extend(["\"", &key, if self.indent { "\": " } else { "\":" }]);
        }
        Ok(())
    }

    fn scalar(&mut self, element: &Node) -> Result<()> {
        let text = element.string_value()?;
        match element.local_name() {
            "string" => self.json.extend(["\"", &escaped(&text, flag(element, "escaped")?)?, "\""]),
            "number" => match parse_double(&text).filter(|number| number.is_finite()) {
                Some(number) => write_double(number, &mut self.json),
                None => return Err(invalid(format_args!("\"{text}\" is not a finite number"))),
            },
            "boolean" => self.json.push_str(if boolean(&text)? { "true" } else { "false" }),
            "null" if names::trim(&text).is_empty() => self.json.push_str("null"),
            "null" => return Err(invalid("<null> has content")),
            other => return Err(invalid(format_args!("<{other}> is not part of the vocabulary"))),
        }
        Ok(())
    }

    fn end(&mut self) {
        let (is_empty, closer) = match self.open.pop() {
            Some(Open::Array { is_empty }) => (is_empty, ']'),
            Some(Open::Object(keys)) => (keys.is_empty(), '}'),
            _ => return,
        };
        if !is_empty {
            self.new_line();
        }
        self.json.push(closer);
    }

    fn check_text(&self, text: &Node) -> Result<()> {
        if matches!(self.open.last(), Some(Open::Scalar))
            || names::trim(&text.string_value()?).is_empty()
        {
            return Ok(());
        }
        Err(invalid("there is text outside any value"))
    }

    fn new_line(&mut self) {
        if self.indent {
            twigdb_serialize::new_line(self.open.len(), &mut self.json);
        }
    }
}

fn check_attributes(element: &Node) -> Result<()> {
    for attribute in element.attributes() {
        let attribute = attribute?;
        match (attribute.namespace_uri(), attribute.local_name()) {
            ("", "key") => {}
            ("", "escaped" | "escaped-key") => {
                boolean(&attribute.string_value()?)?;
            }
            ("" | ns::FN, name) => {
                return Err(invalid(format_args!("the attribute {name} is not allowed")));
            }
            _ => {}
        }
    }
    Ok(())
}

fn boolean(text: &str) -> Result<bool> {
    let value = cast_str(text, AtomicType::Boolean)
        .map_err(|_| invalid(format_args!("\"{text}\" is not a boolean")))?;
    Ok(value == Atomic::Boolean(true))
}

fn flag(element: &Node, name: &str) -> Result<bool> {
    element.attribute("", name)?.map_or(Ok(false), |value| boolean(&value))
}

/// `text` as the inside of a JSON string. With `has_escapes`, its backslashes already start escapes.
fn escaped(text: &str, has_escapes: bool) -> Result<String> {
    let mut json = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(c) = rest.chars().next() {
        let mut length = c.len_utf8();
        if c == '\\' && has_escapes {
            length = escape_length(rest.as_bytes()).ok_or_else(|| {
                Error::new("FOJS0007", format!("\"{text}\" has an invalid JSON escape sequence"))
            })?;
            json.push_str(&rest[..length]);
        } else if is_special_in_json(c) {
            escape_json_char(c, &mut json);
        } else {
            json.push(c);
        }
        rest = &rest[length..];
    }
    Ok(json)
}
