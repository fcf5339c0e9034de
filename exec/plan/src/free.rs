//! What a core expression takes from its surroundings, and what it does to them.

use twigdb_compile::{Body, Expr, ExprKind, FunctionTarget, Program, VarId};
use twigdb_functions::Flags;
use twigdb_search::Operation;

/// Whether any part of the program may read the query's initial focus.
pub fn reads_focus(program: &Program) -> bool {
    program.context_item.is_some() || bodies(program).any(|body| body.expr.focus_use().any())
}

/// Visits each read of a variable.
pub fn reads(expr: &Expr, f: &mut impl FnMut(VarId)) {
    match &expr.kind {
        ExprKind::Var(var) => f(*var),
        ExprKind::InlineFunction { captures, .. } => {
            captures.iter().for_each(|(outer, _)| f(*outer))
        }
        _ => {}
    }
    expr.children(|child, _| reads(child, f));
}

/// The variables that the expression reads and does not bind. Each binding has a slot of its own.
pub fn free_variables(expr: &mut Expr) -> Vec<VarId> {
    fn remove_bound(expr: &mut Expr, free: &mut Vec<VarId>) {
        if !matches!(expr.kind, ExprKind::Var(_) | ExprKind::InlineFunction { .. }) {
            expr.variables_mut(|bound| free.retain(|var| var != bound));
        }
        expr.children_mut(|child, _| remove_bound(child, free));
    }
    let mut free = Vec::new();
    reads(expr, &mut |var| free.push(var));
    free.sort_unstable();
    free.dedup();
    remove_bound(expr, &mut free);
    free
}

pub fn any(expr: &Expr, found: &mut impl FnMut(&Expr) -> bool) -> bool {
    let mut any_found = found(expr);
    expr.children(|child, _| any_found = any_found || any(child, found));
    any_found
}

/// Which functions make nodes or have effects, directly or through others.
pub struct Effects {
    declared: Vec<bool>,
    /// Any function item of the query: a dynamic call could be of that one.
    items: bool,
}

impl Effects {
    pub fn of(program: &Program) -> Self {
        let mut effects = Self {
            declared: vec![false; program.functions.len()],
            items: program.context_item.is_some(),
        };
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (index, function) in program.functions.iter().enumerate() {
                if !effects.declared[index] && effects.is_fresh(&function.body.expr) {
                    (effects.declared[index], changed) = (true, true);
                }
            }
            if !effects.items && bodies(program).any(|body| effects.makes_fresh_item(&body.expr)) {
                (effects.items, changed) = (true, true);
            }
        }
        effects
    }

    fn makes_fresh_item(&self, expr: &Expr) -> bool {
        any(expr, &mut |expr| match &expr.kind {
            ExprKind::InlineFunction { function, .. } => {
                self.is_fresh(&function.body.expr) || self.makes_fresh_item(&function.body.expr)
            }
            ExprKind::FunctionRef { target: FunctionTarget::User(function), .. } => {
                self.declared[function.index()]
            }
            ExprKind::FunctionRef { target: FunctionTarget::Builtin(builtin), .. } => {
                builtin.has(Flags::NONDETERMINISTIC) || builtin.has(Flags::MAKES_ANY_FUNCTION)
            }
            ExprKind::Call(builtin, _) => builtin.has(Flags::MAKES_ANY_FUNCTION),
            _ => false,
        })
    }

    pub fn is_fresh(&self, expr: &Expr) -> bool {
        any(expr, &mut |expr| match &expr.kind {
            ExprKind::Element { .. }
            | ExprKind::Attribute { .. }
            | ExprKind::Text(_)
            | ExprKind::Comment(_)
            | ExprKind::Instruction { .. }
            | ExprKind::NamespaceNode { .. }
            | ExprKind::Document(_)
            | ExprKind::Search(Operation::Mark | Operation::Snippet, ..)
            | ExprKind::Update(..) => true,
            ExprKind::DynamicCall(..) => self.items,
            ExprKind::Call(builtin, _) => {
                builtin.has(Flags::NONDETERMINISTIC)
                    || self.items && builtin.has(Flags::HIGHER_ORDER)
            }
            ExprKind::UserCall(function, _) => self.declared[function.index()],
            _ => false,
        })
    }
}

fn bodies(program: &Program) -> impl Iterator<Item = &Body> {
    let functions = program.functions.iter().map(|function| &*function.body);
    let globals = program.globals.iter().filter_map(|global| global.init.as_ref());
    [&program.main].into_iter().chain(functions).chain(globals)
}

/// Each thread would compute a declared context item for itself.
pub fn is_serial(program: &Program) -> bool {
    fn shows_order(expr: &Expr) -> bool {
        any(expr, &mut |expr| match &expr.kind {
            ExprKind::Call(builtin, _)
            | ExprKind::FunctionRef { target: FunctionTarget::Builtin(builtin), .. } => {
                builtin.has(Flags::SERIAL)
            }
            ExprKind::InlineFunction { function, .. } => shows_order(&function.body.expr),
            _ => false,
        })
    }
    program.context_item.is_some() || bodies(program).any(|body| shows_order(&body.expr))
}
