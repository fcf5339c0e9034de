//! Columns from the data, such that every attribute and leaf value below a row reaches it.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::field::{Field, Step, Take};
use super::record::Place;
use super::shape::{Cut, DEEPEST, MOST_COLUMNS, ROW, Shape};
use super::{Column, ColumnType, Repeated, Rows, TableOptions, invalid};
use crate::Result;

/// Columns this near the row, and outside mixed content, have first choice of names.
const NEAR: usize = 3;

/// Gives `options` its columns if it has none, or their fields if they are nested. Returns warnings.
pub(super) fn columns(tables: &[Rows], options: &mut TableOptions) -> Result<Vec<String>> {
    let (repeated, nested, mut warnings) = (options.repeated, options.nested, Vec::new());
    if options.columns.is_empty() {
        let shape = Shape::of(tables, ".")?;
        options.columns = match (shape.has_elements, shape.has_maps, shape.has_values) {
            (true, false, false) => Deriver::new(shape, repeated, nested).finish(&mut warnings),
            (false, true, false) => {
                let literal = |key: &str| key.replace('&', "&amp;").replace('"', "\"\"");
                uniquely_named(
                    shape
                        .keys
                        .iter()
                        .map(|key| (Column::new(key, format!("?(\"{}\")", literal(key))), false))
                        .collect(),
                )
            }
            (false, false, _) => Vec::new(),
            _ => {
                return Err(invalid(
                    "the rows are items of different kinds: name the columns that you want",
                ));
            }
        };
        if options.columns.is_empty() {
            options.columns.push(Column::new("value", "."));
        }
    } else if nested {
        for column in options
            .columns
            .iter_mut()
            .filter(|column| column.data_type.is_none() && column.fields.is_empty())
        {
            let shape = Shape::of(tables, &column.expression)?;
            let has_parts = shape.facts.len() > 1;
            if has_parts && !(shape.has_maps || shape.has_values) {
                column.fields = Deriver::new(shape, repeated, true).finish(&mut warnings);
            }
        }
    }
    Ok(warnings)
}

/// The way from a row, or from a struct, to a place.
#[derive(Clone, Default)]
struct Way {
    steps: Vec<Step>,
    labels: Vec<String>,
    /// How many of the steps lead to the last element that repeats.
    repeating: usize,
    /// Another repeats above that one.
    repeats_twice: bool,
    is_far: bool,
}

struct Deriver {
    shape: Shape,
    repeated: Repeated,
    nested: bool,
    /// The columns that hold XML.
    cut: BTreeMap<Cut, Vec<String>>,
    /// Those whose lists run across several parents.
    run_together: Vec<String>,
}

impl Deriver {
    fn new(shape: Shape, repeated: Repeated, nested: bool) -> Self {
        let mut deriver =
            Self { shape, repeated, nested, cut: BTreeMap::new(), run_together: Vec::new() };
        deriver.limit_width();
        deriver
    }

    /// Opens the places level by level, while there is room for their columns.
    fn limit_width(&mut self) {
        let (mut pending, mut width) = (std::collections::VecDeque::from([ROW]), 2);
        while let Some(place) = pending.pop_front() {
            let (children, facts) =
                (&self.shape.places.children[place], &mut self.shape.facts[place]);
            let more = (children.len() + usize::from(facts.has_words || !facts.has_elements))
                .saturating_sub(1);
            if facts.cut.is_none() && width + more > MOST_COLUMNS {
                facts.cut = Some(Cut::Width);
            } else if facts.cut.is_none() {
                width += more;
                pending.extend(children.iter().map(|(_, child)| child));
            }
        }
    }

    fn finish(mut self, warnings: &mut Vec<String>) -> Vec<Column> {
        let mut columns = Vec::new();
        if self.shape.row_names.len() > 1 {
            columns.push((self.column(&Way::default(), Some("element"), Take::Name), true));
        }
        self.collect(ROW, &Way::default(), &mut columns);
        let listed = |names: &[String]| match names {
            [only] => format!("the column {only}"),
            _ => format!("{} columns, such as {},", names.len(), names[..2].join(" and ")),
        };
        for (cut, names) in &self.cut {
            let why = match cut {
                Cut::Recursion => "an element there nests in itself".to_owned(),
                Cut::Depth => format!("elements there lie over {DEEPEST} levels below the row"),
                Cut::Width => format!("there would be over {MOST_COLUMNS} columns"),
            };
            warnings.push(format!(
                "{} will hold XML, since {why}; make those elements the rows, or name the columns",
                listed(names)
            ));
        }
        if !self.run_together.is_empty() {
            warnings.push(format!("{} will list values that repeat within repeated elements, and not say which belongs to which; --nested does", listed(&self.run_together)));
        }
        uniquely_named(columns)
    }

    /// The attributes and elements at a place, each with the word for it in names.
    fn labelled(&self, place: Place) -> Vec<(Step, Place, String)> {
        let mut children = self.shape.places.children[place].clone();
        children.retain(|(_, child)| Some(*child) != self.nil(place));
        children.sort_by_key(|(step, _)| !step.is_attribute);
        let mut uris = HashMap::<_, HashSet<_>>::new();
        for (step, _) in &children {
            uris.entry(step.name.local().to_lowercase()).or_default().insert(step.name.uri());
        }
        let label = |step: &Step| match (step.name.prefix(), step.name.local()) {
            (prefix, local) if !prefix.is_empty() && uris[&local.to_lowercase()].len() > 1 => {
                format!("{prefix}_{local}")
            }
            (_, local) => local.to_owned(),
        };
        children.iter().map(|(step, child)| (step.clone(), *child, label(step))).collect()
    }

    /// The place of the `xsi:nil` that makes this place's value null.
    fn nil(&self, place: Place) -> Option<Place> {
        self.shape
            .places
            .child(place, &Step::nil())
            .filter(|nil| !self.shape.facts[*nil].seen.is_false_nil)
    }

    /// What there is to say of an element apart from its attributes and children.
    fn own_value(&self, place: Place, way: &Way) -> Option<Take> {
        let (facts, is_nillable) = (&self.shape.facts[place], self.nil(place).is_some());
        let has_parts = self.shape.places.children[place].len() > usize::from(is_nillable);
        Some(match () {
            () if facts.cut.is_some() => Take::Xml,
            () if place == ROW && facts.has_words && facts.has_elements && !facts.seen.is_prose => {
                Take::OwnText
            }
            () if facts.has_elements && !facts.has_words => return None,
            () if is_nillable => Take::TextUnlessNil,
            () if facts.has_text || way.steps.last().is_some_and(|step| step.is_attribute) => {
                Take::Text
            }
            // A struct, or a place in a padded list, shows by itself that the element is there.
            () if place == ROW
                || has_parts && (!facts.seen.is_bare || self.nested || facts.seen.repeats) =>
            {
                return None;
            }
            () => Take::Presence,
        })
    }

    /// Adds the columns of `place`, each with whether it is far from the row.
    fn collect(&mut self, place: Place, way: &Way, columns: &mut Vec<(Column, bool)>) {
        let facts = self.shape.facts[place].clone();
        let parts = if facts.cut.is_some() { Vec::new() } else { self.labelled(place) };
        let label =
            way.steps.is_empty().then_some(if facts.cut.is_some() { "xml" } else { "text" });
        let mut own = self.own_value(place, way).map(|take| {
            (
                self.column(way, label, take),
                way.is_far || take == Take::Presence && !parts.is_empty(),
            )
        });
        if let (Some(cut), Some((column, _))) = (facts.cut, &own) {
            self.cut.entry(cut).or_default().push(column.name.clone());
        }
        if let Some((column, _)) = own.as_ref().filter(|_| way.repeats_twice) {
            self.run_together.push(column.name.clone());
        }
        for (step, child, label) in parts {
            // A row's text follows its attributes; any other element's leads them.
            columns.extend(own.take_if(|_| !way.steps.is_empty() || !step.is_attribute));
            let mut way = way.clone();
            way.is_far |=
                !step.is_attribute && (facts.depth >= NEAR || place != ROW && facts.has_words);
            way.steps.push(step);
            way.labels.push(label);
            let inner = &self.shape.facts[child];
            if inner.seen.repeats && self.repeated != Repeated::First {
                (way.repeats_twice, way.repeating) = (way.repeating > 0, way.steps.len());
            }
            if self.nested && inner.cut.is_none() && !self.labelled(child).is_empty() {
                let mut fields = Vec::new();
                self.collect(child, &Way::default(), &mut fields);
                columns.push((
                    Column {
                        data_type: None,
                        is_list: Some(way.repeating > 0 && self.repeated != Repeated::Error),
                        fields: uniquely_named(fields),
                        ..self.column(&way, None, Take::Text)
                    },
                    false,
                ));
            } else {
                self.collect(child, &way, columns);
            }
        }
        columns.extend(own);
    }

    fn column(&self, way: &Way, label: Option<&str>, take: Take) -> Column {
        let needs_no_padding =
            way.repeating == way.steps.len() && matches!(take, Take::Text | Take::Xml);
        let (each, path) = way.steps.split_at(if needs_no_padding { 0 } else { way.repeating });
        let field = Field {
            each: each.to_vec(),
            path: path.to_vec(),
            firsts: self.repeated == Repeated::First,
            take,
        };
        let is_joined = way.repeating > 0 && self.repeated == Repeated::Join;
        Column {
            data_type: Some(if take == Take::Presence && !is_joined {
                ColumnType::Boolean
            } else {
                ColumnType::String
            }),
            is_list: Some(way.repeating > 0 && self.repeated == Repeated::List),
            ..Column::new(
                label.map_or_else(|| way.labels.join("_"), str::to_owned),
                field.to_string(),
            )
        }
    }
}

/// Ignoring case, as SQL engines do. Those marked choose last.
fn uniquely_named(mut columns: Vec<(Column, bool)>) -> Vec<Column> {
    let mut taken = HashSet::new();
    for turn in [false, true] {
        for (column, _) in columns.iter_mut().filter(|(_, is_last)| *is_last == turn) {
            let (base, mut number) = (column.name.clone(), 1);
            while !taken.insert(column.name.to_lowercase()) {
                number += 1;
                column.name = format!("{base}_{number}");
            }
        }
    }
    columns.into_iter().map(|(column, _)| column).collect()
}
