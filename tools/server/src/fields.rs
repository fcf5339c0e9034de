//! A request's options, from a JSON object or a query string. One that nothing asks for is an
//! error, since ignoring a mistyped `dry_run` would commit.

use std::fmt;

use serde_core::de::{Deserialize, DeserializeOwned, Deserializer, MapAccess, Visitor};
use serde_json::value::{RawValue, to_raw_value};

use crate::failure::{Failure, Result};

/// In the order written, and with repeated keys kept.
#[derive(Default)]
pub struct Fields(pub Vec<(String, Box<RawValue>)>);

impl Fields {
    pub fn of_json(body: &[u8]) -> Result<Self> {
        let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
        serde_json::from_slice(body).map_err(|cause| {
            Failure::bad_request(format!("the body is not a JSON object: {cause}"))
                .with_hint(r#"a query is sent as {"query": "count(//*)"}"#)
        })
    }

    /// A value that is not JSON is a string, and a key alone is `true`.
    pub fn of_query_string(text: &str) -> Self {
        let field = |key: &str, value: &str| {
            let json = if value.is_empty() { "true" } else { value };
            let value = RawValue::from_string(json.into()).or_else(|_| to_raw_value(value));
            (key.to_owned(), value.unwrap_or_default())
        };
        Self(form_urlencoded::parse(text.as_bytes()).map(|pair| field(&pair.0, &pair.1)).collect())
    }

    /// `names` are the spellings of one key, parted by `|`. A `-` in a key counts as `_`.
    pub fn take<T: DeserializeOwned>(&mut self, names: &str) -> Result<Option<T>> {
        let is_named = |key: &str| names.split('|').any(|name| name == key.replace('-', "_"));
        let Some(at) = self.0.iter().position(|(key, _)| is_named(key)) else { return Ok(None) };
        let (key, value) = self.0.remove(at);
        parse(&key, &value)
    }

    pub fn required<T: DeserializeOwned>(&mut self, names: &str) -> Result<T> {
        let name = names.split('|').next().unwrap_or_default();
        self.take(names)?.ok_or_else(|| Failure::bad_request(format!("\"{name}\" is missing")))
    }

    pub fn flag(&mut self, names: &str) -> Result<bool> {
        Ok(self.take(names)?.unwrap_or(false))
    }

    /// The first of the `choices` is the default.
    pub fn choice<T: Copy>(&mut self, name: &str, choices: &[(&str, T)]) -> Result<T> {
        let Some(given) = self.take::<String>(name)? else { return Ok(choices[0].1) };
        choices.iter().find(|choice| choice.0 == given).map(|choice| choice.1).ok_or_else(|| {
            let names: Vec<_> = choices.iter().map(|choice| choice.0).collect();
            Failure::bad_request(format!("\"{name}\" is one of {}", names.join(", ")))
        })
    }

    /// An object, or as on the command line a list of `NAME=VALUE`.
    pub fn pairs(&mut self, names: &str) -> Result<Self> {
        let Some(value) = self.take::<Box<RawValue>>(names)? else { return Ok(Self::default()) };
        let name = names.split('|').next().unwrap_or_default();
        if !value.get().starts_with('[') {
            return parse(name, &value);
        }
        let pair = |text: &String| {
            let (key, value) = text.split_once('=')?;
            Some((key.to_owned(), to_raw_value(value).ok()?))
        };
        let pairs: Option<_> = parse::<Vec<String>>(name, &value)?.iter().map(pair).collect();
        pairs.map(Self).ok_or_else(|| Failure::bad_request(format!("\"{name}\" lists NAME=VALUE")))
    }

    pub fn strings(self) -> Result<Vec<(String, String)>> {
        self.0.into_iter().map(|(key, value)| parse(&key, &value).map(|text| (key, text))).collect()
    }

    pub fn finish(&self) -> Result {
        self.0.first().map_or(Ok(()), |(key, _)| {
            Err(Failure::bad_request(format!("\"{key}\" is not an option here, or is given twice")))
        })
    }
}

pub fn parse<T: DeserializeOwned>(key: &str, value: &RawValue) -> Result<T> {
    serde_json::from_str(value.get()).map_err(|cause| {
        // Its place is within the value, and would mislead.
        let place = format!(" at line {} column {}", cause.line(), cause.column());
        Failure::bad_request(format!("\"{key}\": {}", cause.to_string().replace(&place, "")))
    })
}

impl<'de> Deserialize<'de> for Fields {
    fn deserialize<D: Deserializer<'de>>(input: D) -> std::result::Result<Self, D::Error> {
        input.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Fields {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> std::result::Result<Self, A::Error> {
        while let Some(entry) = map.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}
