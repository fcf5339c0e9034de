//! Constructed elements stay columns of their parts. They are written straight from those, and become trees only
//! if the query looks into them.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use twigdb_atomic::{QName, Result};
use twigdb_model::{Item, Node, NodeKind, TreeBuilder};
use twigdb_nav::{Content, leaves};
use twigdb_plan::{ElementName, Kind, Op, Template};

use crate::batch::spill::buf;
use crate::batch::{Column, Elements, Rows, Span, Strings, Values, literal_parts};
use crate::batching::FIRST_BATCH;
use crate::worker::{Exec, OrStorage};

fn is_child(kind: NodeKind) -> bool {
    !matches!(kind, NodeKind::Attribute | NodeKind::Namespace)
}

impl Exec<'_, '_> {
    /// Whether the values can be an element's content without changing its start tag or raising an error.
    pub fn is_plain_content(&mut self, column: &Column) -> Result<bool> {
        let is_plain = |item: &Item| match item {
            Item::Atomic(_) => true,
            Item::Node(node) => is_child(node.kind()),
            _ => false,
        };
        let whole = |exec: &mut Self, values: &Values| match values {
            Values::Nodes(nodes) => exec.all_kinds(nodes, is_child).map(Some),
            Values::Items(items) if items.len() <= column.total() => {
                Ok(Some(items.iter().all(is_plain)))
            }
            Values::Elements(elements) => Ok(Some(elements.is_plain)),
            Values::Items(_) | Values::Sequence(_) | Values::Mixed(_) => Ok(None),
            _ => Ok(Some(true)),
        };
        if let Values::Nodes(nodes) = &*column.values
            && nodes.ids.len() / 2 > column.total()
        {
            return self.is_plain_content(&column.trimmed());
        }
        if let Some(plain) = whole(self, &column.values)? {
            return Ok(plain);
        }
        let mut checked = None;
        for (values, span) in column.spans().flat_map(|span| column.values.pieces(span)) {
            if checked == Some(Arc::as_ptr(values)) {
                continue;
            }
            let plain = match whole(self, values)? {
                Some(plain) => {
                    checked = Some(Arc::as_ptr(values));
                    plain
                }
                None => span.range().try_fold(true, |plain, at| {
                    self.item(values, at).map(|item| plain && is_plain(&item))
                })?,
            };
            if !plain {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub fn element(
        &mut self,
        op: &Op,
        template: &Arc<Template>,
        rows: &Rows<'_>,
    ) -> Result<Column> {
        // A join keeps one table for the rows of an outer loop, which must therefore stay together.
        let mut needs_runs =
            |op: &Op| matches!(&op.kind, Kind::Join(join) if join.anchor.is_some());
        let scattered = rows.scattered.filter(|_| {
            rows.len() > FIRST_BATCH && !self.goes_in_turn(op) && !op.any(&mut needs_runs)
        });
        if let Some(column) = scattered.map(|var| rows.column(var)).transpose()?
            && let (Values::Nodes(nodes), Some(window)) = (&*column.values, column.as_window())
        {
            let mut sorted = buf(nodes.ids[window.range()].iter().copied().zip(0_u32..));
            sorted.sort_unstable_by_key(|(id, _)| *id);
            let order: Vec<_> = sorted.iter().map(|(_, row)| *row).collect();
            let mut places = vec![0; order.len()];
            order.iter().zip(0..).for_each(|(row, place)| places[*row as usize] = place);
            let mut in_order = rows.take(&order);
            in_order.scattered = None;
            let mut made = self.element(op, template, &in_order)?;
            if let Some(Values::Elements(elements)) = Arc::get_mut(&mut made.values) {
                elements.rendered = elements.is_small().then(OnceLock::new);
            }
            return Ok(made.take(&places));
        }
        let (args, names) = self.element_names(op, template, rows)?;
        let (mut parts, mut is_plain) =
            (Vec::with_capacity(args.len()), matches!(template.name, ElementName::Fixed(_)));
        for arg in args {
            let part = self.eval(arg, rows)?;
            let part = self.texts_joined(&part)?.unwrap_or(part);
            is_plain = is_plain && self.is_plain_content(&part)?;
            parts.push(part);
        }
        let elements = Elements {
            template: template.clone(),
            is_plain,
            tags: OnceLock::new(),
            literal: if is_plain { literal_parts(template, &parts) } else { Vec::new() },
            names,
            parts,
            rendered: None,
            rows: rows.len(),
            place: op.span,
            built: Mutex::default(),
        };
        if !self.goes_in_turn(op) {
            return Ok(Column::dense(Values::Elements(elements)));
        }
        let mut trees = buf([]);
        for row in 0..rows.len() {
            trees.push(Item::Node(self.tree(&elements, row)?));
        }
        Ok(Column::dense(Values::Items(trees)))
    }

    /// The arguments that give attributes and content, and the name for each row or for all.
    pub(super) fn element_names<'o>(
        &mut self,
        op: &'o Op,
        template: &Template,
        rows: &Rows<'_>,
    ) -> Result<(&'o [Op], Vec<QName>)> {
        let namespaces = match &template.name {
            ElementName::Fixed(name) => return Ok((&op.args, vec![name.clone()])),
            ElementName::Computed(namespaces) => namespaces,
        };
        let (args, name) = op.args.split_at(op.args.len() - 1);
        let (values, mut names) = (self.eval(&name[0], rows)?, Vec::with_capacity(rows.len()));
        // Rows usually share a few names.
        let mut known = foldhash::HashMap::<&str, QName>::default();
        for span in values.spans() {
            let text = match &*values.values {
                Values::Strings(strings) if span.len() == 1 => Some(strings.get(span.start)),
                _ => None,
            };
            if let Some(name) = text.and_then(|text| known.get(text)) {
                names.push(name.clone());
                continue;
            }
            let value = self.sequence(&values.values, span)?;
            let name = leaves::computed_name(&value, NodeKind::Element, namespaces)
                .map_err(|error| error.at(name[0].span))?;
            leaves::check_name(&name, NodeKind::Element)?;
            known.extend(text.map(|text| (text, name.clone())));
            names.push(name);
        }
        Ok((args, names))
    }

    /// Content that is all stored text, as one string a row: read now, while its pages are at hand.
    fn texts_joined(&mut self, content: &Column) -> Result<Option<Column>> {
        let Values::Nodes(nodes) = &*content.values else { return Ok(None) };
        if content.total() > nodes.ids.len()
            || !self.all_kinds(nodes, |kind| kind == NodeKind::Text)?
        {
            return Ok(None);
        }
        let (mut texts, mut readers) =
            (Strings::with_capacity(true, content.rows()), self.worker.readers.borrow_mut());
        for span in content.spans() {
            for id in &nodes.ids[span.range()] {
                texts.append(readers.of(id.tree()).value(id.pre()).or_storage()?);
            }
            texts.close();
        }
        Ok(Some(Column::dense(Values::Strings(texts))))
    }

    pub fn materialized(&mut self, elements: &Elements, row: usize) -> Result<Node> {
        let mut built = elements.built.lock();
        built.resize(elements.rows, None);
        if let Some(node) = &built[row] {
            return Ok(node.clone());
        }
        Ok(built[row].insert(self.tree(elements, row)?).clone())
    }

    fn tree(&mut self, elements: &Elements, row: usize) -> Result<Node> {
        self.nav.check_cancelled()?;
        let statics = self.nav.statics(elements.place);
        let mut builder = TreeBuilder::new(statics.construction, statics.base_uri.clone());
        self.build(&mut builder, elements, row)
            .and_then(|()| builder.finish())
            .map_err(|error| error.at(elements.place))
    }

    pub(super) fn build(
        &mut self,
        out: &mut Content<'_>,
        elements: &Elements,
        row: usize,
    ) -> Result<()> {
        let name = elements.names.get(row).unwrap_or(&elements.names[0]);
        out.start_element(name.clone(), &elements.template.namespaces)?;
        elements
            .attributes(row)
            .try_for_each(|(name, value)| out.attribute(name.clone(), value))?;
        for column in elements.content() {
            for (values, span) in column.values.pieces(column.span(row)) {
                self.add_items(out, values, span)?;
            }
            out.separate();
        }
        out.end_element()
    }

    /// Adds unmixed values, by the rules for content.
    pub(super) fn add_items(
        &mut self,
        out: &mut Content<'_>,
        values: &Arc<Values>,
        span: Span,
    ) -> Result<()> {
        for at in span.range() {
            self.nav.check_cancelled()?;
            match &**values {
                Values::Elements(inner)
                    if out.can_build_in_place(
                        NodeKind::Element,
                        self.nav.statics(inner.place).construction,
                    ) =>
                {
                    twigdb_compile::with_stack(|| self.build(out, inner, at))
                        .map_err(|error| error.at(inner.place))?
                }
                Values::Strings(strings) if out.is_inside() => out.atomic(strings.get(at))?,
                _ => out.item(&self.item(values, at)?)?,
            }
        }
        Ok(())
    }

    pub fn attribute_value(&mut self, args: &[Op], rows: &Rows<'_>) -> Result<Column> {
        let parts = self.eval_all(args, rows)?;
        if let [only] = &parts[..]
            && matches!(*only.values, Values::Strings(_))
            && only.spans().all(|span| span.len() == 1)
        {
            return Ok(only.clone());
        }
        let (mut values, mut text) = (Strings::with_capacity(false, rows.len()), String::new());
        for row in 0..rows.len() {
            for part in &parts {
                let span = part.span(row);
                for at in span.range() {
                    values.append(if at > span.start { " " } else { "" });
                    values.append(self.text_of(&part.values, at, &mut text)?);
                }
            }
            values.close();
        }
        Ok(Column::window(&Arc::new(Values::Strings(values)), Span::new(0, rows.len())))
    }

    /// The string form of an atomic value.
    #[inline]
    pub fn text_of<'t>(
        &mut self,
        values: &'t Arc<Values>,
        at: usize,
        scratch: &'t mut String,
    ) -> Result<&'t str> {
        if let Values::Strings(strings) = &**values {
            return Ok(strings.get(at));
        }
        scratch.clear();
        match &**values {
            Values::Items(items) => items[at].as_atomic().map(|value| value.write_to(scratch)),
            _ => self.item(values, at)?.as_atomic().map(|value| value.write_to(scratch)),
        };
        Ok(scratch)
    }
}
