//! Lowering expressions: the dispatch, operators, steps and the branching forms.

use twigdb_atomic::{AtomicType, QName, Result, Span, cast_str, ns, unary};
use twigdb_model::{Axis, NodeKind, NodeTest, with_stack};
use twigdb_search::Operation;
use twigdb_syntax::ast::{self, BinaryOp, ChainOp, ExprKind as Syntax};

use super::calls::{call, dynamic_call};
use super::{Compiler, error, literal, xpath1};
use crate::{
    Catch, CodeTest, ErrorField, Expr, ExprKind, NodeOp, SetOp, SwitchCase, TypeswitchCase,
};

const ERROR_VARIABLES: [(ErrorField, &str); 7] = [
    (ErrorField::Code, "code"),
    (ErrorField::Description, "description"),
    (ErrorField::Value, "value"),
    (ErrorField::Module, "module"),
    (ErrorField::LineNumber, "line-number"),
    (ErrorField::ColumnNumber, "column-number"),
    (ErrorField::Additional, "additional"),
];

/// Joins the operands of an associative operator: from the left if they are few, or else as a balanced tree.
fn join(mut operands: Vec<Expr>, operator: fn(Box<Expr>, Box<Expr>) -> ExprKind) -> Expr {
    if operands.len() == 1 {
        return operands.remove(0);
    }
    let right = operands.split_off(if operands.len() <= 4 {
        operands.len() - 1
    } else {
        operands.len() / 2
    });
    let (left, right) = (join(operands, operator), join(right, operator));
    let span = left.span.to(right.span);
    Expr::new(operator(left.into(), right.into()), span)
}

impl Compiler<'_> {
    pub(super) fn expr(&mut self, expr: &ast::Expr) -> Result<Expr> {
        Ok(Expr::new(with_stack(|| self.lower(&expr.kind, expr.span))?, expr.span))
    }

    pub(super) fn boxed(&mut self, expr: &ast::Expr) -> Result<Box<Expr>> {
        self.expr(expr).map(Box::new)
    }

    pub(super) fn exprs<'e>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e ast::Expr<'e>>,
    ) -> Result<Vec<Expr>> {
        exprs.into_iter().map(|expr| self.expr(expr)).collect()
    }

    fn lower(&mut self, syntax: &Syntax, span: Span) -> Result<ExprKind> {
        Ok(match syntax {
            Syntax::Integer(digits) => self.number(digits, AtomicType::Integer, span)?,
            Syntax::Decimal(digits) => self.number(digits, AtomicType::Decimal, span)?,
            Syntax::Double(digits) => self.number(digits, AtomicType::Double, span)?,
            Syntax::String(text) => ExprKind::Literal(text.clone().into()),
            Syntax::Sequence(members) => ExprKind::Sequence(self.exprs(members)?),
            Syntax::Variable(name) => self.variable(name)?,
            Syntax::ContextItem => ExprKind::ContextItem,
            Syntax::Root => ExprKind::Root,
            Syntax::Step { axis, test, predicates } => self.step(*axis, test, predicates, span)?,
            Syntax::Filter(base, predicate) => {
                ExprKind::Filter(self.boxed(base)?, self.boxed(predicate)?)
            }
            Syntax::Binary(op, left, right) => self.binary(*op, left, right)?,
            Syntax::Chain(op, operands) => {
                let operands = self.exprs(operands)?;
                match op {
                    ChainOp::Or => join(operands, ExprKind::Or).kind,
                    ChainOp::And => join(operands, ExprKind::And).kind,
                    ChainOp::Union => {
                        join(operands, |a, b| ExprKind::SetOp(SetOp::Union, a, b)).kind
                    }
                    ChainOp::Concat => call("concat", operands, span).kind,
                }
            }
            Syntax::Unary { negate, operand } => self.unary(*negate, operand)?,
            Syntax::InstanceOf(operand, ty) => {
                ExprKind::InstanceOf { operand: self.boxed(operand)?, ty: self.sequence_type(ty)? }
            }
            Syntax::Treat(operand, ty) => {
                ExprKind::Treat { operand: self.boxed(operand)?, ty: self.sequence_type(ty)? }
            }
            Syntax::Cast { test_only, operand, target, optional } => {
                let operand = self.expr(operand)?;
                self.cast(operand, target, *optional, *test_only)?
            }
            Syntax::Flwor(clauses, result) => self.scoped(|c| c.flwor(clauses, result))?,
            Syntax::Quantified { every, bindings, test } => {
                self.scoped(|c| c.quantified(*every, bindings, test, span))?
            }
            Syntax::If(test, then, otherwise) => {
                ExprKind::If(self.boxed(test)?, self.boxed(then)?, self.boxed(otherwise)?)
            }
            Syntax::Switch { operand, cases, default } => {
                let operand = self.boxed(operand)?;
                let cases = cases.iter().map(|(values, result)| {
                    Ok(SwitchCase { values: self.exprs(values)?, result: self.expr(result)? })
                });
                ExprKind::Switch {
                    operand,
                    cases: cases.collect::<Result<_>>()?,
                    default: self.boxed(default)?,
                }
            }
            Syntax::Typeswitch(operand, cases) => ExprKind::Typeswitch {
                operand: self.boxed(operand)?,
                cases: cases
                    .iter()
                    .map(|case| self.scoped(|c| c.typeswitch_case(case)))
                    .collect::<Result<_>>()?,
            },
            Syntax::Try(body, catches) => ExprKind::Try {
                body: self.boxed(body)?,
                catches: catches
                    .iter()
                    .map(|(codes, handler)| self.scoped(|c| c.catch(codes, handler)))
                    .collect::<Result<_>>()?,
            },
            Syntax::Call(name, arguments) => self.static_call(name, arguments, span)?,
            Syntax::DynamicCall(function, arguments) => {
                dynamic_call(self.expr(function)?, self.arguments(arguments)?)
            }
            Syntax::FunctionRef(name, arity) => self.function_ref(name, arity)?,
            Syntax::InlineFunction(function) => self.inline_function(function, span)?,
            Syntax::Map(entries) => {
                let entries =
                    entries.iter().map(|(key, value)| Ok((self.expr(key)?, self.expr(value)?)));
                ExprKind::MapConstructor(entries.collect::<Result<_>>()?)
            }
            Syntax::SquareArray(members) => ExprKind::SquareArray(self.exprs(members)?),
            Syntax::CurlyArray(members) => ExprKind::CurlyArray(self.boxed(members)?),
            Syntax::Lookup(base, key) => ExprKind::Lookup {
                base: self.boxed(base)?,
                key: key.as_ref().map(|key| self.boxed(key)).transpose()?,
            },
            Syntax::StringConstructor(parts) => self.string_constructor(parts, span)?,
            Syntax::DirectElement(element) => self.direct_element(element)?,
            Syntax::Element(name, content) => self.computed_element(name, content)?,
            Syntax::Attribute(name, content) => self.computed_attribute(name, content)?,
            Syntax::Text(content) => ExprKind::Text(self.boxed(content)?),
            Syntax::Comment(content) => ExprKind::Comment(self.boxed(content)?),
            Syntax::Instruction(target, content) => {
                ExprKind::Instruction { target: self.boxed(target)?, content: self.boxed(content)? }
            }
            Syntax::Namespace(prefix, uri) => {
                ExprKind::NamespaceNode { prefix: self.boxed(prefix)?, uri: self.boxed(uri)? }
            }
            Syntax::Document(content) => ExprKind::Document(self.boxed(content)?),
            Syntax::Update(op, operands) => self.update(*op, operands)?,
            Syntax::CopyModify(copies, modify, result) => {
                self.scoped(|c| c.copy_modify(copies, modify, result))?
            }
            Syntax::TransformWith(source, updates) => self.transform_with(source, updates)?,
            Syntax::Contains(contains) => {
                self.search(Operation::Contains, contains, &contains.items, None, span)?.kind
            }
            Syntax::Validate => {
                return Err(error("XQST0075", span, "schema validation is not supported"));
            }
            Syntax::Extension(pragmas, fallback) => {
                pragmas.iter().try_for_each(|name| self.uri(name, "").map(drop))?;
                let unknown = || {
                    error("XQST0079", span, "no pragma is known, so the braces need an expression")
                };
                self.expr(fallback.as_ref().ok_or_else(unknown)?)?.kind
            }
        })
    }

    fn number(&self, digits: &str, ty: AtomicType, span: Span) -> Result<ExprKind> {
        // XPath 1.0 has only doubles. Short integers, which doubles hold exactly, stay as they are for positions.
        let as_double = self.is_xpath1() && (ty != AtomicType::Integer || digits.len() > 9);
        let value = cast_str(digits, if as_double { AtomicType::Double } else { ty });
        value.map(ExprKind::Literal).map_err(|error| error.recode("FOAR0002").at(span))
    }

    fn unary(&mut self, negate: bool, operand: &ast::Expr) -> Result<ExprKind> {
        let operand = self.expr(operand)?;
        let operand = if self.is_xpath1() { xpath1::number(operand) } else { operand };
        if let ExprKind::Literal(value) = &operand.kind
            && let Ok(signed) = unary(negate, value)
        {
            return Ok(ExprKind::Literal(signed));
        }
        Ok(ExprKind::Unary { negate, operand: operand.into() })
    }

    fn binary(&mut self, op: BinaryOp, left: &ast::Expr, right: &ast::Expr) -> Result<ExprKind> {
        let (a, b) = (self.boxed(left)?, self.boxed(right)?);
        Ok(match op {
            BinaryOp::General(op) if self.is_xpath1() => xpath1::compare(op, *a, *b),
            BinaryOp::Arithmetic(op) if self.is_xpath1() => xpath1::arithmetic(op, *a, *b),
            BinaryOp::General(op) => ExprKind::GeneralCompare(op, a, b),
            BinaryOp::Arithmetic(op) => ExprKind::Arithmetic(op, a, b),
            BinaryOp::Value(op) => ExprKind::ValueCompare(op, a, b),
            BinaryOp::Is => ExprKind::NodeCompare(NodeOp::Is, a, b),
            BinaryOp::Before => ExprKind::NodeCompare(NodeOp::Before, a, b),
            BinaryOp::After => ExprKind::NodeCompare(NodeOp::After, a, b),
            BinaryOp::Range => ExprKind::Range(a, b),
            BinaryOp::Intersect => ExprKind::SetOp(SetOp::Intersect, a, b),
            BinaryOp::Except => ExprKind::SetOp(SetOp::Except, a, b),
            BinaryOp::Map => ExprKind::Map(a, b),
            BinaryOp::Path => ExprKind::Path(a, b),
        })
    }

    pub(super) fn step(
        &mut self,
        axis: ast::Axis,
        test: &ast::NodeTest,
        predicates: &[ast::Expr],
        span: Span,
    ) -> Result<ExprKind> {
        let axis = match axis {
            ast::Axis::Child => Axis::Child,
            ast::Axis::Descendant => Axis::Descendant,
            ast::Axis::Attribute => Axis::Attribute,
            ast::Axis::SelfNode => Axis::SelfNode,
            ast::Axis::DescendantOrSelf => Axis::DescendantOrSelf,
            ast::Axis::FollowingSibling => Axis::FollowingSibling,
            ast::Axis::Following => Axis::Following,
            ast::Axis::Parent => Axis::Parent,
            ast::Axis::Ancestor => Axis::Ancestor,
            ast::Axis::PrecedingSibling => Axis::PrecedingSibling,
            ast::Axis::Preceding => Axis::Preceding,
            ast::Axis::AncestorOrSelf => Axis::AncestorOrSelf,
            ast::Axis::Namespace if self.is_xpath1() => Axis::Namespace,
            ast::Axis::Namespace => {
                let implied = matches!(test, ast::NodeTest::Kind(ast::KindTest::Namespace));
                let error = error(
                    if implied { "XQST0134" } else { "XPST0003" },
                    span,
                    "XQuery has no namespace axis",
                );
                return Err(error.with_hint("use in-scope-prefixes(), or --xpath1"));
            }
        };
        let test = match test {
            ast::NodeTest::Kind(test) => self.kind_test(test)?,
            ast::NodeTest::Name(test) => {
                let (kind, default) = match axis {
                    Axis::Attribute => (NodeKind::Attribute, ""),
                    Axis::Namespace => (NodeKind::Namespace, ""),
                    _ => (NodeKind::Element, self.element_namespace()),
                };
                let (uri, local) = self.name_test(test, default)?;
                NodeTest { uri, local, ..NodeTest::of_kind(kind) }
            }
        };
        Ok(ExprKind::Step { axis, test, predicates: self.exprs(predicates)? })
    }

    fn typeswitch_case(&mut self, case: &ast::TypeswitchCase) -> Result<TypeswitchCase> {
        Ok(TypeswitchCase {
            types: case.types.iter().map(|ty| self.sequence_type(ty)).collect::<Result<_>>()?,
            var: case.variable.as_ref().map(|name| self.bind(name)).transpose()?,
            result: self.expr(&case.result)?,
        })
    }

    fn catch(&mut self, codes: &[ast::NameTest], handler: &ast::Expr) -> Result<Catch> {
        let codes = codes.iter().map(|test| self.name_test(test, self.element_namespace()));
        let codes = codes
            .map(|test| test.map(|(uri, local)| CodeTest { uri, local }))
            .collect::<Result<_>>()?;
        let bound = ERROR_VARIABLES
            .map(|(field, local)| (field, self.frame().bind(QName::new(ns::ERR, "err", local))));
        let handler = self.expr(handler)?;
        let variables =
            bound.into_iter().filter(|(_, var)| self.frame().read[var.index()]).collect();
        Ok(Catch { codes, variables, handler })
    }

    fn string_constructor(&mut self, parts: &[ast::Expr], span: Span) -> Result<ExprKind> {
        let joined = |part: Expr| match part.kind {
            ExprKind::Literal(_) => part,
            _ => call("string-join", vec![part, literal(" ", span)], span),
        };
        let mut parts: Vec<Expr> = self.exprs(parts)?.into_iter().map(joined).collect();
        Ok(if parts.len() == 1 { parts.remove(0).kind } else { call("concat", parts, span).kind })
    }
}
