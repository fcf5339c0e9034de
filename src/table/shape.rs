//! What rows have below them, taken together. The path summary gives the places, and a walk over
//! the rows settles what it leaves in doubt.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use twigdb_atomic::{Error, QName, Result, names};
use twigdb_index::{LiveSegment, NodeKind, PathId};
use twigdb_model::{Item, Node};
use twigdb_nav::Flow;
use twigdb_operators::MakeParts;

use super::compose::Yield;
use super::field::Step;
use super::record::{Place, Places, Readers, Record};
use super::scan::for_each_row;
use super::{Column, Rows};
use crate::query::options::thread_count;

/// Readers of Arrow refuse types that nest much more than twice as deep.
pub(super) const DEEPEST: usize = 24;
/// An element may nest in itself this far below the row and still have columns.
const UNROLLED: usize = 3;
pub(super) const MOST_COLUMNS: usize = 2000;

pub(super) const ROW: Place = 0;

/// Why an element is kept as XML.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Cut {
    Recursion,
    Depth,
    Width,
}

/// What is so of some node at one place.
#[derive(Clone, Default)]
pub(super) struct Facts {
    pub depth: usize,
    pub cut: Option<Cut>,
    pub has_text: bool,
    /// Text of its own other than whitespace.
    pub has_words: bool,
    pub has_elements: bool,
    pub seen: Seen,
    may_repeat: bool,
    may_be_bare: bool,
}

/// What only the rows themselves can tell.
#[derive(Clone, Copy, Default)]
pub(super) struct Seen {
    pub repeats: bool,
    /// It lacks all of the attributes that others have.
    pub is_bare: bool,
    /// An `xsi:nil` that is not a boolean, or is true of an element with text.
    pub is_false_nil: bool,
    /// A row has words after an element, which is thus markup within its text.
    pub is_prose: bool,
}

#[derive(Default)]
pub(super) struct Shape {
    pub places: Places,
    pub facts: Vec<Facts>,
    /// Two at most.
    pub row_names: Vec<QName>,
    /// Those of rows that are maps.
    pub keys: Vec<String>,
    pub has_elements: bool,
    pub has_maps: bool,
    pub has_values: bool,
    /// The summary describes more than the rows.
    is_loose: bool,
    /// Paths of text, which may be only indentation.
    texts: Vec<(Place, Arc<LiveSegment>, PathId)>,
}

impl Shape {
    /// The shape of the items that `expression` gives for the rows of all these tables.
    pub fn of(tables: &[Rows], expression: &str) -> crate::Result<Self> {
        let mut shape = Self { facts: vec![Facts::default()], ..Self::default() };
        shape.places.add_root();
        let column = Column::new("", expression);
        tables.iter().try_for_each(|rows| shape.find_places(rows, &column))?;
        let in_doubt = shape.in_doubt();
        shape
            .facts
            .iter_mut()
            .for_each(|facts| facts.seen.repeats = facts.may_repeat && !shape.is_loose);
        if in_doubt[ROW] {
            let places = shape.places.only(&in_doubt);
            tables.iter().try_for_each(|rows| shape.survey(rows, &column, &places))?;
        }
        Ok(shape)
    }

    /// For each place, whether only the rows can answer a question about it or one below it.
    fn in_doubt(&self) -> Vec<bool> {
        let mut in_doubt = vec![false; self.facts.len()];
        for (place, facts) in self.facts.iter().enumerate().rev() {
            let children = &self.places.children[place];
            let has_attributes_only = !(facts.has_text || facts.has_elements);
            for (step, child) in children {
                in_doubt[*child] |=
                    has_attributes_only && facts.may_be_bare || *step == Step::nil();
            }
            in_doubt[place] = self.is_loose && facts.may_repeat
                || place == ROW && facts.has_words && facts.has_elements
                || children.iter().any(|(_, child)| in_doubt[*child]);
        }
        in_doubt
    }

    fn find_places(&mut self, rows: &Rows, column: &Column) -> crate::Result<()> {
        let run = rows.start(&rows.composer.items(&column.expression)?)?;
        let (segments, mut seen_paths) =
            (rows.snapshot.as_ref().map_or(&[][..], |all| all.segments()), HashMap::new());
        let mut add = |item: Item| match &item {
            Item::Node(node) if matches!(node.kind(), NodeKind::Element | NodeKind::Document) => {
                let Some((tree, pre)) = node.as_stored() else {
                    let mut above = self.add_row_name(node);
                    return self.add_node(node, ROW, &mut above);
                };
                let path = tree.segment.path(pre).map_err(Error::storage)?;
                // How many nodes of the path are not among the rows, and the last that is.
                let (others, last) = seen_paths
                    .entry((tree.ordinal, path))
                    .or_insert((tree.segment.summary().count(path), None));
                *others = others.saturating_sub(1);
                if let Some(before) = last.replace(pre) {
                    self.is_loose |= before >= pre;
                    return Ok(());
                }
                let own = segments.iter().find(|live| Arc::ptr_eq(&live.segment, &tree.segment));
                let live = own.cloned().unwrap_or_else(|| LiveSegment {
                    segment: tree.segment.clone(),
                    dead: Default::default(),
                });
                let mut above = self.add_row_name(node);
                self.add_path(&Arc::new(live), path, ROW, &mut above).map_err(Error::storage)
            }
            Item::Map(map) => {
                self.has_maps = true;
                map.iter().try_for_each(|(key, _)| self.add_key(key))
            }
            _ => {
                self.has_values = true;
                Ok(())
            }
        };
        run.for_each(&mut |item| add(item).map(Flow::Continue))
            .map_err(|error| rows.failure(&run, error, std::iter::empty(), 0))?;
        self.is_loose |= seen_paths.values().any(|(others, _)| *others > 0);
        self.find_words(thread_count(run.threads)).map_err(crate::Error::from_storage)
    }

    /// Indentation is known for what it is only once all of it has been read.
    fn find_words(&mut self, threads: usize) -> twigdb_index::Result<()> {
        let (texts, next) = (std::mem::take(&mut self.texts), AtomicUsize::new(0));
        let search = || {
            let own = std::iter::from_fn(|| texts.get(next.fetch_add(1, Ordering::Relaxed)));
            Vec::from_iter(own.map(|(place, live, path)| (*place, has_words(live, *path))))
        };
        let found = std::thread::scope(|scope| {
            let helpers = Vec::from_iter(
                (1..threads.min(texts.len()))
                    .filter_map(|_| std::thread::Builder::new().spawn_scoped(scope, search).ok()),
            );
            let own = search();
            helpers
                .into_iter()
                .flat_map(|helper| {
                    helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                })
                .chain(own)
                .collect::<Vec<_>>()
        });
        found
            .into_iter()
            .try_for_each(|(place, found)| found.map(|found| self.facts[place].has_words |= found))
    }

    fn add_key(&mut self, key: &twigdb_atomic::Atomic) -> Result<()> {
        let not_text = || {
            Error::new(
                "XPTY0004",
                format!("the key {key} is not a string, so it cannot name a column"),
            )
        };
        let key = key.as_str().ok_or_else(not_text)?;
        if !self.keys.iter().any(|held| held == key) {
            self.keys.push(key.to_owned());
        }
        if self.keys.len() > MOST_COLUMNS {
            return Err(Error::limit(format!("the rows have more than {MOST_COLUMNS} keys"))
                .with_hint("name the columns that you want"));
        }
        Ok(())
    }

    /// Gives the names that lead to the row's children.
    fn add_row_name(&mut self, row: &Node) -> Vec<QName> {
        self.has_elements = true;
        let unseen =
            row.name().filter(|name| self.row_names.len() < 2 && !self.row_names.contains(name));
        self.row_names.extend(unseen);
        vec![row.name().unwrap_or_else(|| QName::unqualified(""))]
    }

    /// The place that `step` leads to, unless its parent is kept whole. `above` names the way there.
    fn enter(&mut self, parent: Place, step: &Step, above: &[QName]) -> Option<Place> {
        let (facts, depth) = (&mut self.facts[parent], above.len());
        if !step.is_attribute {
            facts.has_elements = true;
            if depth - 1 > UNROLLED && above[..depth - 1].contains(&above[depth - 1]) {
                facts.cut = Some(Cut::Recursion);
            } else if depth > DEEPEST {
                facts.cut = Some(Cut::Depth);
            }
        }
        let place = facts.cut.is_none().then(|| self.places.add(parent, step.clone()))?;
        self.facts.resize(self.places.children.len(), Facts { depth, ..Facts::default() });
        Some(place)
    }

    fn add_path(
        &mut self,
        live: &Arc<LiveSegment>,
        path: PathId,
        place: Place,
        above: &mut Vec<QName>,
    ) -> twigdb_index::Result<()> {
        let (segment, summary) = (&live.segment, live.segment.summary());
        // Each prefix that a name is spelled with has its own path.
        let (mut spelled, mut may_be_bare) = (HashSet::new(), true);
        for &child in summary.children(path) {
            if !live.dead.is_empty() && live.next_live(&mut segment.path_list(child)?)?.is_none() {
                continue;
            }
            if summary.kind(child) == NodeKind::Text {
                self.facts[place].has_text = true;
                self.texts.push((place, live.clone(), child));
            }
            let Some(step) = Step::to_path(segment, child) else { continue };
            let Some(inner) = self.enter(place, &step, above) else { return Ok(()) };
            let (occurs, is_respelled) = (summary.occurs(child), !spelled.insert(inner));
            self.facts[inner].may_repeat |= occurs.most > 1 || is_respelled;
            self.is_loose |= is_respelled || segment.is_patched();
            may_be_bare &= occurs.least == 0;
            above.push(step.name);
            self.add_path(live, child, inner, above)?;
            above.pop();
        }
        self.facts[place].may_be_bare |= may_be_bare;
        Ok(())
    }

    fn add_node(&mut self, node: &Node, place: Place, above: &mut Vec<QName>) -> Result<()> {
        (self.is_loose, self.facts[place].may_be_bare) = (true, true);
        for child in node.attributes().chain(node.children()) {
            let child = child?;
            if child.kind() == NodeKind::Text {
                self.facts[place].has_text = true;
                self.facts[place].has_words |= is_words(&child)?;
            }
            let Some(step) = Step::to_node(&child) else { continue };
            let Some(inner) = self.enter(place, &step, above) else { return Ok(()) };
            self.facts[inner].may_repeat = !step.is_attribute;
            above.push(step.name);
            self.add_node(&child, inner, above)?;
            above.pop();
        }
        Ok(())
    }

    fn survey(&mut self, rows: &Rows, column: &Column, places: &Places) -> crate::Result<()> {
        let run = rows.start(&rows.cells([(column, Yield::Values)].into_iter())?)?;
        let (mut all, nils) = (
            Vec::from_iter(self.facts.iter().map(|facts| facts.seen)),
            Vec::from_iter(
                (0..self.facts.len()).map(|place| self.places.child(place, &Step::nil())),
            ),
        );
        let make: &MakeParts<'_, Vec<Seen>> = &|share, emit| {
            let (mut seen, mut record, mut readers) =
                (vec![Seen::default(); nils.len()], Record::default(), Readers::default());
            let _ = for_each_row(share, &[Yield::Values], &mut |cells| {
                for node in cells[0].items.iter().flatten().filter_map(Item::as_node) {
                    record.load(places, ROW, node, &mut readers)?;
                    self.look_at(&record, &nils, &mut readers, &mut seen)?;
                }
                Ok(Flow::Continue(()))
            })?;
            emit(seen)
        };
        let surveyed = run.make_parts(make, &mut |seen| {
            for (all, own) in all.iter_mut().zip(seen) {
                all.repeats |= own.repeats;
                all.is_bare |= own.is_bare;
                all.is_false_nil |= own.is_false_nil;
                all.is_prose |= own.is_prose;
            }
            Ok(Flow::Continue(()))
        });
        self.facts.iter_mut().zip(all).for_each(|(facts, seen)| facts.seen = seen);
        surveyed.map_err(|error| rows.failure(&run, error, std::iter::empty(), 0))
    }

    fn look_at(
        &self,
        record: &Record,
        nils: &[Option<Place>],
        readers: &mut Readers,
        seen: &mut [Seen],
    ) -> Result<()> {
        for &place in &record.filled {
            let (facts, found, children) =
                (&self.facts[place], record.at(place), &self.places.children[place]);
            let own = &mut seen[place];
            own.repeats = own.repeats
                || facts.may_repeat
                    && found.windows(2).any(|pair| pair[0].parent == pair[1].parent);
            if facts.may_be_bare && !(own.is_bare || facts.has_text || facts.has_elements) {
                own.is_bare = (0..found.len()).any(|index| {
                    children
                        .iter()
                        .all(|(_, child)| record.below(index, &[*child], true).is_empty())
                });
            }
            if place == ROW && facts.has_words && facts.has_elements && !own.is_prose {
                own.is_prose = is_prose(&record.node(ROW, 0)?)?;
            }
            let Some(nil) = nils[place] else { continue };
            for (index, attribute) in record.at(nil).iter().enumerate() {
                seen[nil].is_false_nil |=
                    match record.text(nil, index, readers, &mut String::new())? {
                        "true" | "1" => {
                            !names::trim(&record.node(place, attribute.parent)?.string_value()?)
                                .is_empty()
                        }
                        other => !matches!(other, "false" | "0"),
                    };
            }
        }
        Ok(())
    }
}

fn is_words(node: &Node) -> Result<bool> {
    Ok(node.kind() == NodeKind::Text && !names::trim(&node.string_value()?).is_empty())
}

fn is_prose(row: &Node) -> Result<bool> {
    let mut follows_element = false;
    for child in row.children() {
        let child = child?;
        follows_element |= child.kind() == NodeKind::Element;
        if follows_element && is_words(&child)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The text nodes of an element that are more than whitespace, joined.
pub(super) fn own_text(element: &Node) -> Result<String> {
    element.children().try_fold(String::new(), |text, child| {
        let child = child?;
        Ok(if is_words(&child)? { text + &child.string_value()? } else { text })
    })
}

/// Whether any text on the path is more than whitespace.
fn has_words(live: &LiveSegment, path: PathId) -> twigdb_index::Result<bool> {
    let (mut list, mut reader) = (live.segment.path_list(path)?, live.segment.local_reader());
    while let Some(pre) = live.next_live(&mut list)? {
        if !reader.value(pre)?.trim_ascii_start().is_empty() {
            return Ok(true);
        }
    }
    Ok(false)
}
