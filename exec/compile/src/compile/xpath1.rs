//! XPath 1.0 behaviour, written out as calls of its conversion functions.
//!
//! Every XPath 1.0 expression but a variable has a static type. Where that type shows that 3.1 gives the same
//! answer, the expression is left as it is, so that the planner can still match it against the indexes.

use twigdb_atomic::{ArithOp, Atomic, AtomicType, CompareOp, Error};
use twigdb_functions::xpath1::{COMPARE, NUMBER, NUMBERS, STRING};
use twigdb_functions::{Builtin, Intrinsic};
use twigdb_model::{Axis, ItemType, Occurrence, SequenceType, with_stack};
use twigdb_syntax::ast::{self, BinaryOp, ChainOp, ExprKind as Syntax, ModuleKind, Qualifier};
use twigdb_syntax::{Dialect, parse};

use super::literal;
use crate::{Expr, ExprKind};

/// What is known of a value. All but `Nodes` and `Unknown` are exactly one item.
#[derive(Clone, Copy, PartialEq)]
enum Type {
    Nodes,
    String,
    Integer,
    Double,
    Unknown,
}

fn type_of(mut expr: &Expr) -> Type {
    let atomic = |ty| match ty {
        AtomicType::String => Type::String,
        AtomicType::Integer => Type::Integer,
        AtomicType::Double => Type::Double,
        _ => Type::Unknown,
    };
    loop {
        // Arithmetic is made by this module alone, so both its operands have the type of its result.
        expr = match &expr.kind {
            ExprKind::Root | ExprKind::Step { .. } | ExprKind::SetOp(..) => return Type::Nodes,
            ExprKind::Literal(value) => return atomic(value.atomic_type()),
            ExprKind::Call(builtin, _) => {
                return match builtin.result() {
                    SequenceType { item: ItemType::Node(_), .. } => Type::Nodes,
                    SequenceType { item: ItemType::Atomic(ty), occurrence: Occurrence::One } => {
                        atomic(*ty)
                    }
                    _ => Type::Unknown,
                };
            }
            ExprKind::Arithmetic(_, _, operand) | ExprKind::Unary { operand, .. } => operand,
            ExprKind::Path(_, step) if matches!(step.kind, ExprKind::Step { .. }) => {
                return Type::Nodes;
            }
            ExprKind::Filter(base, _) if with_stack(|| type_of(base)) == Type::Nodes => {
                return Type::Nodes;
            }
            _ => return Type::Unknown,
        };
    }
}

fn convert(conversion: &'static Builtin, operand: Expr) -> Expr {
    let span = operand.span;
    Expr::new(ExprKind::Call(conversion, vec![operand]), span)
}

fn first(expr: Expr) -> Expr {
    let is_single = match &expr.kind {
        ExprKind::Step { axis: Axis::Attribute, test, .. } => {
            test.uri.is_some() && test.local.is_some()
        }
        ExprKind::Step { axis, .. } => matches!(axis, Axis::Parent | Axis::SelfNode),
        _ => !matches!(type_of(&expr), Type::Nodes | Type::Unknown),
    };
    let span = expr.span;
    if is_single {
        expr
    } else {
        Expr::new(ExprKind::Filter(expr.into(), literal(1, span).into()), span)
    }
}

fn string(expr: Expr) -> Expr {
    if type_of(&expr) == Type::String { expr } else { convert(&STRING, first(expr)) }
}

pub(super) fn number(expr: Expr) -> Expr {
    match &expr.kind {
        ExprKind::Literal(Atomic::Integer(value, _)) => literal(*value as f64, expr.span),
        _ if type_of(&expr) == Type::Double => expr,
        _ => convert(&NUMBER, first(expr)),
    }
}

pub(super) fn arithmetic(op: ArithOp, a: Expr, b: Expr) -> ExprKind {
    // `last() - 1` is the same in integers; a product can be a negative zero.
    if matches!(op, ArithOp::Add | ArithOp::Subtract)
        && (type_of(&a), type_of(&b)) == (Type::Integer, Type::Integer)
    {
        return ExprKind::Arithmetic(op, a.into(), b.into());
    }
    let span = a.span.to(b.span);
    let result = ExprKind::Arithmetic(op, number(a).into(), number(b).into());
    if op == ArithOp::IntegerDivide {
        convert(&NUMBER, Expr::new(result, span)).kind
    } else {
        result
    }
}

pub(super) fn compare(op: CompareOp, a: Expr, b: Expr) -> ExprKind {
    use Type::*;
    let (a, b) = match (type_of(&a), type_of(&b)) {
        (Nodes | String, Nodes | String) if op.is_equality() => (a, b),
        (Integer | Double, Integer | Double) => (a, b),
        (Nodes, Integer | Double) => (convert(&NUMBERS, a), b),
        (Integer | Double, Nodes) => (a, convert(&NUMBERS, b)),
        _ => {
            let symbol = literal(op.general_symbol(), a.span);
            return ExprKind::Call(&COMPARE, vec![a, symbol, b]);
        }
    };
    ExprKind::GeneralCompare(op, a.into(), b.into())
}

pub(super) fn builtin_call(builtin: &'static Builtin, mut arguments: Vec<Expr>) -> ExprKind {
    if builtin.is(Intrinsic::String) {
        return string(arguments.remove(0)).kind;
    } else if builtin.is(Intrinsic::Number) {
        return number(arguments.remove(0)).kind;
    }
    let converted = arguments.into_iter().enumerate().map(|(index, argument)| {
        let SequenceType { item, occurrence } = builtin.parameter(index);
        match item {
            _ if index == 0 && builtin.is(Intrinsic::Sum) => convert(&NUMBERS, argument),
            _ if index == 0 && builtin.is(Intrinsic::Id) && type_of(&argument) != Type::Nodes => {
                string(argument)
            }
            _ if occurrence.allows(2) => argument,
            _ if builtin.is(Intrinsic::Concat) => string(argument),
            ItemType::Atomic(AtomicType::String) => string(argument),
            ItemType::Atomic(AtomicType::Double | AtomicType::Numeric) => number(argument),
            _ => first(argument),
        }
    });
    ExprKind::Call(builtin, converted.collect())
}

/// Mentions `--xpath1` on a type or conversion error, if `query` is an expression of XPath 1.0, where the
/// conversion cannot fail.
pub fn suggest_xpath1(error: Error, query: &str) -> Error {
    let is_xpath1 = |module: ast::Module| {
        module.declarations.is_empty()
            && matches!(&module.kind, ModuleKind::Main(expr) if is_in_xpath1(expr))
    };
    let converts =
        ["XPTY0004", "FORG0001", "FORG0006", "FOAR0001"].iter().any(|code| error.is(code));
    if converts && error.hint().is_none() && parse(query, 0, Dialect::XPath1).is_ok_and(is_xpath1) {
        return error.with_hint(
            "XPath 1.0, as in xmllint and lxml, converts values more freely: try --xpath1",
        );
    }
    error
}

const FUNCTIONS: &str = "last position count id local-name namespace-uri name string concat starts-with contains \
    substring-before substring-after substring string-length normalize-space translate boolean not true false lang \
    number sum floor ceiling round";

fn is_in_xpath1(expr: &ast::Expr) -> bool {
    with_stack(|| match &expr.kind {
        Syntax::Integer(_) | Syntax::Decimal(_) | Syntax::String(_) => true,
        Syntax::Variable(_) | Syntax::ContextItem | Syntax::Root => true,
        Syntax::Step { predicates: operands, .. }
        | Syntax::Chain(ChainOp::And | ChainOp::Or | ChainOp::Union, operands) => {
            operands.iter().all(is_in_xpath1)
        }
        Syntax::Binary(BinaryOp::Arithmetic(ArithOp::IntegerDivide), ..) => false,
        Syntax::Binary(BinaryOp::Path, base, step) => {
            matches!(step.kind, Syntax::Step { .. } | Syntax::ContextItem)
                && is_in_xpath1(base)
                && is_in_xpath1(step)
        }
        Syntax::Filter(a, b)
        | Syntax::Binary(BinaryOp::General(_) | BinaryOp::Arithmetic(_), a, b) => {
            is_in_xpath1(a) && is_in_xpath1(b)
        }
        Syntax::Unary { operand, .. } => is_in_xpath1(operand),
        Syntax::Call(name, arguments) => {
            name.qualifier == Qualifier::None
                && FUNCTIONS.split_whitespace().any(|known| known == name.local)
                && arguments.iter().all(|argument| argument.as_ref().is_some_and(is_in_xpath1))
        }
        _ => false,
    })
}
