//! Element, document and attribute constructors.

use twigdb_atomic::{QName, Result};
use twigdb_compile::{Expr, ExprKind, NameExpr};
use twigdb_model::{Focus, NodeKind, Sequence, TreeBuilder};

use crate::{Evaluator, Frame, leaves};

impl Evaluator<'_> {
    /// An element or a document.
    #[inline(never)]
    pub(crate) fn tree(
        &mut self,
        expr: &Expr,
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<Sequence> {
        let statics = self.statics(expr.span);
        let mut builder =
            Box::new(TreeBuilder::new(statics.construction, statics.base_uri.clone()));
        match &expr.kind {
            ExprKind::Document(content) => {
                builder.start_document();
                self.add_content(&mut builder, content, frame, focus)?;
            }
            _ => self.add_element(&mut builder, expr, frame, focus)?,
        }
        Ok(builder.finish()?.into())
    }

    fn add_element(
        &mut self,
        builder: &mut TreeBuilder,
        expr: &Expr,
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<()> {
        let ExprKind::Element { name, namespaces, content, .. } = &expr.kind else { return Ok(()) };
        builder.start_element(
            self.constructed_name(name, NodeKind::Element, frame, focus)?,
            namespaces,
        )?;
        for part in content {
            self.add_content(builder, part, frame, focus)?;
        }
        builder.end_element()
    }

    /// A nested constructor is built in place where that gives the same as copying its result.
    fn add_content(
        &mut self,
        builder: &mut TreeBuilder,
        part: &Expr,
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<()> {
        let added = self.descend(|this| match &part.kind {
            ExprKind::Element { is_nested, .. }
                if *is_nested
                    || builder.can_build_in_place(this.statics(part.span).construction) =>
            {
                this.add_element(builder, part, frame, focus)
            }
            ExprKind::Attribute { name, parts } => {
                let (name, value) = this.name_and_value(name, parts, frame, focus)?;
                builder.attribute(name, &value)
            }
            ExprKind::Text(content) => {
                builder.text(&leaves::joined(&this.eval(content, frame, focus)?)?)
            }
            _ => builder.content(&this.eval(part, frame, focus)?),
        });
        added.map_err(|error| error.at(part.span))
    }

    #[inline(never)]
    pub(crate) fn attribute(
        &mut self,
        name: &NameExpr,
        parts: &[Expr],
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<Sequence> {
        let (name, value) = self.name_and_value(name, parts, frame, focus)?;
        Ok(leaves::attribute(name, &value).into())
    }

    fn name_and_value(
        &mut self,
        name: &NameExpr,
        parts: &[Expr],
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<(QName, String)> {
        let name = self.constructed_name(name, NodeKind::Attribute, frame, focus)?;
        let value = leaves::attribute_value(&name, &self.eval_all(parts, frame, focus)?)?;
        Ok((name, value))
    }

    /// The name of an element or an attribute, checked against the reserved names.
    pub fn constructed_name(
        &mut self,
        name: &NameExpr,
        kind: NodeKind,
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<QName> {
        let name = match name {
            NameExpr::Fixed(name) => name.clone(),
            NameExpr::Computed { name, namespaces } => {
                let value = self.eval(name, frame, focus)?;
                leaves::computed_name(&value, kind, namespaces)
                    .map_err(|error| error.at(name.span))?
            }
        };
        leaves::check_name(&name, kind)?;
        Ok(name)
    }
}
