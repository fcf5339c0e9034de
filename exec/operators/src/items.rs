//! Between flat values and the items of the data model.

use std::ops::ControlFlow;
use std::sync::Arc;

use twigdb_atomic::{Atomic, AtomicType, Error, Result, memory};
use twigdb_model::{Item, Node, NodeKind, Sequence};

use crate::batch::spill::{Add, Buf, buf};
use crate::batch::{Collector, Column, Home, NodeId, Nodes, Span, Strings, Values};
use crate::worker::{Exec, OrStorage};

/// A longer result of one row is kept as the evaluator gave it.
const LONG_SEQUENCE: usize = 4096;
const LONG_RANGE: usize = 16;

fn all<T>(items: &[Item], convert: impl Fn(&Item) -> Option<T>) -> Option<Buf<T>> {
    let mut converted = buf([]);
    converted.reserve(items.len());
    items.iter().try_for_each(|item| convert(item).map(|value| converted.push(value)))?;
    Some(converted)
}

macro_rules! all_atomic {
    ($items:expr, $pattern:pat => $value:expr) => {
        all($items, |item| if let Item::Atomic($pattern) = item { Some(*$value) } else { None })
    };
}

impl Exec<'_, '_> {
    /// The items as flat values, if they are all of one type that has such a form.
    fn flat(&self, items: &[Item]) -> Option<Values> {
        Some(match items.first()? {
            Item::Node(_) => {
                let ids = all(items, |item| self.worker.shared.trees.id(item.as_node()?))?;
                let is_document = |item: &Item| {
                    item.as_node().is_some_and(|node| node.kind() == NodeKind::Document)
                };
                let documents = ids.iter().all(|id| id.tree() == ids[0].tree())
                    && items.iter().all(is_document);
                let home = documents.then(|| Home::of_documents(ids[0].tree()));
                Values::Nodes(Nodes { ids, home })
            }
            Item::Atomic(Atomic::Boolean(_)) => {
                Values::Booleans(all_atomic!(items, Atomic::Boolean(value) => value)?)
            }
            Item::Atomic(Atomic::Double(_)) => {
                Values::Doubles(all_atomic!(items, Atomic::Double(value) => value)?)
            }
            Item::Atomic(Atomic::Integer(..)) => Values::Integers(
                all_atomic!(items, Atomic::Integer(value, AtomicType::Integer) => value)?,
            ),
            Item::Atomic(first @ (Atomic::Untyped(_) | Atomic::String(_, AtomicType::String))) => {
                let mut strings =
                    Strings::with_capacity(matches!(first, Atomic::Untyped(_)), items.len());
                for item in items {
                    strings.push(
                        item.as_atomic()
                            .filter(|own| own.atomic_type() == first.atomic_type())?
                            .as_str()?,
                    );
                }
                Values::Strings(strings)
            }
            _ => return None,
        })
    }

    pub fn narrowed(&self, value: &Sequence) -> Values {
        value
            .as_slice()
            .and_then(|items| self.flat(items))
            .unwrap_or_else(|| Values::Sequence(value.clone()))
    }

    pub fn narrowed_items(&self, items: Buf<Item>) -> Values {
        self.flat(&items).unwrap_or(Values::Items(items))
    }

    /// An equal column, flat and typed if its items allow.
    pub fn typed(&mut self, column: Column) -> Result<Column> {
        if !matches!(*column.values, Values::Items(_) | Values::Sequence(_) | Values::Mixed(_)) {
            return Ok(column);
        }
        let column = column.trimmed();
        let whole = Span::new(0, column.values.len());
        let as_range = |values: &Values| {
            if let Values::Sequence(items) = values { items.as_range() } else { None }
        };
        let flat = match &*column.values {
            _ if (1..1 << 24).contains(&whole.len())
                && column.values.pieces(whole).all(|(values, _)| {
                    as_range(values).is_some() || matches!(**values, Values::Integers(_))
                }) =>
            {
                let mut integers = buf([]);
                for (values, span) in column.values.pieces(whole) {
                    match (&**values, as_range(values)) {
                        (Values::Integers(own), _) => integers.add_slice(&own[span.range()]),
                        (_, range) => integers
                            .add(span.range().map(|at| range.unwrap_or_default().0 + at as i64)),
                    }
                }
                Some(Values::Integers(integers))
            }
            Values::Items(items) => self.flat(items),
            Values::Sequence(items) if let Some(items) = items.as_slice() => self.flat(items),
            Values::Mixed(pieces)
                if pieces.iter().any(|piece| matches!(*piece.values, Values::Elements(_))) =>
            {
                None
            }
            Values::Sequence(_) | Values::Mixed(_)
                if whole.len() <= 1 << 24
                    && memory::check_room(2 * whole.len() * size_of::<Item>()).is_ok() =>
            {
                let items = Sequence::from(self.items(&column.values, whole)?);
                Some(self.narrowed(&items))
            }
            _ => None,
        };
        Ok(flat.map_or_else(|| column.clone(), |values| column.with_values(values)))
    }

    pub fn node(&self, id: NodeId) -> Result<Node> {
        self.worker.readers.borrow_mut().node(id)
    }

    #[inline]
    pub fn item(&mut self, values: &Arc<Values>, at: usize) -> Result<Item> {
        let missing = || Error::limit("internal error: an item of the plan is missing");
        Ok(match &**values {
            Values::Nodes(nodes) => Item::Node(self.node(nodes.ids[at])?),
            Values::Booleans(values) => Item::Atomic(values[at].into()),
            Values::Integers(values) => Item::Atomic(values[at].into()),
            Values::Doubles(values) => Item::Atomic(values[at].into()),
            Values::Strings(strings) if strings.untyped => {
                Item::Atomic(Atomic::untyped(strings.get(at)))
            }
            Values::Strings(strings) => Item::Atomic(Atomic::string(strings.get(at))),
            Values::Elements(elements) => Item::Node(self.materialized(elements, at)?),
            Values::Items(items) => items[at].clone(),
            Values::Sequence(items) => items.get(at).ok_or_else(missing)?,
            Values::Mixed(_) => {
                let (values, span) = values.pieces(Span::new(at, 1)).next().ok_or_else(missing)?;
                self.item(values, span.start)?
            }
        })
    }

    pub fn items(&mut self, values: &Arc<Values>, span: Span) -> Result<Vec<Item>> {
        let mut items = Vec::new();
        memory::reserve(&mut items, span.len())?;
        for (values, span) in values.pieces(span) {
            for at in span.range() {
                self.nav.check_cancelled()?;
                items.push(self.item(values, at)?);
            }
        }
        Ok(items)
    }

    #[inline]
    pub fn sequence(&mut self, values: &Arc<Values>, span: Span) -> Result<Sequence> {
        match (span.len(), &**values) {
            (0, _) => Ok(Sequence::empty()),
            (1, _) => self.item(values, span.start).map(Sequence::one),
            (_, Values::Sequence(items)) => Ok(items.slice(span.range())),
            (_, Values::Mixed(_))
                if let Some((values, own)) = values.pieces(span).next()
                    && own.len() == span.len() =>
            {
                self.sequence(values, own)
            }
            _ => self.items(values, span).map(Sequence::from),
        }
    }

    /// Computes each row by itself from the sequences that it has in `inputs`.
    pub fn rowwise(
        &mut self,
        inputs: &[Column],
        rows: usize,
        mut compute: impl FnMut(&mut Self, &[Sequence]) -> Result<Sequence>,
    ) -> Result<Column> {
        let mut arguments = vec![Sequence::empty(); inputs.len()];
        let (mut items, mut spans) = (buf([]), buf([]));
        let mut long: Option<Collector> = None;
        for row in 0..rows {
            self.nav.check_cancelled()?;
            for (argument, input) in arguments.iter_mut().zip(inputs) {
                if row == 0 || input.span(row) != input.span(row - 1) {
                    *argument = self.sequence(&input.values, input.span(row))?;
                }
            }
            let value = compute(self, &arguments)?;
            if rows == 1 {
                let values =
                    if value.len() > 1 { Values::Sequence(value) } else { self.narrowed(&value) };
                return Ok(Column::whole(values, 1));
            } else if value.len()
                > if value.as_range().is_some() { LONG_RANGE } else { LONG_SEQUENCE }
                || long.is_some()
            {
                let long = long.get_or_insert_with(|| {
                    let mut earlier = Collector::default();
                    earlier.extend(&Column::nested(
                        Values::Items(std::mem::replace(&mut items, buf([]))),
                        spans.clone(),
                    ));
                    earlier
                });
                let span = Span::new(0, value.len());
                long.push(row, &Arc::new(Values::Sequence(value)), span);
            } else {
                spans.push(Span::new(items.len(), value.len()));
                items.extend(value);
            }
        }
        Ok(long.map_or_else(
            || Column::nested(self.narrowed_items(items), spans),
            |long| long.finish(rows),
        ))
    }

    /// As `rowwise`, for stored nodes and a question that their paths answer: it is asked once for each path.
    pub fn by_path(
        &mut self,
        input: &Column,
        compute: impl FnMut(&mut Self, &[Sequence]) -> Result<Sequence>,
    ) -> Result<Option<Column>> {
        let (Values::Nodes(nodes), ..=1) = (&*input.values, input.longest()) else {
            return Ok(None);
        };
        let (mut known, mut firsts, mut places) =
            (foldhash::HashMap::default(), Vec::new(), Vec::with_capacity(input.rows()));
        let mut readers = self.worker.readers.borrow_mut();
        for (span, row) in input.spans().zip(0..) {
            let path = nodes.ids[span.range()]
                .first()
                .map(|id| readers.of(id.tree()).path(id.pre()).map(|path| (id.tree(), path)));
            places.push(*known.entry(path.transpose().or_storage()?).or_insert_with(|| {
                firsts.push(row);
                firsts.len() as u32 - 1
            }));
        }
        drop(readers);
        Ok(Some(self.rowwise(&[input.take(&firsts)], firsts.len(), compute)?.take(&places)))
    }

    /// Whether `test` holds of the kind of every node.
    pub fn all_kinds(&self, nodes: &Nodes, test: impl Fn(NodeKind) -> bool) -> Result<bool> {
        if let Some(Home { tree, paths }) = &nodes.home
            && let Some(paths) = paths.paths().filter(|paths| paths.len() <= nodes.ids.len())
        {
            let summary = self.worker.shared.trees[*tree].segment.summary();
            if paths.iter().all(|path| test(summary.kind(*path))) {
                return Ok(true);
            }
        }
        let mut readers = self.worker.readers.borrow_mut();
        for id in &nodes.ids {
            if !test(readers.of(id.tree()).kind(id.pre()).or_storage()?) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// `fn:data`.
    pub fn atomized(&mut self, column: &Column) -> Result<Column> {
        let column = match &*column.values {
            Values::Sequence(items) if items.as_range().is_some() => return Ok(column.clone()),
            _ => self.typed(column.clone())?,
        };
        match &*column.values {
            Values::Booleans(_) | Values::Integers(_) | Values::Doubles(_) | Values::Strings(_) => {
                return Ok(column);
            }
            Values::Items(items) if items.iter().all(|item| item.as_atomic().is_some()) => {
                return Ok(column);
            }
            _ => {}
        }
        let column = column.trimmed();
        let is_untyped =
            |kind| !matches!(kind, NodeKind::Comment | NodeKind::Instruction | NodeKind::Namespace);
        if let Values::Nodes(nodes) = &*column.values
            && self.all_kinds(nodes, is_untyped)?
        {
            let mut strings = Strings::with_capacity(true, nodes.ids.len());
            let mut readers = self.worker.readers.borrow_mut();
            for id in &nodes.ids {
                let read = readers.of(id.tree()).string_pieces(id.pre(), |piece| {
                    strings.append(piece);
                    ControlFlow::Continue(())
                });
                let _ = read.or_storage()?;
                strings.close();
            }
            return Ok(column.with_values(Values::Strings(strings)));
        }
        self.rowwise(std::slice::from_ref(&column), column.rows(), |_, value| value[0].atomize())
    }

    pub fn effective_booleans(&mut self, column: &Column) -> Result<Vec<bool>> {
        let truth = |span: Span| match &*column.values {
            _ if span.is_empty() => Ok(false),
            Values::Nodes(_) | Values::Elements(_) => Ok(true),
            Values::Booleans(values) if span.len() == 1 => Ok(values[span.start]),
            Values::Strings(strings) if span.len() == 1 => Ok(!strings.get(span.start).is_empty()),
            // The first two items decide.
            _ => self
                .sequence(&column.values, Span::new(span.start, span.len().min(2)))?
                .effective_boolean(),
        };
        column.spans().map(truth).collect()
    }
}
