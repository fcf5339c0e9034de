//! What a patch does to one list of nodes, and to the statistics of their values.

use std::sync::Arc;

use twigdb_storage::{NodeKind, Pre, Result};

use super::{Patch, Tag};
use crate::path_record::PathRecord;
use crate::values::{number_key, parse_number, string_key};
use crate::{Reader, Segment, Summary};

/// A string value as the value indexes see it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Indexed {
    Empty,
    Uncovered,
    String(u64),
    Number(u64),
}

impl Indexed {
    pub fn of(value: &str) -> Self {
        match parse_number(value) {
            Some(number) => Self::Number(number_key(number)),
            None if value.is_empty() => Self::Empty,
            None => Self::String(string_key(value)),
        }
    }

    pub fn of_node(reader: &mut Reader<&Segment>, pre: Pre) -> Result<Self> {
        match reader.kind(pre)? {
            NodeKind::Document => Ok(Self::Uncovered),
            NodeKind::Element => {
                let size = reader.size(pre)?;
                Self::Empty.after_run(reader, pre + 1, size)
            }
            _ => reader.value(pre).map(Self::of),
        }
    }

    /// An element's value, with one more node directly below it.
    pub fn after(self, kind: NodeKind, text: impl FnOnce() -> Result<Self>) -> Result<Self> {
        match kind {
            NodeKind::Attribute | NodeKind::Namespace => Ok(self),
            NodeKind::Text if self == Self::Empty => text(),
            _ => Ok(Self::Uncovered),
        }
    }

    pub fn after_run(
        mut self,
        reader: &mut Reader<&Segment>,
        first: Pre,
        len: u64,
    ) -> Result<Self> {
        for pre in (0..len).map(|offset| first + offset) {
            if self == Self::Uncovered {
                break;
            }
            self = self.after(reader.kind(pre)?, || reader.value(pre).map(Self::of))?;
        }
        Ok(self)
    }

    /// Its number in the file.
    pub fn class(self) -> usize {
        match self {
            Self::Empty => 0,
            Self::Uncovered => 1,
            Self::String(_) => 2,
            Self::Number(_) => 3,
        }
    }

    pub fn of_class(class: u64, key: u64) -> Self {
        [Self::Empty, Self::Uncovered, Self::String(key), Self::Number(key)][class as usize % 4]
    }
}

#[derive(Default)]
pub(crate) struct Changes {
    /// Nodes of the base.
    pub removed: Vec<Pre>,
    /// Nodes of the patched segment.
    pub added: Vec<Pre>,
    /// In step with `added`. A tag's list has none.
    values: Vec<Indexed>,
    /// How many more nodes have a value of each class.
    classes: [i64; 4],
    number_keys: Option<[u64; 2]>,
}

impl Changes {
    pub(super) fn remove(&mut self, pre: Pre, indexed: Indexed) {
        self.removed.push(pre);
        self.classes[indexed.class()] -= 1;
    }

    pub(super) fn add(&mut self, pre: Pre, indexed: Indexed) {
        self.added.push(pre);
        self.values.push(indexed);
        self.classes[indexed.class()] += 1;
        if let Indexed::Number(key) = indexed {
            let [least, most] = self.number_keys.unwrap_or([key; 2]);
            self.number_keys = Some([least.min(key), most.max(key)]);
        }
    }

    pub fn values(&self) -> impl Iterator<Item = (Pre, Indexed)> {
        self.added.iter().copied().zip(self.values.iter().copied())
    }

    /// Makes the base's statistics of an element or attribute path those of the patched segment. The
    /// least and the greatest number only move apart.
    pub fn adjust(&self, record: &mut PathRecord) {
        let [empty, _, strings, numbers] = self.classes;
        if let Some([least, most]) = self.number_keys {
            let [old_least, old_most] =
                if record.number_count > 0 { record.number_keys } else { [least, most] };
            record.number_keys = [least.min(old_least), most.max(old_most)];
        }
        record.empty = record.empty.saturating_add_signed(empty);
        record.covered = record.covered.saturating_add_signed(strings + numbers);
        record.number_count = record.number_count.saturating_add_signed(numbers);
        record.distinct = (record.distinct + (strings + numbers).max(0) as u64).min(record.covered);
    }
}

impl Patch {
    pub fn changes_of_tag(&self, summary: &Summary, tag: Tag) -> Arc<Changes> {
        let merge = || {
            let mut all = Changes::default();
            for (_, changes) in self
                .by_path
                .iter()
                .filter(|(path, _)| (summary.kind(**path), summary.name(**path)) == tag)
            {
                all.removed.extend(&changes.removed);
                all.added.extend(&changes.added);
            }
            all.removed.sort();
            all.added.sort();
            Arc::new(all)
        };
        Arc::clone(self.by_tag.lock().entry(tag).or_insert_with(merge))
    }
}
