//! Unifies the optional branches of a FLWOR that read the same values, which are then matched and read once.

use super::Rewrite;
use super::build::Planner;
use crate::{Clause, Kind, Op, Var};

/// Looking for more would not be linear in the query's size.
const MOST_BRANCHES: usize = 32;

/// Visits the reads of values below a variable that every tuple makes.
fn each_read(op: &mut Op, visit: &mut dyn FnMut(Var, &mut Op)) {
    match (&op.kind, op.args.first()) {
        (Kind::Data, Some(Op { kind: Kind::Match(_), args, .. }))
            if let Kind::Var(var) = args[0].kind =>
        {
            visit(var, op)
        }
        (
            Kind::Flwor(_)
            | Kind::Filter { .. }
            | Kind::If
            | Kind::And
            | Kind::Or
            | Kind::Exists
            | Kind::Slice(_),
            _,
        ) => {}
        _ => op.children_mut(|child| each_read(child, visit)),
    }
}

fn is_same(a: &Op, b: &Op) -> bool {
    matches!((&a.args[0].kind, &b.args[0].kind), (Kind::Match(a), Kind::Match(b)) if a == b)
}

impl Planner<'_, '_> {
    pub(super) fn unify_branches(&mut self, op: &mut Op) {
        let Kind::Flwor(clauses) = &mut op.kind else { return };
        // Before these, tuples may still be dropped, and a join needs to see its paths.
        let is_narrowing = |clause: &Clause| {
            matches!(clause, Clause::For { .. } | Clause::Where(_) | Clause::GroupBy { .. })
        };
        let Some(start) = clauses.iter().rposition(is_narrowing).map(|at| at + 1) else { return };
        let mut each = |clauses: &mut [Clause], visit: &mut dyn FnMut(Var, &mut Op)| {
            clauses.iter_mut().for_each(|clause| clause.ops_mut(|op| each_read(op, visit)));
            each_read(&mut op.args[0], visit);
        };
        let late: Vec<_> = clauses[start..].iter().flat_map(Clause::binds).collect();
        let mut branches = Vec::<(Var, Op, usize)>::new();
        each(&mut clauses[start..], &mut |var, read| match branches
            .iter()
            .position(|(own, known, _)| *own == var && is_same(known, read))
        {
            Some(at) => branches[at].2 += 1,
            None if branches.len() < MOST_BRANCHES && !late.contains(&var) => {
                branches.push((var, read.clone(), 1))
            }
            None => {}
        });
        for (from, value, count) in branches.into_iter().filter(|branch| branch.2 > 1) {
            let var = self.build.value_var(None, &value);
            each(&mut clauses[start..], &mut |own, read| {
                if own == from && is_same(read, &value) {
                    *read = self.build.read(var, read.span);
                }
            });
            let is_reader = |clause: &Clause| {
                let mut reads = false;
                clause.ops(|op| reads |= op.uses(var));
                reads
            };
            clauses.insert(
                clauses.iter().position(is_reader).unwrap_or(clauses.len()),
                Clause::Let { var, value },
            );
            self.gtp.rewrites.push(Rewrite::Unified(var, count));
        }
    }
}
