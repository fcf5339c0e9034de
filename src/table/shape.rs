//! What rows have below them, taken together. The path summary gives the places, and a walk over
//! the rows tells which of them repeat.

use std::collections::HashSet;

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
}

impl Shape {
    /// The shape of the items that `expression` gives for the rows of all these tables.
    pub fn of(tables: &[Rows], expression: &str) -> crate::Result<Self> {
        let mut shape = Self { facts: vec![Facts::default()], ..Self::default() };
        shape.places.add_root();
        let column = Column::new("", expression);
        tables.iter().try_for_each(|rows| shape.find_places(rows, &column))?;
        if shape.facts.len() > 1 {
            tables.iter().try_for_each(|rows| shape.survey(rows, &column))?;
        }
        Ok(shape)
    }

    fn find_places(&mut self, rows: &Rows, column: &Column) -> crate::Result<()> {
        let run = rows.start(&rows.composer.items(&column.expression)?)?;
        let (segments, mut seen_paths) =
            (rows.snapshot.as_ref().map_or(&[][..], |all| all.segments()), HashSet::new());
        let mut add = |item: Item| match &item {
            Item::Node(node) if matches!(node.kind(), NodeKind::Element | NodeKind::Document) => {
                let Some((tree, pre)) = node.as_stored() else {
                    let mut above = self.add_row_name(node);
                    return self.add_node(node, ROW, &mut above);
                };
                let path = tree.segment.path(pre).map_err(Error::storage)?;
                if !seen_paths.insert((tree.ordinal, path)) {
                    return Ok(());
                }
                let own = segments
                    .iter()
                    .find(|live| std::sync::Arc::ptr_eq(&live.segment, &tree.segment));
                let live = own.cloned().unwrap_or_else(|| LiveSegment {
                    segment: tree.segment.clone(),
                    dead: Default::default(),
                });
                let mut above = self.add_row_name(node);
                self.add_path(&live, path, ROW, &mut above).map_err(Error::storage)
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
            .map_err(|error| rows.failure(&run, error, std::iter::empty(), 0))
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
        live: &LiveSegment,
        path: PathId,
        place: Place,
        above: &mut Vec<QName>,
    ) -> twigdb_index::Result<()> {
        let (segment, summary) = (&live.segment, live.segment.summary());
        // Each prefix that a name is spelled with has its own path.
        let (mut spelled, mut texts) = (HashSet::new(), Vec::new());
        for &child in summary.children(path) {
            if !live.dead.is_empty() && live.next_live(&mut segment.path_list(child)?)?.is_none() {
                continue;
            }
            texts.extend((summary.kind(child) == NodeKind::Text).then_some(child));
            let Some(step) = Step::to_path(segment, child) else { continue };
            let Some(inner) = self.enter(place, &step, above) else { return Ok(()) };
            self.facts[inner].may_repeat |=
                summary.occurs(child).most > 1 || !spelled.insert(inner);
            above.push(step.name);
            self.add_path(live, child, inner, above)?;
            above.pop();
        }
        let facts = &mut self.facts[place];
        for text in texts {
            facts.has_text = true;
            facts.has_words = facts.has_words || has_words(live, text)?;
        }
        Ok(())
    }

    fn add_node(&mut self, node: &Node, place: Place, above: &mut Vec<QName>) -> Result<()> {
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

    fn survey(&mut self, rows: &Rows, column: &Column) -> crate::Result<()> {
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
                    record.load(&self.places, ROW, node, &mut readers)?;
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
            if !(own.is_bare || facts.has_text || facts.has_elements) {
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
        if !names::trim(reader.value(pre)?).is_empty() {
            return Ok(true);
        }
    }
    Ok(false)
}
