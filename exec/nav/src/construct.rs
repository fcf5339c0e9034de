//! Element, document and attribute constructors. A constructor is built in place in the tree or the output that holds
//! it, through any branches, loops and calls between the two, so that a recursive transformation copies nothing.

use std::cell::Cell;

use twigdb_atomic::{Error, QName, Result};
use twigdb_compile::{Expr, ExprKind, FunctionId, NameExpr};
use twigdb_model::{
    Builder, Focus, Item, ItemType, NodeKind, Receiver, Sequence, SequenceType, TreeBuilder,
};

use crate::analysis::is_worth_streaming;
use crate::evaluator::MORE;
use crate::path::direct_step;
use crate::{Evaluator, Frame, leaves};

pub type Content<'c> = Builder<dyn Receiver + 'c>;

/// The result type of a function whose items go straight into content, and so are checked as they pass.
struct Expected<'e> {
    ty: &'e SequenceType,
    count: Cell<usize>,
    /// That of the function which called this one for its own result.
    outer: Option<&'e Expected<'e>>,
}

/// Checks one more item against the types of all the functions whose result it is.
fn check(
    mut expected: Option<&Expected<'_>>,
    matches: impl Fn(&ItemType) -> bool,
    found: impl Fn() -> String,
) -> Result<()> {
    while let Some(Expected { ty, count, outer }) = expected {
        count.set(count.get() + 1);
        if !matches(&ty.item) {
            return Err(Error::new("XPTY0004", format!("expected {ty}, found {}", found())));
        }
        expected = *outer;
    }
    Ok(())
}

fn check_new(expected: Option<&Expected<'_>>, kind: NodeKind, name: Option<&QName>) -> Result<()> {
    let (local, uri) = (|| name.map_or("", QName::local), || name.map_or("", QName::uri));
    let matches = |ty: &ItemType| {
        if let ItemType::Node(test) = ty { test.accepts(kind, local, uri) } else { true }
    };
    check(expected, matches, || twigdb_model::NodeTest::of_kind(kind).to_string())
}

fn add(item: &Item, out: &mut Content<'_>, expected: Option<&Expected<'_>>) -> Result<()> {
    check(expected, |ty| ty.matches(item), || item.type_name())?;
    out.item(item)
}

/// Whether the type converts nothing, and a node's kind and name decide it.
fn is_checked_in_passing(ty: &SequenceType) -> bool {
    matches!(&ty.item, ItemType::Any) || matches!(&ty.item, ItemType::Node(test) if test.is_plain())
}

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
        self.build(expr, frame, focus, &mut *builder, None)?;
        Ok(builder.finish()?.into())
    }

    /// Adds the value of an expression to the enclosed expression in hand, or outside any to the result.
    pub fn emit(
        &mut self,
        expr: &Expr,
        frame: &mut Frame,
        focus: &Focus,
        out: &mut Content<'_>,
    ) -> Result<()> {
        self.emit_checked(expr, frame, focus, out, None)
    }

    fn emit_checked(
        &mut self,
        expr: &Expr,
        frame: &mut Frame,
        focus: &Focus,
        out: &mut Content<'_>,
        expected: Option<&Expected<'_>>,
    ) -> Result<()> {
        let expr = self.last_expression(expr, frame, focus)?;
        if let ExprKind::Var(var) = expr.kind {
            return self
                .add_all(frame.get(var), out, expected)
                .map_err(|error| error.at(expr.span));
        } else if let Some((context, axis, test)) = direct_step(expr, frame, focus) {
            let mut nodes = context.axis(axis, test);
            let added = nodes.try_for_each(|node| {
                self.check_cancelled().and_then(|()| add(&node?.into(), out, expected))
            });
            return added.map_err(|error| error.at(expr.span));
        }
        let mode = self.statics(expr.span).construction;
        let emitted = self.descend(|this| match &expr.kind {
            ExprKind::Element { is_nested: true, .. } if out.is_inside() => {
                this.build(expr, frame, focus, out, expected)
            }
            // A copy would inherit the default namespace that the element undeclares.
            ExprKind::Element { namespaces, .. }
                if out.can_build_in_place(NodeKind::Element, mode)
                    && namespaces.iter().all(|(_, uri)| !uri.is_empty()) =>
            {
                this.build(expr, frame, focus, out, expected)
            }
            ExprKind::Document(_) if out.can_build_in_place(NodeKind::Document, mode) => {
                this.build(expr, frame, focus, out, expected)
            }
            ExprKind::Sequence(members) => members
                .iter()
                .try_for_each(|member| this.emit_checked(member, frame, focus, out, expected)),
            ExprKind::Flwor { clauses, result } => this
                .tuples(clauses, frame, focus, &mut |this, frame| {
                    this.emit_checked(result, frame, focus, out, expected).and(MORE)
                })
                .map(drop),
            ExprKind::Map(source, body) => this
                .each_focus(source, body, frame, focus, &mut |this, frame, focus| {
                    this.emit_checked(body, frame, focus, out, expected).and(MORE)
                })
                .map(drop),
            ExprKind::UserCall(id, arguments)
                if this.program.functions[id.index()]
                    .result
                    .as_ref()
                    .is_none_or(is_checked_in_passing) =>
            {
                this.emit_call(*id, arguments, frame, focus, out, expected)
            }
            _ if is_worth_streaming(expr) => this
                .each(expr, frame, focus, &mut |_, _, item| add(&item, out, expected).and(MORE))
                .map(drop),
            _ => {
                let value = this.eval(expr, frame, focus)?;
                this.add_all(&value, out, expected)
            }
        });
        emitted.map_err(|error| error.at(expr.span))
    }

    fn add_all(
        &mut self,
        value: &Sequence,
        out: &mut Content<'_>,
        expected: Option<&Expected<'_>>,
    ) -> Result<()> {
        match value.single() {
            Some(item) => add(item, out, expected),
            None => value.iter().try_for_each(|item| {
                self.check_cancelled().and_then(|()| add(&item, out, expected))
            }),
        }
    }

    #[inline(never)]
    fn emit_call(
        &mut self,
        id: FunctionId,
        arguments: &[Expr],
        frame: &mut Frame,
        focus: &Focus,
        out: &mut Content<'_>,
        outer: Option<&Expected<'_>>,
    ) -> Result<()> {
        let function = &self.program.functions[id.index()];
        let arguments = self.arguments(function, arguments, frame, focus)?;
        // A recursion through `node()*` checks each item once, not at every level.
        let is_implied = |ty: &SequenceType| {
            ty.is_any()
                || ty.occurrence == twigdb_model::Occurrence::ZeroOrMore
                    && outer.is_some_and(|outer| outer.ty == ty)
        };
        let own = function.result.as_ref().filter(|ty| !is_implied(ty)).map(|ty| Expected {
            ty,
            count: Cell::new(0),
            outer,
        });
        let expected = own.as_ref().or(outer);
        self.enter(function, arguments, &[], |this, last, frame, types| {
            if types.is_empty() {
                return this.emit_checked(last, frame, &Focus::absent(), out, expected);
            }
            let value = this.converted(last, frame, types)?;
            this.add_all(&value, out, expected)
        })?;
        match own {
            Some(Expected { ty, count, .. }) if !ty.occurrence.allows(count.get()) => {
                let message = format!("expected {ty}, found {} items", count.get());
                Err(Error::new("XPTY0004", message).at(function.body.expr.span))
            }
            _ => Ok(()),
        }
    }

    #[inline(never)]
    fn build(
        &mut self,
        expr: &Expr,
        frame: &mut Frame,
        focus: &Focus,
        out: &mut Content<'_>,
        expected: Option<&Expected<'_>>,
    ) -> Result<()> {
        match &expr.kind {
            ExprKind::Element { name, namespaces, content, .. } => {
                let name = self.constructed_name(name, NodeKind::Element, frame, focus)?;
                check_new(expected, NodeKind::Element, Some(&name))?;
                out.start_element(name, namespaces)?;
                for part in content {
                    self.add_part(part, frame, focus, out).map_err(|error| error.at(part.span))?;
                    out.separate();
                }
                out.end_element()
            }
            ExprKind::Document(content) => {
                check_new(expected, NodeKind::Document, None)?;
                out.start_document();
                self.emit(content, frame, focus, out)?;
                out.end_document()
            }
            _ => self.emit_checked(expr, frame, focus, out, expected),
        }
    }

    fn add_part(
        &mut self,
        part: &Expr,
        frame: &mut Frame,
        focus: &Focus,
        out: &mut Content<'_>,
    ) -> Result<()> {
        match &part.kind {
            ExprKind::Attribute { name, parts } => {
                let (name, value) = self.name_and_value(name, parts, frame, focus)?;
                out.attribute(name, &value)
            }
            ExprKind::Text(content) => {
                out.text(&leaves::joined(&self.eval(content, frame, focus)?)?)
            }
            _ => self.emit(part, frame, focus, out),
        }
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
        let parts = self.eval_all(parts, frame, focus)?;
        let value = leaves::attribute_value(&name, &parts)?;
        self.recycle(parts);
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
