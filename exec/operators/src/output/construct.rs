//! Constructed elements stay columns of their parts. They are written straight from those, and become trees only
//! if the query looks into them.

use std::sync::Arc;

use parking_lot::Mutex;
use twigdb_atomic::Result;
use twigdb_model::{Item, Node, NodeKind, Sequence, TreeBuilder};
use twigdb_plan::{Op, Template};

use crate::batch::spill::buf;
use crate::batch::{Column, Rows, Span, Strings, Values};
use crate::run::Exec;

pub struct Elements {
    pub template: Arc<Template>,
    /// The attribute values, then the enclosed expressions.
    pub parts: Vec<Column>,
    rows: usize,
    place: twigdb_atomic::Span,
    /// The trees made so far, since each element has one identity.
    built: Mutex<Vec<Option<Node>>>,
}

impl Elements {
    pub fn len(&self) -> usize {
        self.rows
    }

    #[inline]
    pub fn attributes(&self, row: usize) -> impl Iterator<Item = (&twigdb_atomic::QName, &str)> {
        self.template.attributes.iter().zip(&self.parts).map(move |(name, column)| {
            match &*column.values {
                Values::Strings(strings) => (name, strings.get(column.span(row).start)),
                _ => (name, ""),
            }
        })
    }

    #[inline]
    pub fn content(&self) -> &[Column] {
        &self.parts[self.template.attributes.len()..]
    }
}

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
            Values::Items(_) | Values::Sequence(_) | Values::Mixed(_) => Ok(None),
            _ => Ok(Some(true)),
        };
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

    pub fn construct(
        &mut self,
        template: &Arc<Template>,
        parts: Vec<Column>,
        rows: usize,
        place: twigdb_atomic::Span,
    ) -> Result<Column> {
        let elements =
            Elements { template: template.clone(), parts, rows, place, built: Mutex::default() };
        for column in elements.content() {
            if !self.is_plain_content(column)? {
                let mut trees = buf([]);
                for row in 0..rows {
                    trees.push(Item::Node(self.tree(&elements, row)?));
                }
                return Ok(Column::dense(Values::Items(trees)));
            }
        }
        Ok(Column::dense(Values::Elements(elements)))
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

    fn build(&mut self, builder: &mut TreeBuilder, elements: &Elements, row: usize) -> Result<()> {
        builder.start_element(elements.template.name.clone(), &[])?;
        elements
            .attributes(row)
            .try_for_each(|(name, value)| builder.attribute(name.clone(), value))?;
        for column in elements.content() {
            let mut items = Vec::new();
            for (values, span) in column.values.pieces(column.span(row)) {
                match &**values {
                    Values::Elements(inner)
                        if builder
                            .can_build_in_place(self.nav.statics(inner.place).construction) =>
                    {
                        builder.content(&Sequence::from(std::mem::take(&mut items)))?;
                        span.range().try_for_each(|row| {
                            twigdb_core::with_stack(|| self.build(builder, inner, row))
                        })?;
                    }
                    _ => items.extend(self.items(values, span)?),
                }
            }
            builder.content(&Sequence::from(items))?;
        }
        builder.end_element()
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
        if let Item::Atomic(value) = self.item(values, at)? {
            value.write_to(scratch);
        }
        Ok(scratch)
    }
}
