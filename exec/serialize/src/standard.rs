//! A sequence under the standard's methods: separators, sequence normalisation and the choice of method.

use twigdb_atomic::{Error, Result};
use twigdb_model::{Item, Sequence};

use crate::adaptive::Adaptive;
use crate::characters::{Characters, Controls};
use crate::json::Json;
use crate::markup::Markup;
use crate::parameters::{Method, Parameters};

/// Takes text away from the buffer when there is enough of it.
pub(crate) type Drain<'a> = &'a mut dyn FnMut(&mut String) -> Result<()>;

/// `fn:serialize`: the characters of the output, before they are encoded.
pub fn to_string(value: &Sequence, parameters: &Parameters) -> Result<String> {
    let mut text = String::new();
    let mut writer = Standard::start(parameters, &mut text)?;
    for item in value.items()?.iter() {
        writer
            .item(item, &mut text, &mut |text| twigdb_atomic::memory::check_room(2 * text.len()))?;
    }
    writer.finish(&mut text);
    Ok(text)
}

enum Writer {
    Markup(Markup),
    Json(Json),
    Adaptive(Adaptive),
}

pub(crate) struct Standard {
    writer: Writer,
    separator: Option<String>,
    is_first: bool,
    is_after_atomic: bool,
}

impl Standard {
    pub(crate) fn start(parameters: &Parameters, out: &mut String) -> Result<Self> {
        let writer = match parameters.method {
            Method::Json => Writer::Json(Json::new(parameters)?),
            Method::Adaptive => {
                // The separator is written as it is, so the encoding must have its characters.
                let separator = parameters.item_separator.as_deref().unwrap_or_default();
                Characters::new(parameters, Controls::Xml10)?
                    .verbatim(separator, &mut String::new())?;
                Writer::Adaptive(Adaptive::new(parameters)?)
            }
            method => {
                let mut markup = Markup::new(parameters, method)?;
                markup.start_document(out);
                Writer::Markup(markup)
            }
        };
        Ok(Self {
            writer,
            separator: parameters.item_separator.clone(),
            is_first: true,
            is_after_atomic: false,
        })
    }

    pub(crate) fn item(&mut self, item: &Item, out: &mut String, drain: Drain) -> Result<()> {
        if let (Writer::Markup(_), Item::Array(_)) = (&self.writer, item) {
            let mut members = Vec::new();
            Sequence::one(item.clone()).flatten_into(&mut members)?;
            return members.iter().try_for_each(|member| self.item(member, out, drain));
        }
        let is_first = std::mem::replace(&mut self.is_first, false);
        match &mut self.writer {
            Writer::Json(json) if is_first => json.item(item, 0, out)?,
            Writer::Json(_) => return Err(Json::too_many_items()),
            Writer::Adaptive(adaptive) => {
                if !is_first {
                    out.push_str(self.separator.as_deref().unwrap_or("\n"));
                }
                adaptive.item(item, out)?;
            }
            Writer::Markup(markup) => {
                let is_atomic = matches!(item, Item::Atomic(_));
                let needs_space =
                    std::mem::replace(&mut self.is_after_atomic, is_atomic) && is_atomic;
                if !is_first {
                    markup.text(
                        self.separator.as_deref().unwrap_or(if needs_space { " " } else { "" }),
                        out,
                    )?;
                }
                match item {
                    Item::Atomic(value) => markup.text(&value.to_str(), out)?,
                    Item::Node(node) => markup.node(node, out, &mut *drain)?,
                    _ => {
                        let message =
                            format!("{} cannot be serialised as markup or text", item.type_name());
                        return Err(Error::new("SENR0001", message)
                            .with_hint("use the json or the adaptive method"));
                    }
                }
            }
        }
        drain(out)
    }

    pub(crate) fn as_restyling(&self) -> Option<(bool, Characters)> {
        if let Writer::Markup(markup) = &self.writer { markup.as_restyling() } else { None }
    }

    /// Writes what precedes an element that the caller writes itself.
    pub(crate) fn before_element(&mut self, out: &mut String) -> Result<()> {
        let Writer::Markup(markup) = &mut self.writer else { return Ok(()) };
        self.is_after_atomic = false;
        if !std::mem::replace(&mut self.is_first, false) {
            markup.text(self.separator.as_deref().unwrap_or_default(), out)?;
        }
        markup.before_top_element(out)
    }

    pub(crate) fn finish(&self, out: &mut String) {
        if self.is_first && matches!(self.writer, Writer::Json(_)) {
            out.push_str("null");
        }
    }
}
