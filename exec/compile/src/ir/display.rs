//! Expressions as compact text close to XQuery, for plans and messages.

use std::fmt::{self, Display, Formatter};

use twigdb_atomic::{ArithOp, Atomic, AtomicType};
use twigdb_model::{Axis, NodeKind, NodeTest, SequenceType};

use super::*;

/// An expression with the names that it refers to.
#[derive(Clone, Copy)]
pub struct Shown<'a> {
    expr: &'a Expr,
    program: Option<&'a Program>,
    variables: &'a [Variable],
}

impl Expr {
    /// `variables` are those of the body that holds this expression.
    pub fn shown<'a>(&'a self, program: &'a Program, variables: &'a [Variable]) -> Shown<'a> {
        Shown { expr: self, program: Some(program), variables }
    }

    /// How tightly the expression holds together: an operand that is looser than its place needs parentheses.
    fn precedence(&self) -> u8 {
        use ExprKind::*;
        match &self.kind {
            Flwor { .. }
            | Quantified { .. }
            | If(..)
            | Switch { .. }
            | Typeswitch { .. }
            | Try { .. }
            | Update(..) => 0,
            Or(..) => 1,
            And(..) => 2,
            GeneralCompare(..) | ValueCompare(..) | NodeCompare(..) | Search(..) => 3,
            Range(..) => 4,
            Arithmetic(ArithOp::Add | ArithOp::Subtract, ..) => 5,
            Arithmetic(..) => 6,
            SetOp(super::SetOp::Union, ..) => 7,
            SetOp(..) => 8,
            InstanceOf { .. } | Treat { .. } | Castable { .. } | Cast { optional: false, .. } => 9,
            Unary { .. } | Root => 10,
            Map(..) => 11,
            Path(..) => PATH,
            Step { .. } => PATH + 1,
            _ => PRIMARY,
        }
    }

    fn is_double_slash(&self) -> bool {
        matches!(&self.kind, ExprKind::Step { axis: Axis::DescendantOrSelf, test, predicates }
            if *test == NodeTest::ANY && predicates.is_empty())
    }
}

const PATH: u8 = 12;
const PRIMARY: u8 = 14;

/// Shows variables and functions by number.
impl Display for Expr {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Shown { expr: self, program: None, variables: &[] }.fmt(f)
    }
}

impl Display for Shown<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        with_stack(|| self.write(f))
    }
}

fn joined<T: Display>(items: impl Iterator<Item = T> + Clone, separator: &str) -> impl Display {
    fmt::from_fn(move |f| {
        let mut items = items.clone().enumerate();
        items.try_for_each(|(i, item)| write!(f, "{}{item}", if i == 0 { "" } else { separator }))
    })
}

/// `before` and the value, or nothing.
fn optional<T: Display>(before: &str, value: Option<T>) -> impl Display {
    fmt::from_fn(move |f| value.as_ref().map_or(Ok(()), |value| write!(f, "{before}{value}")))
}

fn typed(ty: &Option<SequenceType>) -> impl Display {
    optional(" as ", ty.as_ref())
}

fn write_literal(value: &Atomic, f: &mut Formatter<'_>) -> fmt::Result {
    match value.atomic_type() {
        AtomicType::String => {
            write!(f, "\"{}\"", value.to_string().replace('"', "\"\"").replace('\n', "&#10;"))
        }
        AtomicType::Boolean => write!(f, "{value}()"),
        ty if ty.is_numeric() => write!(f, "{value}"),
        ty => write!(f, "{ty}(\"{value}\")"),
    }
}

fn write_step(axis: Axis, test: &NodeTest, f: &mut Formatter<'_>) -> fmt::Result {
    let principal = match axis {
        Axis::Parent if *test == NodeTest::ANY => return f.write_str(".."),
        Axis::Attribute => f.write_str("@").map(|()| NodeKind::Attribute),
        Axis::Child if test.kind != Some(NodeKind::Attribute) => Ok(NodeKind::Element),
        Axis::Namespace => write!(f, "{axis}::").map(|()| NodeKind::Namespace),
        _ => write!(f, "{axis}::").map(|()| NodeKind::Element),
    }?;
    if test.kind != Some(principal) || !test.is_plain() {
        return test.fmt(f);
    }
    match (test.uri.as_deref(), test.local.as_deref()) {
        (None, None) => f.write_str("*"),
        (None, Some(local)) => write!(f, "*:{local}"),
        (Some(""), Some(local)) => f.write_str(local),
        (Some(uri), local) => write!(f, "Q{{{uri}}}{}", local.unwrap_or("*")),
    }
}

impl<'a> Shown<'a> {
    fn of(self, expr: &'a Expr) -> Self {
        Self { expr, ..self }
    }

    fn operand(self, expr: &'a Expr, precedence: u8) -> impl Display {
        let (open, close) = if expr.precedence() < precedence { ("(", ")") } else { ("", "") };
        fmt::from_fn(move |f| write!(f, "{open}{}{close}", self.of(expr)))
    }

    fn list(self, exprs: &'a [Expr]) -> impl Display {
        joined(exprs.iter().map(move |expr| self.of(expr)), ", ")
    }

    fn var(self, var: VarId) -> impl Display {
        fmt::from_fn(move |f| match self.variables.get(var.index()) {
            Some(variable) => write!(f, "${}", variable.name),
            None => write!(f, "${}", var.0),
        })
    }

    fn function(self, id: FunctionId) -> impl Display {
        fmt::from_fn(move |f| {
            match self.program.and_then(|p| p.functions.get(id.index())?.name.as_ref()) {
                Some(name) => name.fmt(f),
                None => write!(f, "function{}", id.0),
            }
        })
    }

    fn name(self, name: &'a NameExpr) -> impl Display {
        fmt::from_fn(move |f| match name {
            NameExpr::Fixed(name) => name.fmt(f),
            NameExpr::Computed { name, .. } => write!(f, "{{{}}}", self.of(name)),
        })
    }

    fn write(self, f: &mut Formatter<'_>) -> fmt::Result {
        use ExprKind::*;
        let own = self.expr.precedence();
        let of = |expr| self.of(expr);
        let mut infix = |a, symbol, b| {
            let left = if matches!(own, 3 | 4) { own + 1 } else { own };
            write!(f, "{} {symbol} {}", self.operand(a, left), self.operand(b, own + 1))
        };
        match &self.expr.kind {
            Or(a, b) => infix(a, "or", b),
            And(a, b) => infix(a, "and", b),
            GeneralCompare(op, a, b) => infix(a, op.general_symbol(), b),
            ValueCompare(op, a, b) => infix(a, op.value_symbol(), b),
            NodeCompare(op, a, b) => infix(a, ["is", "<<", ">>"][*op as usize], b),
            Arithmetic(op, a, b) => infix(a, op.symbol(), b),
            Range(a, b) => infix(a, "to", b),
            SetOp(op, a, b) => infix(a, ["|", "intersect", "except"][*op as usize], b),
            Map(a, b) => infix(a, "!", b),
            Literal(value) => write_literal(value, f),
            Sequence(members) => write!(f, "({})", self.list(members)),
            Var(var) => self.var(*var).fmt(f),
            Global(id) => match self.program.and_then(|program| program.globals.get(id.index())) {
                Some(global) => write!(f, "${}", global.name),
                None => write!(f, "$global{}", id.0),
            },
            ContextItem => f.write_str("."),
            Root => f.write_str("/"),
            Step { axis, test, predicates } => {
                write_step(*axis, test, f)?;
                predicates.iter().try_for_each(|predicate| write!(f, "[{}]", of(predicate)))
            }
            Path(base, step) => {
                let (base, slash) = match &base.kind {
                    Path(base, all) if all.is_double_slash() => (base, "//"),
                    _ => (base, "/"),
                };
                let base = (!matches!(base.kind, Root)).then(|| self.operand(base, PATH));
                write!(f, "{}{slash}{}", optional("", base), self.operand(step, PATH + 1))
            }
            Filter(base, predicate) => {
                write!(f, "{}[{}]", self.operand(base, PRIMARY), of(predicate))
            }
            Flwor { clauses, result } => {
                clauses.iter().try_for_each(|clause| self.write_clause(clause, f))?;
                write!(f, "return {}", of(result))
            }
            Quantified { every, var, ty, source, test } => {
                let (keyword, var) = (if *every { "every" } else { "some" }, self.var(*var));
                write!(f, "{keyword} {var}{} in {} satisfies {}", typed(ty), of(source), of(test))
            }
            If(test, then, otherwise) => {
                write!(f, "if ({}) then {} else {}", of(test), of(then), of(otherwise))
            }
            Unary { negate, operand } => {
                write!(f, "{}{}", if *negate { "-" } else { "+" }, self.operand(operand, own + 1))
            }
            Call(builtin, arguments) => write!(f, "{builtin}({})", self.list(arguments)),
            UserCall(id, arguments) => {
                write!(f, "{}({})", self.function(*id), self.list(arguments))
            }
            Cast { operand, target, optional: true, .. } => write!(f, "{target}({})", of(operand)),
            Cast { operand, target, .. } => {
                write!(f, "{} cast as {target}", self.operand(operand, own + 1))
            }
            Castable { operand, target, optional, .. } => {
                write!(
                    f,
                    "{} castable as {target}{}",
                    self.operand(operand, own + 1),
                    if *optional { "?" } else { "" }
                )
            }
            InstanceOf { operand, ty } => {
                write!(f, "{} instance of {ty}", self.operand(operand, own + 1))
            }
            Treat { operand, ty } => write!(f, "{} treat as {ty}", self.operand(operand, own + 1)),
            Coerce { operand, ty } => write!(f, "convert({} as {ty})", of(operand)),
            Element { name, content, .. } => {
                write!(f, "element {} {{{}}}", self.name(name), self.list(content))
            }
            Attribute { name, parts } => {
                write!(f, "attribute {} {{{}}}", self.name(name), self.list(parts))
            }
            Text(content) => write!(f, "text {{{}}}", of(content)),
            Comment(content) => write!(f, "comment {{{}}}", of(content)),
            Document(content) => write!(f, "document {{{}}}", of(content)),
            Instruction { target, content } => {
                write!(f, "processing-instruction {{{}}} {{{}}}", of(target), of(content))
            }
            NamespaceNode { prefix, uri } => {
                write!(f, "namespace {{{}}} {{{}}}", of(prefix), of(uri))
            }
            InlineFunction { function, .. } => {
                let body =
                    Self { expr: &function.body.expr, variables: &function.body.variables, ..self };
                let params = (0..function.params.len() as u32).map(|slot| body.var(VarId(slot)));
                write!(f, "function({}) {{{body}}}", joined(params, ", "))
            }
            FunctionRef { target: FunctionTarget::Builtin(builtin), arity } => {
                write!(f, "{builtin}#{arity}")
            }
            FunctionRef { target: FunctionTarget::User(id), arity } => {
                write!(f, "{}#{arity}", self.function(*id))
            }
            FunctionRef { target: FunctionTarget::Constructor { target, .. }, arity } => {
                write!(f, "{target}#{arity}")
            }
            DynamicCall(function, arguments) => {
                write!(f, "{}({})", self.operand(function, PRIMARY), self.list(arguments))
            }
            PartialCall(function, arguments) => {
                let arguments = arguments
                    .iter()
                    .map(|given| given.as_ref().map_or("?".into(), |e| of(e).to_string()));
                write!(f, "{}({})", self.operand(function, PRIMARY), joined(arguments, ", "))
            }
            MapConstructor(entries) => {
                let entries =
                    entries.iter().map(|(key, value)| format!("{} : {}", of(key), of(value)));
                write!(f, "map {{{}}}", joined(entries, ", "))
            }
            SquareArray(members) => write!(f, "[{}]", self.list(members)),
            Update(op, operands) => match (op, &operands[..]) {
                (UpdateOp::Insert(position), [source, target]) => {
                    write!(f, "insert nodes {} {} {}", of(source), position.keywords(), of(target))
                }
                (UpdateOp::Delete, [targets]) => write!(f, "delete nodes {}", of(targets)),
                (UpdateOp::Replace, [target, new]) => {
                    write!(f, "replace node {} with {}", of(target), of(new))
                }
                (UpdateOp::ReplaceValue, [target, new]) => {
                    write!(f, "replace value of node {} with {}", of(target), of(new))
                }
                (UpdateOp::Rename(_), [target, new]) => {
                    write!(f, "rename node {} as {}", of(target), of(new))
                }
                _ => write!(f, "{}({})", format!("{op:?}").to_lowercase(), self.list(operands)),
            },
            Search(operation, _, operands) => match operation {
                twigdb_search::Operation::Contains => write!(
                    f,
                    "{} contains text {{{}}}",
                    of(&operands[0]),
                    self.list(&operands[3..])
                ),
                _ => write!(
                    f,
                    "ft:{}({}, {})",
                    format!("{operation:?}").to_lowercase(),
                    of(&operands[0]),
                    self.list(&operands[3..])
                ),
            },
            CurlyArray(members) => write!(f, "array {{{}}}", of(members)),
            Lookup { base, key: None } => write!(f, "{}?*", self.operand(base, PRIMARY)),
            Lookup { base, key: Some(key) } => {
                write!(f, "{}?({})", self.operand(base, PRIMARY), of(key))
            }
            Switch { operand, cases, default } => {
                write!(f, "switch ({})", of(operand))?;
                for case in cases {
                    write!(
                        f,
                        " case {} return {}",
                        joined(case.values.iter().map(of), " case "),
                        of(&case.result)
                    )?;
                }
                write!(f, " default return {}", of(default))
            }
            Typeswitch { operand, cases } => {
                write!(f, "typeswitch ({})", of(operand))?;
                cases.iter().try_for_each(|case| {
                    let var = optional(" ", case.var.map(|var| self.var(var)));
                    match (&case.types[..], case.var) {
                        ([], _) => write!(f, " default{var}"),
                        (types, Some(_)) => {
                            write!(f, " case{var} as {}", joined(types.iter(), " | "))
                        }
                        (types, None) => write!(f, " case {}", joined(types.iter(), " | ")),
                    }?;
                    write!(f, " return {}", of(&case.result))
                })
            }
            Try { body, catches } => {
                write!(f, "try {{{}}}", of(body))?;
                catches.iter().try_for_each(|catch| {
                    let codes = catch.codes.iter().map(|code| code.local.as_deref().unwrap_or("*"));
                    write!(f, " catch {} {{{}}}", joined(codes, " | "), of(&catch.handler))
                })
            }
            Planned(id) => write!(f, "plan{}", id.0),
        }
    }

    fn write_clause(self, clause: &'a Clause, f: &mut Formatter<'_>) -> fmt::Result {
        let value = |expr| self.operand(expr, 1);
        let named = |keyword, var: Option<VarId>| optional(keyword, var.map(|var| self.var(var)));
        match clause {
            Clause::For { var, at, ty, allowing_empty, source } => {
                let (var, allowing) =
                    (self.var(*var), if *allowing_empty { " allowing empty" } else { "" });
                write!(
                    f,
                    "for {var}{}{allowing}{} in {} ",
                    typed(ty),
                    named(" at ", *at),
                    value(source)
                )
            }
            Clause::Let { var, ty, value: bound } => {
                write!(f, "let {}{} := {} ", self.var(*var), typed(ty), value(bound))
            }
            Clause::Where(test) => write!(f, "where {} ", value(test)),
            Clause::OrderBy(keys) => {
                let keys = keys.iter().map(|key| {
                    let direction = if key.descending { " descending" } else { "" };
                    format!(
                        "{}{direction}{}",
                        value(&key.key),
                        if key.empty_greatest { " empty greatest" } else { "" }
                    )
                });
                write!(f, "order by {} ", joined(keys, ", "))
            }
            Clause::GroupBy { keys, .. } => {
                write!(f, "group by {} ", joined(keys.iter().map(|key| self.var(key.0)), ", "))
            }
            Clause::Count(var) => write!(f, "count {} ", self.var(*var)),
            Clause::Window(window) => {
                let kind = if window.sliding { "sliding" } else { "tumbling" };
                write!(
                    f,
                    "for {kind} window {}{} in {} ",
                    self.var(window.var),
                    typed(&window.ty),
                    value(&window.source)
                )?;
                let end = window
                    .end
                    .as_ref()
                    .map(|end| (if window.only_end { "only end" } else { "end" }, end));
                [("start", &window.start)].into_iter().chain(end).try_for_each(
                    |(keyword, condition)| {
                        write!(
                            f,
                            "{keyword}{}{}",
                            named(" ", condition.current),
                            named(" at ", condition.at)
                        )?;
                        write!(
                            f,
                            "{}{}",
                            named(" previous ", condition.previous),
                            named(" next ", condition.next)
                        )?;
                        write!(f, " when {} ", value(&condition.when))
                    },
                )
            }
        }
    }
}
