//! The rows of the SUCXENT++ tables (figure 3), in one pass over each document.
//!
//! As in the paper only leaf elements have rows, and comments, instructions and the text between
//! elements are left out. `LeafNumber` is an addition, since SQL casts differ from XQuery's.

use std::collections::HashMap;
use std::sync::Arc;

use twigdb_index::{LiveSegment, Segment, parse_number};
use twigdb_storage::{Error, NameId, NodeKind, PathId, Pre};

use super::encoding::{MOST_LEVELS, Weights, path_expression};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Table {
    Document,
    DocumentRValue,
    Path,
    PathValue,
    Attribute,
}

#[derive(Clone, Copy, Debug)]
pub enum Cell<'a> {
    Integer(i64),
    Number(Option<f64>),
    Text(&'a str),
}

/// To be made once the rows are in.
pub const INDEXES: &str = "\
CREATE INDEX PathValueBySum ON PathValue (PathId, DocId, DeweyOrderSum);
CREATE INDEX AttributeBySum ON Attribute (PathId, DocId, DeweyOrderSum);";

impl Table {
    pub const ALL: [Self; 5] =
        [Self::Document, Self::DocumentRValue, Self::Path, Self::PathValue, Self::Attribute];

    fn columns(self) -> &'static [&'static str] {
        match self {
            Self::Document => &["DocId INTEGER PRIMARY KEY", "Name TEXT NOT NULL"],
            Self::DocumentRValue => {
                &["DocId INTEGER NOT NULL", "Level INTEGER NOT NULL", "RValue BIGINT NOT NULL"]
            }
            Self::Path => &["PathId INTEGER PRIMARY KEY", "PathExp TEXT NOT NULL"],
            Self::PathValue => &[
                "DocId INTEGER NOT NULL",
                "PathId INTEGER NOT NULL",
                "LeafOrder BIGINT NOT NULL",
                "BranchOrder INTEGER NOT NULL",
                "DeweyOrderSum BIGINT NOT NULL",
                "SiblingSum BIGINT NOT NULL",
                "LeafValue TEXT NOT NULL",
                "LeafNumber DOUBLE PRECISION",
            ],
            Self::Attribute => &[
                "DocId INTEGER NOT NULL",
                "PathId INTEGER NOT NULL",
                "LeafOrder BIGINT NOT NULL",
                "AttributeOrder INTEGER NOT NULL",
                "DeweyOrderSum BIGINT NOT NULL",
                "LeafValue TEXT NOT NULL",
                "LeafNumber DOUBLE PRECISION",
            ],
        }
    }

    pub fn create_statement(self) -> String {
        let key = if self == Self::DocumentRValue { ", PRIMARY KEY (DocId, Level)" } else { "" };
        format!("CREATE TABLE {self:?} ({}{key})", self.columns().join(", "))
    }

    pub fn insert_statement(self) -> String {
        format!("INSERT INTO {self:?} VALUES ({})", vec!["?"; self.columns().len()].join(", "))
    }
}

type Insert<'a, E> = dyn FnMut(Table, &[Cell<'_>]) -> Result<(), E> + 'a;

/// Gives `insert` the rows for the live documents of `segments`.
pub fn shred<E: From<Error>>(
    segments: &[LiveSegment],
    insert: &mut Insert<'_, E>,
) -> Result<(), E> {
    let weights = Weights::of(segments.iter().map(|live| &*live.segment));
    let mut shredder =
        Shredder { weights, insert, path_ids: HashMap::new(), local_ids: Vec::new(), document: 0 };
    for live in segments {
        shredder.local_ids = vec![None; live.segment.summary().len()];
        live.documents().try_for_each(|document| shredder.document(&live.segment, document))?;
    }
    Ok(())
}

struct Shredder<'a, 'b, E> {
    weights: Weights,
    insert: &'a mut Insert<'b, E>,
    path_ids: HashMap<String, i64>,
    /// The same, by the current segment's paths.
    local_ids: Vec<Option<i64>>,
    document: i64,
}

/// An element, or the document, that has not ended.
#[derive(Default)]
struct Open {
    node: Pre,
    end: Pre,
    order_sum: u64,
    sibling_sum: u64,
    children: u64,
    children_named: HashMap<NameId, u64>,
}

fn integer<'a>(value: u64) -> Cell<'a> {
    Cell::Integer(value.cast_signed())
}

impl<E: From<Error>> Shredder<'_, '_, E> {
    fn path_id<'c>(&mut self, segment: &Segment, path: PathId) -> Result<Cell<'c>, E> {
        if let Some(id) = self.local_ids[path.index()] {
            return Ok(Cell::Integer(id));
        }
        let (expression, new_id) = (path_expression(segment, path), self.path_ids.len() as i64 + 1);
        let id = *self.path_ids.entry(expression.clone()).or_insert(new_id);
        if id == new_id {
            (self.insert)(Table::Path, &[Cell::Integer(id), Cell::Text(&expression)])?;
        }
        self.local_ids[path.index()] = Some(id);
        Ok(Cell::Integer(id))
    }

    fn document(&mut self, segment: &Arc<Segment>, document: u32) -> Result<(), E> {
        self.document += 1;
        let (id, name) = (Cell::Integer(self.document), segment.document_name(document)?);
        (self.insert)(Table::Document, &[id, Cell::Text(name)])?;
        for level in 1..self.weights.deepest_level() {
            (self.insert)(
                Table::DocumentRValue,
                &[id, integer(level as u64), integer(self.weights.r_value(level))],
            )?;
        }
        let (summary, mut reader, root) =
            (segment.summary(), segment.reader(), segment.document_root(document)?);
        let end = root + reader.size(root)? + 1;
        let mut open = vec![Open { node: root, end, ..Open::default() }];
        let (mut leaf_order, mut branch_order) = (1, 0);
        for node in (root.0 + 1..=end.0).map(Pre) {
            while open.len() > 1
                && let Some(element) = open.pop_if(|element| element.end <= node)
            {
                if element.children == 0 {
                    let path = self.path_id(segment, reader.path(element.node)?)?;
                    let value = reader.string_value(element.node)?;
                    let (order, sums) = (
                        [leaf_order, branch_order].map(integer),
                        [element.order_sum, element.sibling_sum].map(integer),
                    );
                    let number = Cell::Number(parse_number(value));
                    (self.insert)(
                        Table::PathValue,
                        &[
                            id,
                            path,
                            order[0],
                            order[1],
                            sums[0],
                            sums[1],
                            Cell::Text(value),
                            number,
                        ],
                    )?;
                    leaf_order += 1;
                }
                branch_order = open.len() as u64 - 1;
            }
            let level = open.len();
            let Some(parent) = open.last_mut().filter(|_| node < end) else { break };
            let (path, size) = reader.path_and_size(node)?;
            match (summary.kind(path), summary.name(path)) {
                (NodeKind::Element, _) if level > MOST_LEVELS => {
                    return Err(Error::other(
                        name,
                        format!(
                            "a document more than {MOST_LEVELS} levels deep cannot be shredded"
                        ),
                    )
                    .into());
                }
                (NodeKind::Element, Some(name)) => {
                    let name = segment.names().spellings(name).first().copied().unwrap_or(name);
                    let namesakes = parent.children_named.entry(name).or_default();
                    let add = |sum: u64, earlier: u64| {
                        sum.wrapping_add(earlier.wrapping_mul(self.weights.at(level)))
                    };
                    let (order_sum, sibling_sum) = (
                        add(parent.order_sum, parent.children),
                        add(parent.sibling_sum, *namesakes),
                    );
                    (parent.children, *namesakes) = (parent.children + 1, *namesakes + 1);
                    open.push(Open {
                        node,
                        end: node + size + 1,
                        order_sum,
                        sibling_sum,
                        ..Open::default()
                    });
                }
                (NodeKind::Attribute, _) => {
                    let [order, place, sum] =
                        [leaf_order, node.0 - parent.node.0, parent.order_sum].map(integer);
                    let (path, value) = (self.path_id(segment, path)?, reader.value(node)?);
                    (self.insert)(
                        Table::Attribute,
                        &[
                            id,
                            path,
                            order,
                            place,
                            sum,
                            Cell::Text(value),
                            Cell::Number(parse_number(value)),
                        ],
                    )?;
                }
                _ => {}
            }
        }
        Ok(())
    }
}
