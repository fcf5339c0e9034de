//! The names that constraints speak of.

use std::collections::BTreeMap;

use foldhash::HashMap;

/// How the names in a document are matched with those in a set of constraints.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Naming {
    /// By prefix and local name, since a DTD knows nothing of namespaces.
    Spelled,
    /// By namespace and local name.
    Expanded,
}

/// The name of an element or an attribute.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Label(pub(crate) u32);

impl Label {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Debug, Clone)]
struct LabelText {
    attribute: bool,
    uri: String,
    shown: String,
}

/// Numbers names, and shows each as it was first spelled unless that would confuse two.
#[derive(Debug, Clone)]
pub struct Labels {
    naming: Naming,
    texts: Vec<LabelText>,
    by_name: HashMap<(bool, String, String), Label>,
    by_shown: HashMap<String, Label>,
    /// The namespace of each prefix in the shown names.
    prefixes: BTreeMap<String, String>,
}

impl Labels {
    pub(crate) fn new(naming: Naming) -> Self {
        let (texts, by_name, by_shown, prefixes) = Default::default();
        Self { naming, texts, by_name, by_shown, prefixes }
    }

    pub fn intern(&mut self, attribute: bool, uri: &str, qualified: &str) -> Label {
        let (prefix, local) = qualified.split_once(':').unwrap_or(("", qualified));
        let (uri, name) =
            if self.naming == Naming::Spelled { ("", qualified) } else { (uri, local) };
        let key = (attribute, uri.to_owned(), name.to_owned());
        if let Some(&label) = self.by_name.get(&key) {
            return label;
        }
        let spelling_is_clear = match (attribute, prefix) {
            (true, "") => uri.is_empty(),
            _ => self.prefixes.entry(prefix.to_owned()).or_insert_with(|| uri.to_owned()) == uri,
        };
        let mark = if attribute { "@" } else { "" };
        let shown = if spelling_is_clear {
            format!("{mark}{qualified}")
        } else {
            format!("{mark}Q{{{uri}}}{local}")
        };
        let label = Label(self.texts.len() as u32);
        self.by_name.insert(key, label);
        self.by_shown.insert(shown.clone(), label);
        self.texts.push(LabelText { attribute, uri: uri.to_owned(), shown });
        label
    }

    /// The label that is shown so, with `@` before an attribute.
    pub fn find(&self, shown: &str) -> Option<Label> {
        self.by_shown.get(shown).copied()
    }

    pub fn shown(&self, label: Label) -> &str {
        &self.texts[label.index()].shown
    }

    pub(crate) fn is_attribute(&self, label: Label) -> bool {
        self.texts[label.index()].attribute
    }

    pub(crate) fn uri(&self, label: Label) -> &str {
        &self.texts[label.index()].uri
    }

    pub(crate) fn prefixes(&self) -> &BTreeMap<String, String> {
        &self.prefixes
    }

    pub(crate) fn all(&self) -> impl Iterator<Item = Label> + use<> {
        (0..self.texts.len() as u32).map(Label)
    }
}
