//! The expressions of derived columns. They are XQuery, of a form so narrow that one walk over a
//! row finds the values of them all.

use std::fmt;

use twigdb_atomic::{QName, names};

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) struct Step {
    pub is_attribute: bool,
    pub name: QName,
}

/// What a cell takes of the node that a path leads to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Take {
    Text,
    TextUnlessNil,
    OwnText,
    Presence,
    Name,
    Xml,
}

/// What goes before and after the path. The plainest comes last, since it fits any text.
const FORMS: [(Take, &str, &str); 6] = [
    (
        Take::TextUnlessNil,
        "",
        "[fn:not(@Q{http://www.w3.org/2001/XMLSchema-instance}nil = ('true', '1'))]",
    ),
    (Take::OwnText, "", " ! fn:string-join(text()[fn:normalize-space()])[.]"),
    (Take::Presence, "fn:exists(", ")"),
    (Take::Name, "", " ! fn:name()"),
    (Take::Xml, "", " ! fn:serialize(.)"),
    (Take::Text, "", ""),
];

#[derive(Debug, Clone)]
pub(super) struct Field {
    /// If not empty, it leads to repeated elements, and each gives a value or a null.
    pub each: Vec<Step>,
    pub path: Vec<Step>,
    /// Each step of `path` takes only the first node. Then `each` is empty.
    pub firsts: bool,
    pub take: Take,
}

impl Field {
    /// The field that displays as exactly this text.
    pub fn parse(text: &str) -> Option<Self> {
        let (each, _, rest) = read_steps(text);
        let padded = rest.strip_prefix(" ! [").and_then(|rest| rest.strip_suffix(']'));
        let (each, rest) = padded.map_or((Vec::new(), text), |rest| (each, rest));
        let (take, inner) = FORMS.iter().find_map(|(take, before, after)| {
            Some((*take, rest.strip_prefix(before)?.strip_suffix(after)?))
        })?;
        let (path, firsts, _) = read_steps(inner);
        Some(Self { firsts: firsts && each.is_empty(), each, path, take })
            .filter(|field| field.to_string() == text)
    }
}

/// The steps that `text` starts with, whether they take firsts, and what follows.
fn read_steps(mut text: &str) -> (Vec<Step>, bool, &str) {
    let (mut steps, mut firsts) = (Vec::new(), false);
    while let Some((uri, rest)) =
        text.trim_start_matches(['/', '@']).strip_prefix("Q{").and_then(|rest| rest.split_once('}'))
    {
        let (local, rest) =
            rest.split_at(rest.find(|c| !names::is_ncname_char(c)).unwrap_or(rest.len()));
        if !names::is_ncname(local) {
            break;
        }
        let uri = uri.replace("&#x7B;", "{").replace("&#x7D;", "}").replace("&amp;", "&");
        steps.push(Step {
            is_attribute: text.trim_start_matches('/').starts_with('@'),
            name: QName::new(uri, "", local),
        });
        firsts |= rest.starts_with("[1]");
        text = rest.trim_start_matches("[1]");
    }
    (steps, firsts, text)
}

/// Its names mean the same whatever namespaces the query declares.
fn path_text(steps: &[Step], firsts: bool) -> String {
    let text = |Step { is_attribute, name }: &Step| {
        let uri = name.uri().replace('&', "&amp;").replace('{', "&#x7B;").replace('}', "&#x7D;");
        format!(
            "{}Q{{{uri}}}{}{}",
            if *is_attribute { "@" } else { "" },
            name.local(),
            if firsts { "[1]" } else { "" }
        )
    };
    if steps.is_empty() { ".".into() } else { steps.iter().map(text).collect::<Vec<_>>().join("/") }
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (_, before, after) = FORMS.iter().find(|form| form.0 == self.take).ok_or(fmt::Error)?;
        let value = format!("{before}{}{after}", path_text(&self.path, self.firsts));
        match self.each[..] {
            [] => f.write_str(&value),
            _ => write!(f, "{} ! [{value}]", path_text(&self.each, false)),
        }
    }
}
