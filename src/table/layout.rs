//! Where each column's values come from: the row's own nodes, or a cell of the composed query.

use super::field::{Field, Step, Take};
use super::record::{Place, Places};
use super::{Column, ColumnType, invalid};
use crate::Result;

/// A column, or a field of a struct.
pub(super) struct Slot {
    /// Slots are numbered depth first.
    pub number: usize,
    pub is_field: bool,
    pub name: String,
    pub data_type: ColumnType,
    pub is_list: bool,
    pub source: Source,
    /// Where the paths of its fields start.
    pub place: Place,
    pub fields: Vec<Slot>,
}

pub(super) enum Source {
    Query { cell: usize },
    Walk { each: Vec<Place>, path: Vec<Place>, firsts: bool, take: Take, nil: Option<Place> },
}

#[derive(Default)]
pub(super) struct Layout {
    pub places: Places,
    pub slots: Vec<Slot>,
    /// The cells of the composed query. If some column is walked, the last is the row itself.
    pub cells: Vec<Column>,
    pub row: Option<Place>,
    count: usize,
}

impl Column {
    /// The row itself needs no walk, and need not be a node.
    pub(super) fn walked(&self) -> Option<Field> {
        Field::parse(&self.expression).filter(|_| self.expression != ".")
    }
}

impl Layout {
    pub fn new(columns: &[Column]) -> Result<Self> {
        let mut layout = Self::default();
        let row = layout.places.add_root();
        for column in columns {
            let field = column.walked();
            layout.row = layout.row.or(field.as_ref().map(|_| row));
            let slot = layout.slot(column, field, row, false)?;
            layout.slots.push(slot);
        }
        layout.cells.extend(layout.row.map(|_| Column::new("", ".")));
        Ok(layout)
    }

    fn slot(
        &mut self,
        column: &Column,
        field: Option<Field>,
        mut place: Place,
        is_field: bool,
    ) -> Result<Slot> {
        let source = match field {
            Some(Field { each, path, firsts, take }) => {
                let mut follow = |steps: Vec<Step>| -> Vec<Place> {
                    steps
                        .into_iter()
                        .map(|step| {
                            place = self.places.add(place, step);
                            place
                        })
                        .collect()
                };
                let (each, path) = (follow(each), follow(path));
                let nil =
                    (take == Take::TextUnlessNil).then(|| self.places.add(place, Step::nil()));
                Source::Walk { each, path, firsts, take, nil }
            }
            None => {
                self.cells.push(column.clone());
                place = self.places.add_root();
                Source::Query { cell: self.cells.len() - 1 }
            }
        };
        let (number, mut fields) = (self.count, Vec::new());
        self.count += 1;
        for inner in &column.fields {
            let foreign = || {
                invalid(format!(
                    "the field \"{}\" has an expression that twigdb did not derive",
                    inner.name
                ))
            };
            fields.push(self.slot(
                inner,
                Some(Field::parse(&inner.expression).ok_or_else(foreign)?),
                place,
                true,
            )?);
        }
        Ok(Slot {
            number,
            is_field,
            name: column.name.clone(),
            data_type: column.value_type(),
            is_list: column.holds_lists(),
            source,
            place,
            fields,
        })
    }
}
