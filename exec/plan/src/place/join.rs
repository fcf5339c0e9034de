//! Finds value joins. Every spelling of one has become a filter whose input stays the same while the other side of
//! a comparison varies; the join indexes that input once.

use twigdb_atomic::CompareOp;
use twigdb_functions::Intrinsic;

use super::sides::{MAX_NESTED_SOMES, MAX_TWICE_PLACED_SIZE, Sides, same_path};
use super::{Level, Placer};
use crate::{Clause, Comparison, FarEnd, Join, Kind, Op, Var};

/// How many later clauses are searched for a join, which keeps planning linear in their number.
const MAX_LOOKAHEAD: usize = 12;

/// Cheap tests run before costly ones.
fn is_costly(test: &Op) -> bool {
    test.any(&mut |op| {
        matches!(op.kind, Kind::Filter { .. } | Kind::Flwor(_) | Kind::Fallback(_) | Kind::Step(..))
    })
}

impl Placer<'_, '_> {
    /// Whether a test may run ahead of its place. One that can fail is copied for that.
    pub(super) fn may_move(&self, test: &Op) -> bool {
        !matches!(test.kind, Kind::Recheck(_))
            && if test.shape.fallible && !self.in_speculation {
                self.may_copy(test)
            } else {
                !test.shape.fresh
            }
    }

    /// Whether each row has its own stretch of a sequence that many rows share.
    fn is_window(&self, input: &Op) -> bool {
        let cuts = matches!(input.kind, Kind::Pick(_)) || input.is_call(Intrinsic::Subsequence);
        (matches!(input.kind, Kind::Beside(_)) || cuts && self.level(&input.args[0]) < self.current)
            && self.level(input) >= self.current
    }

    /// The best test to join on: its index, its sides, and the level at which its table is built.
    fn find_join(&mut self, input: &Op, var: Var, tests: &[Op]) -> Option<(usize, Sides, Level)> {
        let mut best: Option<(usize, Sides, Level)> = None;
        let input_level = self.level(input);
        let is_window = self.is_window(input);
        if input.shape.fresh || input_level >= self.current && input_level > 1 && !is_window {
            return None;
        }
        for (index, test) in tests.iter().enumerate() {
            let Some(sides) = self.sides(test, var, MAX_NESTED_SOMES) else { continue };
            let level = input_level.max(self.level(&sides.key));
            let equality = sides.comparison.operator() == CompareOp::Eq;
            // Outside any loop there is one probe, which is worth a join only if the value index can answer it.
            let useful = self.level(&sides.probe) > level
                || is_window
                    && equality
                    && self.level(&sides.key) == 0
                    && sides.probe.constant().is_none()
                || equality
                    && level == self.current
                    && level <= 1
                    && sides.probe.constant().is_none()
                    && self.build.lookup(input, var, &sides.key, sides.comparison).is_some();
            if useful
                && best.as_ref().is_none_or(|(_, best, _)| {
                    equality && best.comparison.operator() != CompareOp::Eq
                })
            {
                best = Some((index, sides, level));
            }
        }
        best
    }

    /// Where a later clause joins `var` with an outer loop, tests ahead that such a partner exists. This orders a
    /// join of three inputs without a cross product, and without disturbing the order of its rows.
    pub(super) fn reduce(&mut self, var: Var, source: &mut Op, later: &[Clause], result: &Op) {
        let (input, own, tests) = match source.kind {
            Kind::Filter { var, position: None } => (&source.args[0], var, &source.args[1..]),
            _ => (&*source, var, &[][..]),
        };
        if self.level(input) >= self.current || self.find_join(input, own, tests).is_some() {
            return;
        }
        let rowwise = later.iter().take(MAX_LOOKAHEAD).take_while(|clause| clause.is_rowwise());
        let sources = rowwise.clone().filter_map(|clause| match clause {
            Clause::For { allowing_empty: false, source, .. } => Some(source),
            _ => None,
        });
        let result = (rowwise.clone().count() == later.len()).then_some(result);
        for mut path in sources.chain(result) {
            while matches!(path.kind, Kind::Match(_) | Kind::Step(..) | Kind::Data | Kind::Slice(_))
            {
                path = &path.args[0];
            }
            let too_early =
                rowwise.clone().flat_map(Clause::binds).any(|bound| reads_free(path, bound));
            if too_early || !self.may_copy(path) {
                continue;
            }
            let test = [self.build.unary(Kind::Exists, path.clone())];
            if self.find_join(input, var, &test).is_some() {
                let ([test], flag) = (test, self.build.new_speculation());
                let test = self.build.unary(Kind::Speculate(flag), test);
                *source = self.build.filter(source.take(), var, test);
                return;
            }
        }
    }

    /// Splits off the tests that `early` picks, which are to run before the others.
    fn bring_forward(
        &mut self,
        tests: Vec<Op>,
        early: impl Fn(usize) -> bool,
    ) -> (Vec<Op>, Vec<Op>) {
        let (mut first, mut rest) = (Vec::new(), Vec::new());
        for (index, test) in tests.into_iter().enumerate() {
            if !early(index) {
                rest.push(test);
            } else if rest.is_empty() {
                first.push(test);
            } else {
                let (test, left) = self.ahead(test);
                first.push(test);
                rest.extend(left);
            }
        }
        (first, rest)
    }

    fn filtered(&self, input: Op, var: Var, position: Option<Var>, mut tests: Vec<Op>) -> Op {
        if tests.is_empty() {
            return input;
        }
        let span = input.span;
        tests.insert(0, input);
        self.build.op(Kind::Filter { var, position }, tests, span)
    }

    pub(super) fn place_filter(&mut self, mut op: Op, var: Var, position: Option<Var>) -> Op {
        let mut tests = op.args.split_off(1);
        let mut input = op.into_first();
        if position.is_some() {
            let input = self.place(input);
            return self.place_tests(input, var, position, tests);
        }
        if self.level(&input) < self.current || self.is_window(&input) {
            let implied: Vec<_> =
                tests.iter().filter_map(|test| self.implied_equality(test)).collect();
            tests.splice(0..0, implied);
        }
        let join = self.find_join(&input, var, &tests);
        let level = join.as_ref().map_or_else(|| self.level(&input), |(.., level)| *level);
        let shared = level < self.current;
        let is_shared: Vec<_> = tests
            .iter()
            .map(|test| shared && self.may_move(test) && self.level(test) <= level)
            .collect();
        let pivot = join.as_ref().map(|(index, ..)| *index);
        let pivot_at =
            pivot.map(|pivot| is_shared[..pivot].iter().filter(|shared| **shared).count());
        let (mut early, later) =
            self.bring_forward(tests, |index| Some(index) == pivot || is_shared[index]);
        let mut test = pivot_at.map(|at| (early.remove(at), at < early.len()));
        let mut later = later;
        // The shared tests that stood after the join's now run before it.
        if let (Some(at), Some((_, true))) = (pivot_at, &mut test) {
            let mut left = Vec::new();
            for moved in &mut early[at..] {
                let (ahead, recheck) = self.ahead(moved.take());
                *moved = ahead;
                left.extend(recheck);
            }
            later.splice(0..0, left);
        }
        input = self.filtered(input, var, None, early);
        let input = match (join, test) {
            (Some((_, sides, level)), Some((test, _))) => {
                let far_end = self.far_end(&sides, var, &later);
                self.join(input, var, sides, far_end, test, level)
            }
            _ => self.place(input),
        };
        let is_cheap: Vec<_> =
            later.iter().map(|test| !is_costly(test) && self.may_move(test)).collect();
        let (mut cheap, costly) = self.bring_forward(later, |index| is_cheap[index]);
        cheap.extend(costly);
        self.place_tests(input, var, None, cheap)
    }

    fn place_tests(
        &mut self,
        input: Op,
        var: Var,
        position: Option<Var>,
        mut tests: Vec<Op>,
    ) -> Op {
        let vars: Vec<_> = [var].into_iter().chain(position).collect();
        for test in &mut tests {
            let remembered = (position.is_none() && self.is_worth_remembering(&input, test))
                .then(|| self.level(test));
            *test = self.in_loop(var, &vars, |placer| match remembered {
                Some(level) => placer.remember_test(var, test.take(), level),
                None => placer.place(test.take()),
            });
        }
        self.filtered(input, var, position, tests)
    }

    /// A later test that bounds the same key from the other side, as in `$from <= . and . < $to`.
    fn far_end(&mut self, near: &Sides, var: Var, later: &[Op]) -> Option<Sides> {
        let is_lower = |sides: &Sides| match sides.comparison.operator() {
            _ if sides.is_prefix => None,
            CompareOp::Gt | CompareOp::Ge => Some(true),
            CompareOp::Lt | CompareOp::Le => Some(false),
            CompareOp::Eq | CompareOp::Ne => None,
        };
        let wanted = !is_lower(near)?;
        later.iter().filter_map(|test| self.sides(test, var, 0)).find(|far| {
            is_lower(far) == Some(wanted)
                && far.probe.size <= MAX_TWICE_PLACED_SIZE
                && same_path(&far.key, &near.key)
        })
    }

    fn join(
        &mut self,
        source: Op,
        var: Var,
        sides: Sides,
        far: Option<Sides>,
        test: Op,
        level: Level,
    ) -> Op {
        let Sides { key, comparison, probe, is_prefix } = sides;
        let by_value =
            comparison.operator() == CompareOp::Eq && !matches!(comparison, Comparison::Node(_));
        let lookup = by_value.then(|| self.build.lookup(&source, var, &key, comparison)).flatten();
        let is_windowed = level >= self.current && self.is_window(&source);
        let (span, source) = (test.span, self.place(source));
        let lookup = lookup.filter(|_| matches!(source.unhoisted().kind, Kind::Match(_)));
        let key =
            self.at_level(level, |placer| placer.in_loop(var, &[var], |placer| placer.place(key)));
        let mut args = vec![source, key, self.place(probe)];
        let far_end = far
            .as_ref()
            .map(|far| FarEnd::Probe(far.comparison))
            .or(is_prefix.then_some(FarEnd::Prefix));
        args.extend(far.map(|far| self.place(far.probe)));
        let speculation = if let Kind::Speculate(flag) = test.kind { Some(flag) } else { None };
        // A comparison as written shares the key and the probe.
        let is_rewritten = !matches!(test.unspeculated().kind, Kind::Compare(_) | Kind::Truth);
        if is_rewritten {
            args.push(self.in_loop(var, &[var], |placer| placer.place_copy(test)));
        }
        let join = Join {
            var,
            comparison,
            anchor: self.anchor(level),
            lookup,
            speculation,
            is_rewritten,
            far_end,
            is_windowed,
        };
        let mut op = self.build.op(Kind::Join(Box::new(join)), args, span);
        op.shape.fallible = true;
        op
    }
}

/// A filter may bind the same variable as the `for` that it feeds.
fn reads_free(op: &Op, var: Var) -> bool {
    match op.kind {
        Kind::Var(own) => own == var,
        Kind::Filter { var: own, .. } if own == var => reads_free(&op.args[0], var),
        _ => {
            let mut reads = false;
            op.children(|child| reads = reads || reads_free(child, var));
            reads
        }
    }
}
