//! Visiting the direct subexpressions and the variables of an expression.

use twigdb_model::with_stack;

use super::{Clause, Expr, ExprKind, NameExpr, VarId, Window, WindowCondition};

/// The focus that a subexpression is evaluated with, relative to its parent's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Focus {
    Same,
    New,
}

/// One definition for the shared and the mutable walk: `$m` is `mut` or nothing.
macro_rules! each_child {
    ($expr:expr, $f:ident $(, $m:tt)?) => {
        match & $($m)? $expr.kind {
            ExprKind::Literal(_)
            | ExprKind::Var(_)
            | ExprKind::Global(_)
            | ExprKind::ContextItem
            | ExprKind::Root
            | ExprKind::InlineFunction { .. }
            | ExprKind::FunctionRef { .. }
            | ExprKind::Planned(_) => {}
            ExprKind::Sequence(list) | ExprKind::Call(_, list) | ExprKind::UserCall(_, list) | ExprKind::Update(_, list) | ExprKind::Search(_, _, list) | ExprKind::SquareArray(list) => {
                list.into_iter().for_each(|e| $f(e, Focus::Same))
            }
            ExprKind::Step { predicates, .. } => predicates.into_iter().for_each(|e| $f(e, Focus::New)),
            ExprKind::Path(a, b) | ExprKind::Map(a, b) | ExprKind::Filter(a, b) => {
                $f(a, Focus::Same);
                $f(b, Focus::New);
            }
            ExprKind::Flwor { clauses, result } => {
                for clause in clauses {
                    each_clause_child!(clause, |e| $f(e, Focus::Same) $(, $m)?);
                }
                $f(result, Focus::Same);
            }
            ExprKind::If(a, b, c) => [a, b, c].into_iter().for_each(|e| $f(e, Focus::Same)),
            ExprKind::Quantified { source: a, test: b, .. }
            | ExprKind::And(a, b)
            | ExprKind::Or(a, b)
            | ExprKind::GeneralCompare(_, a, b)
            | ExprKind::ValueCompare(_, a, b)
            | ExprKind::NodeCompare(_, a, b)
            | ExprKind::Arithmetic(_, a, b)
            | ExprKind::Range(a, b)
            | ExprKind::SetOp(_, a, b)
            | ExprKind::Instruction { target: a, content: b }
            | ExprKind::NamespaceNode { prefix: a, uri: b }
            | ExprKind::Lookup { base: a, key: Some(b) } => {
                $f(a, Focus::Same);
                $f(b, Focus::Same);
            }
            ExprKind::Unary { operand, .. }
            | ExprKind::Cast { operand, .. }
            | ExprKind::Castable { operand, .. }
            | ExprKind::InstanceOf { operand, .. }
            | ExprKind::Treat { operand, .. }
            | ExprKind::Coerce { operand, .. }
            | ExprKind::Text(operand)
            | ExprKind::Comment(operand)
            | ExprKind::Document(operand)
            | ExprKind::CurlyArray(operand)
            | ExprKind::Lookup { base: operand, key: None } => $f(operand, Focus::Same),
            ExprKind::Element { name, content: list, .. } | ExprKind::Attribute { name, parts: list } => {
                if let NameExpr::Computed { name, .. } = name {
                    $f(name, Focus::Same);
                }
                list.into_iter().for_each(|e| $f(e, Focus::Same));
            }
            ExprKind::DynamicCall(function, arguments) => {
                $f(function, Focus::Same);
                arguments.into_iter().for_each(|e| $f(e, Focus::Same));
            }
            ExprKind::PartialCall(function, arguments) => {
                $f(function, Focus::Same);
                arguments.into_iter().flatten().for_each(|e| $f(e, Focus::Same));
            }
            ExprKind::MapConstructor(entries) => {
                for (key, value) in entries {
                    $f(key, Focus::Same);
                    $f(value, Focus::Same);
                }
            }
            ExprKind::Switch { operand, cases, default } => {
                $f(operand, Focus::Same);
                for case in cases {
                    for value in & $($m)? case.values {
                        $f(value, Focus::Same);
                    }
                    $f(& $($m)? case.result, Focus::Same);
                }
                $f(default, Focus::Same);
            }
            ExprKind::Typeswitch { operand, cases } => {
                $f(operand, Focus::Same);
                cases.into_iter().for_each(|case| $f(& $($m)? case.result, Focus::Same));
            }
            ExprKind::Try { body, catches } => {
                $f(body, Focus::Same);
                catches.into_iter().for_each(|catch| $f(& $($m)? catch.handler, Focus::Same));
            }
        }
    };
}

macro_rules! each_clause_child {
    ($clause:expr, |$e:ident| $visit:expr $(, $m:tt)?) => {
        match $clause {
            Clause::For { source: $e, .. } | Clause::Let { value: $e, .. } | Clause::Where($e) => $visit,
            Clause::OrderBy(keys) => {
                for key in keys {
                    let $e = & $($m)? key.key;
                    $visit;
                }
            }
            Clause::GroupBy { .. } | Clause::Count(_) => {}
            Clause::Window(window) => {
                let Window { source, start, end, .. } = & $($m)? **window;
                let end = end.into_iter().map(|end| & $($m)? end.when);
                for $e in [source, & $($m)? start.when].into_iter().chain(end) {
                    $visit;
                }
            }
        }
    };
}

impl Expr {
    /// Visits every direct subexpression in the order of the text, but not the body of an inline function.
    /// A pass that recurses through this cannot overflow the stack.
    pub fn children<'a>(&'a self, mut f: impl FnMut(&'a Expr, Focus)) {
        with_stack(|| each_child!(self, f));
    }

    pub fn children_mut(&mut self, mut f: impl FnMut(&mut Expr, Focus)) {
        with_stack(|| each_child!(self, f, mut));
    }

    /// Visits each variable that this one node binds, reads or captures.
    pub fn variables_mut(&mut self, mut f: impl FnMut(&mut VarId)) {
        match &mut self.kind {
            ExprKind::Var(var) | ExprKind::Quantified { var, .. } => f(var),
            ExprKind::Flwor { clauses, .. } => {
                clauses.iter_mut().for_each(|clause| clause.variables_mut(&mut f))
            }
            ExprKind::InlineFunction { captures, .. } => {
                captures.iter_mut().for_each(|(outer, _)| f(outer))
            }
            ExprKind::Typeswitch { cases, .. } => {
                cases.iter_mut().filter_map(|case| case.var.as_mut()).for_each(f)
            }
            ExprKind::Try { catches, .. } => catches
                .iter_mut()
                .flat_map(|catch| &mut catch.variables)
                .for_each(|(_, var)| f(var)),
            _ => {}
        }
    }
}

impl Clause {
    /// Visits the clause's expressions, which all have the focus of the FLWOR.
    pub fn children<'a>(&'a self, mut f: impl FnMut(&'a Expr)) {
        each_clause_child!(self, |e| f(e));
    }

    pub fn children_mut(&mut self, mut f: impl FnMut(&mut Expr)) {
        each_clause_child!(self, |e| f(e), mut);
    }

    /// Visits each variable that the clause itself binds or reads.
    pub fn variables_mut(&mut self, mut f: impl FnMut(&mut VarId)) {
        match self {
            Clause::For { var, at, .. } => [var].into_iter().chain(at).for_each(f),
            Clause::Let { var, .. } | Clause::Count(var) => f(var),
            Clause::Where(_) | Clause::OrderBy(_) => {}
            Clause::GroupBy { keys, regrouped } => {
                keys.iter_mut().for_each(|(var, _)| f(var));
                regrouped.iter_mut().flat_map(|(old, new)| [old, new]).for_each(f);
            }
            Clause::Window(window) => {
                f(&mut window.var);
                let conditions = [&mut window.start].into_iter().chain(&mut window.end);
                for WindowCondition { current, at, previous, next, .. } in conditions {
                    [current, at, previous, next].into_iter().flatten().for_each(&mut f);
                }
            }
        }
    }
}
