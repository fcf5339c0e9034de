//! Counts what each element of a stream of documents holds.

use foldhash::HashMap;

use crate::Label;

pub(crate) type Counts = HashMap<Label, u64>;

pub(crate) struct Element<T> {
    pub label: Label,
    /// Attributes too.
    pub children: Counts,
    pub descendants: Counts,
    /// Numbers the sequence of names from the root to here.
    pub path: usize,
    pub note: T,
}

/// The open elements, each with a note of the caller's.
pub(crate) struct Tally<T> {
    pub open: Vec<Element<T>>,
    paths: HashMap<(Option<usize>, Label), usize>,
}

impl<T> Tally<T> {
    pub fn new() -> Self {
        Self { open: Vec::new(), paths: HashMap::default() }
    }

    /// Opens an element, and says whether it is the first on its path. Paths are numbered in order.
    pub fn start(&mut self, label: Label, note: T) -> bool {
        self.count_child(label);
        let fresh = self.paths.len();
        let path =
            *self.paths.entry((self.open.last().map(|parent| parent.path), label)).or_insert(fresh);
        let (children, descendants) = Default::default();
        self.open.push(Element { label, children, descendants, path, note });
        path == fresh
    }

    pub fn count_child(&mut self, label: Label) {
        if let Some(parent) = self.open.last_mut() {
            *parent.children.entry(label).or_default() += 1;
        }
    }

    /// Closes the innermost element, whose counts are now complete.
    pub fn end(&mut self) -> Option<Element<T>> {
        let element = self.open.pop()?;
        if let Some(parent) = self.open.last_mut() {
            for (&label, count) in element.descendants.iter().chain([(&element.label, &1)]) {
                *parent.descendants.entry(label).or_default() += count;
            }
        }
        Some(element)
    }

    /// The distinct names above the innermost element, nearest first. So those before a name are
    /// all that lie between the element and its nearest ancestor of that name.
    pub fn ancestors(&self) -> Vec<Label> {
        let mut names = Vec::new();
        for ancestor in self.open.iter().rev().skip(1) {
            if !names.contains(&ancestor.label) {
                names.push(ancestor.label);
            }
        }
        names
    }
}
