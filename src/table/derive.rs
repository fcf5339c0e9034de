//! Columns for a table that was given none: the attributes and the text-bearing elements of its rows.

use std::collections::HashSet;

use twigdb_atomic::{Error, QName, Result, names};
use twigdb_index::{NodeKind, PathId, Segment};
use twigdb_model::{Item, Node};
use twigdb_nav::Flow;

use super::{Column, Rows, invalid};

/// An element this far below the row is one column, whatever is in it.
const DEEPEST: usize = 3;
const MOST_COLUMNS: usize = 2000;

/// What the nodes at one place in the rows have, taken together.
#[derive(Default)]
struct Shape {
    attributes: Vec<QName>,
    children: Vec<(QName, Shape)>,
    /// Some have text of their own other than whitespace, so their children are markup within it.
    has_text: bool,
    /// One parent may have several.
    may_repeat: bool,
}

impl Shape {
    fn add_attribute(&mut self, name: QName) -> Result<()> {
        if !self.attributes.contains(&name) {
            check_width(self.attributes.len())?;
            self.attributes.push(name);
        }
        Ok(())
    }

    fn child(&mut self, name: QName) -> Result<&mut Shape> {
        let index =
            self.children.iter().position(|(held, _)| *held == name).unwrap_or(self.children.len());
        if index == self.children.len() {
            check_width(index)?;
            self.children.push((name, Shape::default()));
        }
        Ok(&mut self.children[index].1)
    }

    /// Adds every node on a path, from the summary.
    fn add_path(&mut self, segment: &Segment, path: PathId, depth: usize) -> Result<()> {
        let summary = segment.summary();
        // Each prefix that a name is spelled with has its own path.
        let mut spelled = HashSet::new();
        for &child in summary.children(path) {
            let name = summary
                .name(child)
                .map(|name| segment.names().get(name))
                .map(|name| QName::new(name.uri, "", name.local));
            match (summary.kind(child), name) {
                (NodeKind::Attribute, Some(name)) => self.add_attribute(name)?,
                (NodeKind::Element, Some(name)) if depth < DEEPEST => {
                    let shape = self.child(name.clone())?;
                    shape.may_repeat |= summary.occurs(child).most > 1 || !spelled.insert(name);
                    shape.add_path(segment, child, depth + 1)?;
                }
                (NodeKind::Element, _) => self.has_text = true,
                (NodeKind::Text, _) if !self.has_text => {
                    self.has_text = has_words(segment, child).map_err(Error::storage)?
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Adds one constructed element.
    fn add_node(&mut self, node: &Node, depth: usize) -> Result<()> {
        for inner in node.attributes().chain(node.children()) {
            let inner = inner?;
            match (inner.kind(), inner.name()) {
                (NodeKind::Attribute, Some(name)) => self.add_attribute(name)?,
                (NodeKind::Element, Some(name)) if depth < DEEPEST => {
                    let shape = self.child(name)?;
                    shape.may_repeat = true;
                    shape.add_node(&inner, depth + 1)?;
                }
                (NodeKind::Element, _) => self.has_text = true,
                (NodeKind::Text, _) => {
                    self.has_text |= !names::trim(&inner.string_value()?).is_empty()
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// `steps` lead from the row to here, and `labels` name them.
    fn collect(
        &self,
        steps: &[String],
        labels: &[&str],
        may_repeat: bool,
        columns: &mut Vec<Column>,
    ) {
        let mut add = |label: Option<&str>, step: Option<String>| {
            let name = labels.iter().copied().chain(label).collect::<Vec<_>>().join("_");
            let path = steps.iter().cloned().chain(step).collect::<Vec<_>>().join("/");
            columns.push(Column {
                is_list: (!may_repeat).then_some(false),
                ..Column::new(name, path)
            });
        };
        let is_row = steps.is_empty();
        if !is_row && (self.has_text || (self.children.is_empty() && self.attributes.is_empty())) {
            add(None, None);
        }
        for name in &self.attributes {
            add(Some(name.local()), Some(format!("@{}", name_test(name))));
        }
        if is_row && self.has_text {
            add(Some("text"), Some(".".into()));
        }
        for (name, child) in self.children.iter().filter(|_| is_row || !self.has_text) {
            let (steps, labels) =
                ([steps, &[name_test(name)]].concat(), [labels, &[name.local()]].concat());
            child.collect(&steps, &labels, may_repeat || child.may_repeat, columns);
        }
    }
}

fn check_width(columns: usize) -> Result<()> {
    if columns < MOST_COLUMNS {
        return Ok(());
    }
    Err(Error::limit(format!("the rows have more than {MOST_COLUMNS} fields"))
        .with_hint("name the columns that you want"))
}

/// Whether any text on the path is more than whitespace.
fn has_words(segment: &Segment, path: PathId) -> twigdb_index::Result<bool> {
    let (mut list, mut reader) = (segment.path_list(path)?, segment.local_reader());
    while let Some(pre) = list.current() {
        if !names::trim(reader.value(pre)?).is_empty() {
            return Ok(true);
        }
        list.consume(1)?;
    }
    Ok(false)
}

/// A test that means the same whatever namespaces the query declares.
fn name_test(name: &QName) -> String {
    format!(
        "Q{{{}}}{}",
        name.uri().replace('&', "&amp;").replace('{', "&#x7B;").replace('}', "&#x7D;"),
        name.local()
    )
}

pub(super) fn columns(rows: &Rows) -> crate::Result<Vec<Column>> {
    let run = rows.start(rows.composer.rows())?;
    let (mut shape, mut seen_paths, mut keys) = (Shape::default(), HashSet::new(), Vec::new());
    let (mut has_elements, mut has_maps, mut has_values) = (false, false, false);
    let mut add_row = |row: Item| {
        match &row {
            Item::Node(node) if matches!(node.kind(), NodeKind::Element | NodeKind::Document) => {
                has_elements = true;
                let Some((tree, pre)) = node.as_stored() else { return shape.add_node(node, 0) };
                let path = tree.segment.path(pre).map_err(Error::storage)?;
                if seen_paths.insert((tree.ordinal, path)) {
                    shape.add_path(&tree.segment, path, 0)?;
                }
            }
            Item::Map(map) => {
                has_maps = true;
                for (key, _) in map.iter() {
                    let key = key.as_str().ok_or_else(|| {
                        Error::new(
                            "XPTY0004",
                            format!("the key {key} is not a string, so it cannot name a column"),
                        )
                    })?;
                    if !keys.iter().any(|held| held == key) {
                        check_width(keys.len())?;
                        keys.push(key.to_owned());
                    }
                }
            }
            _ => has_values = true,
        }
        Ok(())
    };
    run.for_each(&mut |row| add_row(row).map(Flow::Continue))
        .map_err(|error| run.public_error(error))?;

    let mut columns = Vec::new();
    match (has_elements, has_maps, has_values) {
        (true, false, false) => shape.collect(&[], &[], false, &mut columns),
        (false, true, false) => {
            let literal = |key: &str| key.replace('&', "&amp;").replace('"', "\"\"");
            columns.extend(
                keys.iter().map(|key| Column::new(key, format!("?(\"{}\")", literal(key)))),
            );
        }
        (false, false, _) => {}
        _ => {
            return Err(invalid(
                "the rows are items of different kinds: name the columns that you want",
            ));
        }
    }
    if columns.is_empty() {
        columns.push(Column::new("value", "."));
    }
    check_width(columns.len() - 1).map_err(crate::Error::from_query)?;
    make_names_unique(&mut columns);
    Ok(columns)
}

/// Ignoring case, as SQL engines do.
fn make_names_unique(columns: &mut [Column]) {
    let mut taken = HashSet::new();
    for column in columns {
        let (base, mut number) = (column.name.clone(), 1);
        while !taken.insert(column.name.to_lowercase()) {
            number += 1;
            column.name = format!("{base}_{number}");
        }
    }
}
