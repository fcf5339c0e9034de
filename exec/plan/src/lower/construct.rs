//! Element constructors.

use std::sync::Arc;

use twigdb_atomic::{Atomic, QName, ns};
use twigdb_compile::{Expr, ExprKind, NameExpr};

use super::{Focus, Lowering, Scope};
use crate::{Class, ElementName, Kind, Op, Template};

/// Names that are an error, or that need the evaluator's care.
fn is_reserved(name: &QName) -> bool {
    name.prefix() == "xmlns"
        || name.uri() == ns::XMLNS
        || name.is("", "xmlns")
        || name.is(ns::XML, "id")
        || (name.prefix() == "xml") != (name.uri() == ns::XML)
}

/// The attributes with fixed names that the content starts with, and their parts.
fn leading_attributes(content: &[Expr]) -> Vec<(&QName, &[Expr])> {
    let mut found: Vec<(&QName, &[Expr])> = Vec::new();
    for member in content {
        match &member.kind {
            ExprKind::Attribute { name: NameExpr::Fixed(name), parts }
                if !is_reserved(name) && found.iter().all(|(other, _)| *other != name) =>
            {
                found.push((name, parts))
            }
            _ => break,
        }
    }
    found
}

impl Lowering<'_> {
    /// `None` unless building the element in place, wherever it ends up, is the same as copying it there.
    pub(super) fn element(
        &mut self,
        expr: &Expr,
        scope: &mut Scope<'_>,
        focus: &Focus,
    ) -> Option<Op> {
        let ExprKind::Element { name, namespaces, content, is_nested } = &expr.kind else {
            return None;
        };
        let mode = &self.program.modules[expr.span.module as usize].context.construction;
        let attributes = leading_attributes(content);
        let (leading, rest) = content.split_at(attributes.len());
        // An attribute that is made apart from its element cannot borrow one of the element's prefixes.
        let may_lend_prefix = !namespaces.is_empty()
            || !matches!(name, NameExpr::Fixed(name) if name.uri().is_empty());
        let may_borrow = |member: &Expr| match &member.kind {
            ExprKind::Attribute { name: NameExpr::Fixed(name), .. } => {
                name.prefix().is_empty() && !name.uri().is_empty()
            }
            kind => matches!(kind, ExprKind::Attribute { .. }),
        };
        if !(mode.preserve_namespaces && mode.inherit_namespaces)
            || !is_nested && namespaces.iter().any(|(_, uri)| uri.is_empty())
            || matches!(name, NameExpr::Fixed(name) if is_reserved(name))
            || may_lend_prefix && rest.iter().any(may_borrow)
        {
            return None;
        }
        let mut args = Vec::new();
        for ((_, parts), attribute) in attributes.iter().zip(leading) {
            let parts = parts.iter().map(|part| self.lower_data(part, scope, focus)).collect();
            args.push(self.build.op(Kind::AttributeValue, parts, attribute.span));
        }
        for member in rest {
            // A string alone in an enclosed expression becomes the same text.
            let member = match &member.kind {
                ExprKind::Text(text)
                    if matches!(text.kind, ExprKind::Literal(Atomic::String(..))) =>
                {
                    text
                }
                _ => member,
            };
            let member = self.lower(member, scope, focus);
            // Only atomic values that meet get a space between them, so nodes need not be merged into one sequence.
            if matches!(member.kind, Kind::Sequence) && member.shape.class == Class::Node {
                args.extend(member.args);
            } else {
                args.push(member);
            }
        }
        let name = match name {
            NameExpr::Fixed(name) => ElementName::Fixed(name.clone()),
            NameExpr::Computed { name, namespaces } => {
                args.push(self.lower_data(name, scope, focus));
                ElementName::Computed(namespaces.clone())
            }
        };
        let attributes = attributes.into_iter().map(|(name, _)| name.clone()).collect();
        let template = Template { name, namespaces: namespaces.clone(), attributes };
        Some(self.build.op(Kind::Element(Arc::new(template)), args, expr.span))
    }
}
