//! Pattern extraction (Chen et al., section 3): the tests of a filter become branches of its input's pattern.
//!
//! Existence is a mandatory edge, its negation a forbidden one, and a forbidden edge above another is EVERY. A test
//! moves only if the statistics show that it cannot fail, since a pattern raises no errors.

use std::sync::Arc;

use twigdb_atomic::{Atomic, AtomicType, CompareOp};
use twigdb_compile::{Expr, ExprKind, SetOp};
use twigdb_functions::Intrinsic;
use twigdb_model::{ItemType, NodeKind, Occurrence, Sequence};
use twigdb_search::{Operation, Search};
use twigdb_twig::{self as twig, Edge, EdgeAxis, Pattern, Test, ValueTest};

use super::Builder;
use super::path::MAX_PATTERN_NODES;
use crate::{Comparison, Kind, Lookup, Op, Origin, Var};

/// How a comparison sees the value of a pattern node.
#[derive(Clone, Copy, PartialEq, Eq)]
enum View {
    Untyped,
    /// No node gives the empty string.
    String,
    /// No node gives NaN or nothing.
    Number,
}

/// A pattern that is growing below one of its nodes, which `var` stands for.
struct Site<'p> {
    pattern: &'p mut Pattern,
    node: usize,
    var: Var,
    /// Whether the pattern will meet only nodes that the statistics describe.
    stored: bool,
}

impl Builder<'_> {
    /// Makes `test` a condition on the output of `input`, if that is a pattern and can express it.
    pub(super) fn graft(&self, input: &mut Op, var: Var, test: &Op) -> bool {
        self.grow(input, var, |site| self.condition(site, test.unspeculated()))
    }

    fn grow(
        &self,
        input: &mut Op,
        var: Var,
        add: impl FnOnce(&mut Site<'_>) -> Option<()>,
    ) -> bool {
        let stored = input.shape.origin >= Origin::Stored;
        let Kind::Match(own) = &mut input.kind else { return false };
        let mut pattern = Pattern::clone(own);
        let node = pattern.output;
        let grafted = add(&mut Site { pattern: &mut pattern, node, var, stored }).is_some();
        if grafted && pattern.nodes.len() <= MAX_PATTERN_NODES {
            *own = Arc::new(pattern);
            return true;
        }
        false
    }

    /// `input[a = "x" or b = "y"]` as a union of patterns, each of which can start from an index.
    pub(super) fn graft_each(&self, input: &Op, var: Var, test: &Op) -> Option<Op> {
        let is_selective = |test: &Op| {
            matches!(test.kind, Kind::Compare(comparison) if comparison.operator() == CompareOp::Eq)
                || self.search(test).is_some()
        };
        let from_documents = matches!(input.kind, Kind::Match(_)) && input.args[0].is_known();
        if !(matches!(test.kind, Kind::Or)
            && from_documents
            && test.args.len() <= 8
            && test.args.iter().all(is_selective))
        {
            return None;
        }
        let each = test.args.iter().map(|test| {
            let mut own = input.clone();
            self.graft(&mut own, var, test).then_some(own)
        });
        let each: Vec<_> = each.collect::<Option<_>>()?;
        each.into_iter().reduce(|a, b| self.op(Kind::Set(SetOp::Union), vec![a, b], input.span))
    }

    /// The pattern of `source` with a branch to `key`, whose value a probe is to equal.
    pub fn lookup(
        &self,
        source: &Op,
        var: Var,
        key: &Op,
        comparison: Comparison,
    ) -> Option<Lookup> {
        let Kind::Match(own) = &source.kind else { return None };
        let mut pattern = Pattern::clone(own);
        let node = pattern.output;
        let stored = source.shape.origin >= Origin::Stored;
        let mut site = Site { pattern: &mut pattern, node, var, stored };
        let general = matches!(comparison, Comparison::General(_));
        let (key, view) = self.operand(&mut site, key, !general)?;
        let numbers = (view == View::Number || view == View::Untyped && general)
            && self.holds_numbers(&site, key);
        Some(Lookup { pattern, key, numbers, strings: view != View::Number })
    }

    fn condition(&self, site: &mut Site<'_>, test: &Op) -> Option<()> {
        self.effort.spend(1);
        match &test.kind {
            _ if site.pattern.nodes.len() > MAX_PATTERN_NODES || self.effort.is_spent() => None,
            Kind::And => test.args.iter().try_for_each(|test| self.condition(site, test)),
            Kind::Exists => self.branch(site, &test.args[0]).map(drop),
            Kind::Truth if matches!(test.args[0].kind, Kind::Compare(_)) => {
                self.condition(site, &test.args[0])
            }
            Kind::Fallback(_) => self
                .search(test)
                .filter(|(_, search)| search.is_plain)
                .and_then(|search| self.words(site, search)),
            Kind::Not => self.negation(site, &test.args[0]),
            Kind::Or => self.alternatives(site, &test.args),
            Kind::Compare(comparison)
                if comparison.operator() == CompareOp::Eq
                    && test.args[0].is_call(Intrinsic::LocalName) =>
            {
                let (own, name) =
                    (&mut site.pattern.nodes[site.node].test, test.args[1].atomic()?.as_str()?);
                let is_wildcard = matches!(own.kind, Some(NodeKind::Element | NodeKind::Attribute))
                    && own.local.is_none();
                (is_wildcard && test.args[0].args[0].is_var(site.var))
                    .then(|| own.local = Some(name.into()))
            }
            Kind::Compare(comparison @ (Comparison::General(_) | Comparison::Value(_))) => {
                let general = matches!(comparison, Comparison::General(_));
                let constant =
                    test.args[1].constant().filter(|constant| general || constant.len() == 1)?;
                let values: Option<Vec<_>> =
                    constant.as_slice()?.iter().map(|item| item.as_atomic()).collect();
                let (node, view) = self.operand(site, &test.args[0], !general)?;
                let value = value_test(comparison.operator(), &values?, view, general)?;
                if matches!(value, ValueTest::Number(..)) && !self.holds_numbers(site, node) {
                    return None;
                }
                site.pattern.nodes[node].values.push(value);
                Some(())
            }
            Kind::Call(builtin)
                if test.args.len() == 2
                    && (builtin.is(Intrinsic::Contains) || builtin.is(Intrinsic::StartsWith)) =>
            {
                let part =
                    test.args[1].atomic()?.as_str().filter(|part| !part.is_empty())?.to_owned();
                let (node, _) = self
                    .operand(site, &test.args[0], true)
                    .filter(|(_, view)| *view != View::Number)?;
                let value = if builtin.is(Intrinsic::Contains) {
                    ValueTest::Contains(part)
                } else {
                    ValueTest::StartsWith(part)
                };
                site.pattern.nodes[node].values.push(value);
                Some(())
            }
            _ => None,
        }
    }

    /// The items and the selection of a `contains text` that ignores nothing, and whose other operands are constants.
    fn search<'o>(&self, test: &'o Op) -> Option<(&'o Op, Arc<Search>)> {
        let Kind::Fallback(fallback) = &test.kind else { return None };
        let ExprKind::Search(Operation::Contains, template, operands) = &fallback.expr.kind else {
            return None;
        };
        let lifted = |operand: &Expr| {
            test.args.get(
                fallback
                    .slots
                    .iter()
                    .position(|slot| matches!(operand.kind, ExprKind::Var(var) if var == *slot))?,
            )
        };
        let constant = |operand: &Expr| match &operand.kind {
            ExprKind::Literal(value) => Some(value.clone().into()),
            _ => lifted(operand)?.constant().cloned(),
        };
        let values: Vec<Sequence> = operands[1..].iter().map(constant).collect::<Option<_>>()?;
        values[0].is_empty().then_some(())?;
        Some((
            lifted(&operands[0])?,
            self.setting.statistics.search(template, &values[2..], test.span)?,
        ))
    }

    fn words(&self, site: &mut Site<'_>, (items, search): (&Op, Arc<Search>)) -> Option<()> {
        let node = self.branch(site, items)?;
        site.pattern.nodes[node].values.push(ValueTest::Words(Arc::clone(&search.test)));
        Some(())
    }

    /// A forbidden self edge with the test below it, or where the test is one branch, that branch forbidden.
    fn negation(&self, site: &mut Site<'_>, test: &Op) -> Option<()> {
        let node = site.pattern.add(site.node, EdgeAxis::SelfNode, Test::any(), Edge::Forbidden);
        self.condition(
            &mut Site { pattern: site.pattern, node, var: site.var, stored: site.stored },
            test,
        )?;
        let pattern = &mut *site.pattern;
        if pattern.nodes[node].values.is_empty()
            && pattern.children(node).count() == 1
            && pattern.nodes[node + 1].edge == Edge::Mandatory
        {
            pattern.nodes.remove(node);
            pattern.nodes[node + 1..].iter_mut().for_each(|below| below.parent -= 1);
            (pattern.nodes[node].parent, pattern.nodes[node].edge) = (site.node, Edge::Forbidden);
            make_universal(pattern, node);
        }
        Some(())
    }

    /// `a = "x" or a = "y"`, where the branches differ in nothing but the string.
    fn alternatives(&self, site: &mut Site<'_>, tests: &[Op]) -> Option<()> {
        let (mut strings, mut common) = (Vec::new(), None);
        for test in tests {
            let Kind::Compare(Comparison::General(CompareOp::Eq)) = test.kind else { return None };
            let mut pattern = site.pattern.clone();
            let mut own =
                Site { pattern: &mut pattern, node: site.node, var: site.var, stored: site.stored };
            let (node, _) = self
                .operand(&mut own, &test.args[0], false)
                .filter(|(_, view)| *view == View::Untyped)?;
            strings.push(test.args[1].atomic()?.as_str()?.to_owned());
            let found = (pattern, node);
            if *common.get_or_insert_with(|| found.clone()) != found {
                return None;
            }
        }
        let (pattern, node) = common?;
        *site.pattern = pattern;
        site.pattern.nodes[node].values.push(ValueTest::OneOf(strings));
        Some(())
    }

    /// Adds a path from the site's variable as a mandatory branch, and returns its last node.
    fn branch(&self, site: &mut Site<'_>, path: &Op) -> Option<usize> {
        match &path.kind {
            Kind::Var(var) if *var == site.var => Some(site.node),
            Kind::Match(own) => {
                let from = self.branch(site, &path.args[0])?;
                Some(attach(site.pattern, from, own))
            }
            // The tests could not move before: the statistics are sharper with the whole path known.
            Kind::Filter { var, position: None } => {
                let node = self.branch(site, &path.args[0])?;
                let mut inner =
                    Site { pattern: site.pattern, node, var: *var, stored: site.stored };
                path.args[1..].iter().try_for_each(|test| self.condition(&mut inner, test))?;
                Some(node)
            }
            _ => None,
        }
    }

    /// Adds the branch whose value `op` is. If `single`, the branch must not be able to match twice.
    fn operand(&self, site: &mut Site<'_>, op: &Op, single: bool) -> Option<(usize, View)> {
        let mut converted = |view: View| {
            let (node, inner) = self.operand(site, &op.args[0], true)?;
            (inner == View::Untyped || inner == view).then_some((node, view))
        };
        match &op.kind {
            Kind::Data => self.operand(site, &op.args[0], single),
            Kind::Call(builtin) if builtin.is(Intrinsic::ZeroOrOne) => {
                self.operand(site, &op.args[0], true)
            }
            Kind::Call(builtin) if builtin.is(Intrinsic::ExactlyOne) => {
                self.required(site, &op.args[0])
            }
            Kind::Coerce { ty, convert: true }
                if ty.occurrence == Occurrence::One
                    && matches!(ty.item, ItemType::Atomic(AtomicType::String)) =>
            {
                self.required(site, &op.args[0])
                    .filter(|(_, view)| *view != View::Number)
                    .map(|(node, _)| (node, View::String))
            }
            Kind::Call(builtin) if builtin.is(Intrinsic::String) => converted(View::String),
            Kind::Call(builtin) if builtin.is(Intrinsic::Number) => converted(View::Number),
            Kind::Cast { target: AtomicType::String, optional: true } => converted(View::String),
            Kind::Cast { target: AtomicType::Double, optional: true } => converted(View::Number),
            Kind::Coerce { ty, convert: true } if ty.occurrence == Occurrence::ZeroOrOne => {
                match ty.item {
                    ItemType::Atomic(AtomicType::String) => converted(View::String),
                    ItemType::Atomic(AtomicType::Double) => converted(View::Number),
                    _ => None,
                }
            }
            _ => {
                let last = self.branch(site, op)?;
                let mut node = last;
                while single && node != site.node {
                    let own = &site.pattern.nodes[node];
                    let named =
                        own.test.kind == Some(NodeKind::Attribute) && own.test.uri.is_some();
                    let certain = own.axis == EdgeAxis::Child && named && own.test.local.is_some();
                    if !(certain
                        || site.stored
                            && self.setting.statistics.is_single(site.pattern, node, false))
                    {
                        return None;
                    }
                    node = own.parent;
                }
                Some((last, View::Untyped))
            }
        }
    }

    /// As `operand`, for a path that must have exactly one match.
    fn required(&self, site: &mut Site<'_>, op: &Op) -> Option<(usize, View)> {
        let added = site.pattern.nodes.len();
        let (last, view) = self.operand(site, op, true)?;
        let pattern = &*site.pattern;
        let is_certain = |node: usize| {
            pattern.nodes[node].values.is_empty()
                && pattern.nodes[node].edge == Edge::Mandatory
                && self.setting.statistics.is_single(pattern, node, true)
        };
        let is_plain = !op.any(&mut |op| matches!(op.kind, Kind::Filter { .. }));
        (is_plain && site.stored && (added..pattern.nodes.len()).all(is_certain))
            .then_some((last, view))
    }

    /// Adds to the pattern of `input` a selective condition that `test` implies, though the test itself stays.
    pub(super) fn graft_implied(&self, input: &mut Op, var: Var, test: &Op) {
        if let Some(search) = self.search(test.unspeculated()) {
            self.grow(input, var, |site| self.words(site, search));
        }
        let Kind::Exists = test.unspeculated().kind else { return };
        let mut path = &test.unspeculated().args[0];
        while matches!(path.kind, Kind::Filter { .. } | Kind::Slice(_)) {
            path = &path.args[0];
        }
        if matches!(&path.kind, Kind::Match(own) if own.nodes.iter().any(|node| !node.values.is_empty()))
        {
            self.graft(input, var, &self.unary(Kind::Exists, path.clone()));
        }
    }

    fn holds_numbers(&self, site: &Site<'_>, node: usize) -> bool {
        // A comment or an instruction has a string as its value, which is never cast.
        let kind = site.pattern.nodes[node].test.kind;
        matches!(kind, Some(NodeKind::Element | NodeKind::Attribute | NodeKind::Text))
            && site.stored
            && self.setting.statistics.all_numbers(site.pattern, node)
    }
}

/// Hangs the nodes of `branch` below `node`, and returns where its output went.
pub fn attach(pattern: &mut Pattern, node: usize, branch: &Pattern) -> usize {
    let offset = pattern.nodes.len() - 1;
    let moved = |own: usize| if own == 0 { node } else { own + offset };
    let nodes = branch.nodes[1..]
        .iter()
        .map(|own| twig::PatternNode { parent: moved(own.parent), ..own.clone() });
    pattern.nodes.extend(nodes);
    moved(branch.output)
}

fn value_test(
    operator: CompareOp,
    values: &[&Atomic],
    view: View,
    general: bool,
) -> Option<ValueTest> {
    let comparison = match operator {
        CompareOp::Eq => twig::Comparison::Eq,
        CompareOp::Ne => twig::Comparison::Ne,
        CompareOp::Lt => twig::Comparison::Lt,
        CompareOp::Le => twig::Comparison::Le,
        CompareOp::Gt => twig::Comparison::Gt,
        CompareOp::Ge => twig::Comparison::Ge,
    };
    if let [value] = values
        && value.is_numeric()
    {
        let Ok(Atomic::Double(number)) = twigdb_atomic::cast(value, AtomicType::Double) else {
            return None;
        };
        let fits = if view == View::Number {
            operator != CompareOp::Ne
        } else {
            view == View::Untyped && general
        };
        return (fits && !number.is_nan()).then_some(ValueTest::Number(comparison, number));
    }
    // An untyped value is cast to xs:anyURI before it meets one, which collapses its whitespace.
    let text = |value: &&Atomic| {
        value.as_str().filter(|_| !matches!(value, Atomic::AnyUri(_))).map(str::to_owned)
    };
    let mut strings: Vec<_> = values.iter().map(text).collect::<Option<_>>()?;
    let passes_when_absent =
        view == View::String && strings.iter().any(|string| comparison.holds("", string));
    match strings.len() {
        _ if view == View::Number || passes_when_absent => None,
        1 => strings.pop().map(|string| ValueTest::String(comparison, string)),
        _ => (operator == CompareOp::Eq).then_some(ValueTest::OneOf(strings)),
    }
}

/// Turns "no a with no b" into "every a has b", down a chain of bare nodes that starts at a forbidden one.
fn make_universal(pattern: &mut Pattern, top: usize) {
    let mut chain = vec![top];
    loop {
        let node = chain[chain.len() - 1];
        let children: Vec<_> = pattern.children(node).collect();
        let ([child], []) = (&children[..], &pattern.nodes[node].values[..]) else { return };
        match pattern.nodes[*child].edge {
            Edge::Mandatory => chain.push(*child),
            Edge::Forbidden => {
                chain.iter().for_each(|node| pattern.nodes[*node].edge = Edge::Every);
                pattern.nodes[*child].edge = Edge::Mandatory;
                return;
            }
            Edge::Optional | Edge::Every => return,
        }
    }
}
