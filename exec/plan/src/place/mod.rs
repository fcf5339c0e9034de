//! Decides where each operator is computed: once outside a loop, remembered by its context, or as a join.
//!
//! Loops are numbered from the outside in. An operator's level is that of the innermost loop whose variable it
//! reads; level 0 is the whole run.

mod join;
mod memo;
mod sides;

use twigdb_compile::{NodeOp, with_stack};

use crate::normalize::{Builder, MAX_COPIED_SIZE};
use crate::{Clause, Comparison, Kind, Op, Origin, Var};

type Level = usize;

struct Placer<'b, 'a> {
    build: &'b mut Builder<'a>,
    /// By variable; 0 too for one that is not in scope, so that an operator's own variables do not count.
    levels: Vec<Level>,
    /// The variable that marks the scope of each level from 1 on.
    anchors: Vec<Var>,
    /// The anchors of loops over a variable of the level just outside, such as a parameter, which is usually one node.
    short_loops: Vec<Var>,
    /// The level at which the operator in hand is evaluated.
    current: Level,
    /// For the baseline without reuse: the `for` variables in scope, with the patterns that bound them.
    matched: Vec<(Var, Op)>,
    /// Set within the second copy of a test, which runs only when the first cannot decide. Nothing is copied there,
    /// or nested tests would double at each level.
    in_copy: bool,
    /// Set within a test that runs ahead of its place. Its errors are harmless, so what it holds moves with no copy.
    in_speculation: bool,
}

/// `unit` gives the anchor and the inputs of a plan that is called many times.
pub fn place(build: &mut Builder<'_>, op: Op, unit: Option<(Var, Vec<Var>)>) -> Op {
    let mut placer = Placer {
        build,
        levels: Vec::new(),
        anchors: Vec::new(),
        short_loops: Vec::new(),
        current: 0,
        matched: Vec::new(),
        in_copy: false,
        in_speculation: false,
    };
    match unit {
        Some((anchor, inputs)) => placer.in_loop(anchor, &inputs, |placer| placer.place(op)),
        None => placer.place(op),
    }
}

impl Placer<'_, '_> {
    fn level_of(&self, var: Var) -> Level {
        self.levels.get(var.0 as usize).copied().unwrap_or(0)
    }

    fn set_level(&mut self, var: Var, level: Level) -> Level {
        let index = var.0 as usize;
        if self.levels.len() <= index {
            self.levels.resize(index + 1, 0);
        }
        std::mem::replace(&mut self.levels[index], level)
    }

    fn level(&self, op: &Op) -> Level {
        self.build.effort.spend(1);
        match op.kind {
            _ if op.shape.fresh || self.build.effort.is_spent() => self.current,
            Kind::Var(var) => self.level_of(var),
            _ => {
                let mut level = 0;
                op.children(|child| {
                    if level < self.anchors.len() {
                        level = level.max(self.level(child));
                    }
                });
                level
            }
        }
    }

    fn anchor(&self, level: Level) -> Option<Var> {
        level.checked_sub(1).map(|index| self.anchors[index])
    }

    fn open_loop(&mut self, anchor: Var) -> Level {
        self.anchors.push(anchor);
        self.current = self.anchors.len();
        self.current
    }

    fn in_loop<T>(&mut self, anchor: Var, vars: &[Var], body: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.current;
        let level = self.open_loop(anchor);
        let saved: Vec<_> = vars.iter().map(|var| self.set_level(*var, level)).collect();
        let result = body(self);
        for (var, level) in vars.iter().zip(saved) {
            self.set_level(*var, level);
        }
        self.anchors.pop();
        self.current = outer;
        result
    }

    fn at_level<T>(&mut self, level: Level, body: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.current, level);
        let result = body(self);
        self.current = outer;
        result
    }

    fn may_copy(&self, op: &Op) -> bool {
        op.size <= MAX_COPIED_SIZE
            && !op.shape.fresh
            && !self.in_copy
            && !self.build.effort.is_spent()
    }

    /// A test that is to run ahead of its place, and what must then stay in its place.
    fn ahead(&mut self, test: Op) -> (Op, Option<Op>) {
        if self.in_speculation { (test, None) } else { self.build.ahead(test) }
    }

    fn place_copy(&mut self, op: Op) -> Op {
        let outer = std::mem::replace(&mut self.in_copy, true);
        let op = self.place(op);
        self.in_copy = outer;
        op
    }

    fn place(&mut self, op: Op) -> Op {
        // A speculation and its recheck act through a flag, which can change while the query runs.
        let stays = match &op.kind {
            Kind::Var(_) | Kind::Speculate(_) | Kind::Recheck(_) => true,
            Kind::Constant(value) => value.len() <= 1,
            _ => self.current == 0,
        };
        let level = if stays { self.current } else { self.level(&op) };
        if level >= self.current {
            return with_stack(|| self.place_here(op));
        }
        let op = self.at_level(level, |placer| with_stack(|| placer.place_here(op)));
        self.build.unary(Kind::Invariant { anchor: self.anchor(level) }, op)
    }

    fn place_here(&mut self, op: Op) -> Op {
        let op = self.share_axis(op);
        let mut op = match self.remember_path(op) {
            Ok(remembered) => return remembered,
            Err(op) => op,
        };
        match op.kind {
            Kind::Filter { var, position } => return self.place_filter(op, var, position),
            Kind::Flwor(_) => return self.place_flwor(op),
            Kind::Speculate(_) => {
                let outer = std::mem::replace(&mut self.in_speculation, true);
                op.args[0] = self.place(op.args[0].take());
                self.in_speculation = outer;
                return op;
            }
            Kind::Recheck(_) => {
                op.args[0] = self.place_copy(op.args[0].take());
                return op;
            }
            Kind::Match(_) => self.match_again(&mut op.args[0]),
            // These do better on the step itself, which they need not enumerate.
            Kind::Count | Kind::Exists | Kind::Slice(_) if self.consumes_step(&op) => {
                let contexts = &mut op.args[0].args[0];
                *contexts = self.place(contexts.take());
                return op;
            }
            _ => {}
        }
        op.children_mut(|child| *child = self.place(child.take()));
        op
    }

    /// The GTP paper's baseline: a path from a `for` variable starts from a new match of that variable's pattern.
    fn match_again(&mut self, contexts: &mut Op) {
        let Some((var, source)) =
            self.matched.iter().find(|(var, _)| contexts.is_var(*var)).cloned()
        else {
            return;
        };
        let (again, span) = (self.build.item_var(None, &source), contexts.span);
        let operands = vec![self.build.read(again, span), self.build.read(var, span)];
        let same = self.build.op(Kind::Compare(Comparison::Node(NodeOp::Is)), operands, span);
        *contexts = self.build.filter(source, again, same);
    }

    fn place_flwor(&mut self, mut op: Op) -> Op {
        let Kind::Flwor(clauses) = &mut op.kind else { return op };
        let (outer, depth, matched) = (self.current, self.anchors.len(), self.matched.len());
        let mut bound = Vec::new();
        for index in 0..clauses.len() {
            let Some((clause, later)) = clauses[index..].split_first_mut() else { break };
            let mut level = self.current;
            match clause {
                Clause::For { var, at: None, allowing_empty: false, source } => {
                    let items = if matches!(source.kind, Kind::RequireNodes(_)) {
                        &source.args[0]
                    } else {
                        &*source
                    };
                    if self.current > 0
                        && matches!(items.kind, Kind::Var(own) if self.level_of(own) == self.current)
                    {
                        self.short_loops.push(*var);
                    }
                    self.reduce(*var, source, later, &op.args[0]);
                    let is_pattern =
                        matches!(source.kind, Kind::Match(_)) && self.level(source) == 0;
                    if is_pattern
                        && !self.build.setting.reuse_matches
                        && source.shape.origin >= Origin::Stored
                    {
                        self.matched.push((*var, source.clone()));
                    }
                }
                Clause::Let { value, .. } => level = self.level(value),
                _ => {}
            }
            clause.ops_mut(|op| *op = self.place(op.take()));
            let mut binds = clause.binds();
            match clause {
                Clause::For { var: anchor, .. } | Clause::GroupBy { anchor, .. } => {
                    level = self.open_loop(*anchor)
                }
                Clause::OrderBy { anchor, .. } => {
                    level = self.open_loop(*anchor);
                    binds.extend(bound.iter().filter(|var| self.level_of(**var) > outer));
                }
                _ => {}
            }
            for var in binds {
                self.set_level(var, level);
                if !bound.contains(&var) {
                    bound.push(var);
                }
            }
        }
        op.args[0] = self.place(op.args[0].take());
        for var in bound {
            self.set_level(var, 0);
        }
        note_carried(clauses, &op.args[0]);
        self.anchors.truncate(depth);
        self.matched.truncate(matched);
        self.current = outer;
        op
    }
}

/// Tells each sort which variables it must keep.
fn note_carried(clauses: &mut [Clause], result: &Op) {
    for index in 0..clauses.len() {
        let (before, rest) = clauses.split_at_mut(index);
        if let [Clause::OrderBy { carried, .. }, later @ ..] = rest {
            // The `let`s that lead a FLWOR are outside its loops, and stay in scope.
            let leading =
                before.iter().take_while(|clause| matches!(clause, Clause::Let { .. })).count();
            let visible = before
                .iter()
                .rposition(|clause| matches!(clause, Clause::GroupBy { .. }))
                .unwrap_or(leading);
            *carried = before[visible..].iter().flat_map(Clause::binds).collect();
            carried.retain(|var| {
                let mut read = result.uses(*var);
                later.iter().for_each(|clause| clause.ops(|op| read = read || op.uses(*var)));
                read
            });
        }
    }
}
