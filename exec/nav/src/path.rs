//! Paths. No step gives a node twice, so duplicates never multiply; and a step that ignores
//! positions visits each node once, however its contexts overlap.

use std::collections::HashSet;

use twigdb_atomic::{Error, Result, memory};
use twigdb_compile::{Expr, ExprKind};
use twigdb_model::{Axis, Focus, Item, Node, NodeKind, NodeTest, Sequence, with_stack};

use crate::analysis::ignore_position;
use crate::evaluator::{ENOUGH, MORE};
use crate::filter::Candidates;
use crate::order::document_order;
use crate::{Evaluator, Flow, Frame, Sink};

/// The last step of a path.
#[derive(Clone, Copy)]
struct Step<'e> {
    /// What the step starts from; `None` is the context item.
    input: Option<&'e Expr>,
    axis: Axis,
    test: &'e NodeTest,
    predicates: &'e [Expr],
}

impl<'e> Step<'e> {
    fn as_written(expr: &'e Expr) -> Option<Step<'e>> {
        let (input, last) = match &expr.kind {
            ExprKind::Path(input, last) => (Some(&**input), &**last),
            _ => (None, expr),
        };
        let ExprKind::Step { axis, test, predicates } = &last.kind else { return None };
        Some(Step { input, axis: *axis, test, predicates })
    }

    /// Reads `//a` as `/descendant::a`, where that means the same.
    fn of(expr: &'e Expr) -> Option<Step<'e>> {
        let step = Step::as_written(expr)?;
        Some(match step.input.and_then(Step::as_written) {
            Some(Step { input, axis: Axis::DescendantOrSelf, test, predicates: [] })
                if step.axis == Axis::Child
                    && *test == NodeTest::ANY
                    && ignore_position(step.predicates) =>
            {
                Step { input, axis: Axis::Descendant, ..step }
            }
            _ => step,
        })
    }

    /// Whether different contexts always give different nodes.
    fn is_one_to_many(&self) -> bool {
        matches!(self.axis, Axis::Child | Axis::Attribute | Axis::SelfNode | Axis::Namespace)
    }
}

/// A step to the children or attributes of one node that is at hand, which needs none of the machinery below.
#[inline]
pub(crate) fn direct_step<'e, 'n>(
    expr: &'e Expr,
    frame: &'n Frame,
    focus: &'n Focus,
) -> Option<(&'n Node, Axis, &'e NodeTest)> {
    let Step { input, axis: axis @ (Axis::Child | Axis::Attribute), test, predicates: [] } =
        Step::as_written(expr)?
    else {
        return None;
    };
    let context = match input.map(|input| &input.kind) {
        None | Some(ExprKind::ContextItem) => &focus.item,
        Some(ExprKind::Var(var)) => frame.get(*var),
        Some(_) => return None,
    };
    Some((context.single()?.as_node()?, axis, test))
}

/// Whether `each_unordered` happens to find the nodes of this path in document order.
pub(crate) fn is_found_in_order(expr: &Expr) -> bool {
    let Some(step) = Step::of(expr) else { return false };
    match (step.input, step.axis) {
        (None, axis) => !axis.is_reverse(),
        (_, Axis::Descendant) => ignore_position(step.predicates),
        (Some(input), Axis::Attribute | Axis::SelfNode) => with_stack(|| is_found_in_order(input)),
        _ => is_chain_of_children(expr),
    }
}

/// Such a path gives nodes of one level, none of which lies below another.
fn is_chain_of_children(mut expr: &Expr) -> bool {
    loop {
        match Step::as_written(expr) {
            Some(Step { input: Some(input), axis: Axis::Child, .. }) => expr = input,
            Some(step) => return step.axis == Axis::Child,
            None => return matches!(expr.kind, ExprKind::Root | ExprKind::ContextItem),
        }
    }
}

impl<'a> Evaluator<'a> {
    /// A leading `/`.
    pub fn root(&mut self, focus: &Focus) -> Result<Sequence> {
        if focus.item.is_empty() && self.context.has_database {
            return self.context.resources.collection(None, None);
        }
        if focus.value()?.len() > 1 {
            return Ok(focus.item.clone());
        }
        let root = context_node(focus.item()?, "XPTY0020")?.root()?;
        if root.kind() != NodeKind::Document {
            return Err(Error::new("XPDY0050", "the context node is not in a document"));
        }
        Ok(root.into())
    }

    #[inline(never)]
    pub(crate) fn path(
        &mut self,
        expr: &Expr,
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<Sequence> {
        if let Some((context, axis, test)) = direct_step(expr, frame, focus) {
            let mut nodes = context.axis(axis, test);
            let Some(first) = nodes.next().transpose()? else { return Ok(Sequence::empty()) };
            let Some(second) = nodes.next() else { return Ok(first.into()) };
            let mut found = Vec::with_capacity(8);
            for node in [Ok(first), second].into_iter().chain(nodes) {
                memory::reserve(&mut found, 1)?;
                found.push(Item::Node(node?));
            }
            return Ok(found.into());
        }
        match (&expr.kind, Step::of(expr)) {
            (ExprKind::Path(input, last), None) => self.general_path(input, last, frame, focus),
            _ => document_order(
                self.gather(|this, sink| this.each_unordered(expr, frame, focus, sink))?,
            ),
        }
    }

    /// Like `each`, but the nodes of a path come in any order.
    pub(crate) fn each_unordered(
        &mut self,
        expr: &Expr,
        frame: &mut Frame,
        focus: &Focus,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        let Some(step) = Step::of(expr) else { return self.each(expr, frame, focus, sink) };
        self.descend(|this| this.step(step, frame, focus, sink))
            .map_err(|error| error.at(expr.span))
    }

    fn step(
        &mut self,
        step: Step<'_>,
        frame: &mut Frame,
        focus: &Focus,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        let Step { input, axis, test, predicates } = step;
        let code = if input.is_some() { "XPTY0019" } else { "XPTY0020" };
        let contexts = match input {
            Some(input) if step.is_one_to_many() && Step::as_written(input).is_some() => {
                return self.each_unordered(input, frame, focus, &mut |this, frame, item| {
                    let source = Candidates::Axis(context_node(&item, code)?, axis, test);
                    this.filtered(source, predicates, frame, sink)
                });
            }
            Some(input) => self.eval(input, frame, focus)?,
            None if focus.item.is_empty() && self.context.has_database && self.call_depth == 0 => {
                // At the top level only a database without documents leaves the focus empty.
                return MORE;
            }
            None => focus.value()?.clone(),
        };
        if let Some(item) = contexts.single() {
            let source = Candidates::Axis(context_node(item, code)?, axis, test);
            return self.filtered(source, predicates, frame, sink);
        }
        let contexts = contexts.iter().map(|item| context_node(&item, code).cloned());
        let mut contexts = contexts.collect::<Result<Vec<Node>>>()?;
        contexts.sort();
        contexts.dedup();
        self.step_from_many(step, contexts, frame, sink)
    }

    fn step_from_many(
        &mut self,
        step: Step<'_>,
        mut contexts: Vec<Node>,
        frame: &mut Frame,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        let Step { mut axis, test, predicates, .. } = step;
        let is_disjoint = step.is_one_to_many() || ignore_position(predicates);
        if is_disjoint && !step.is_one_to_many() {
            (contexts, axis) = without_overlap(contexts, axis)?;
        }
        let mut seen = HashSet::new();
        for context in &contexts {
            let source = Candidates::Axis(context, axis, test);
            let flow = self.filtered(source, predicates, frame, &mut |this, frame, item| {
                let is_new =
                    is_disjoint || item.as_node().is_some_and(|node| seen.insert(node.clone()));
                if is_new { sink(this, frame, item) } else { MORE }
            })?;
            if flow.is_break() {
                return ENOUGH;
            }
        }
        MORE
    }

    /// A path that does not end in an axis step.
    fn general_path(
        &mut self,
        input: &Expr,
        last: &Expr,
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<Sequence> {
        let contexts = self.eval(input, frame, focus)?;
        let mut found = Vec::new();
        let mut next_compaction = 1 << 16;
        for (item, position) in contexts.iter().zip(1..) {
            self.check_cancelled()?;
            context_node(&item, "XPTY0019")?;
            let focus = Focus::new(item, position, contexts.len());
            self.eval(last, frame, &focus)?.append_to(&mut found)?;
            // Contexts may each give the same nodes: do not hold them all.
            if found.len() > next_compaction {
                found = path_result(found)?.into_vec()?;
                next_compaction = next_compaction.max(2 * found.len());
            }
        }
        path_result(found)
    }
}

fn path_result(items: Vec<Item>) -> Result<Sequence> {
    match items.iter().filter(|item| item.as_node().is_some()).count() {
        0 => Ok(items.into()),
        nodes if nodes == items.len() => document_order(items.into()),
        _ => {
            Err(Error::new("XPTY0018", "the last step of a path gives both nodes and other items"))
        }
    }
}

fn context_node<'i>(item: &'i Item, code: &str) -> Result<&'i Node> {
    item.as_node().ok_or_else(|| {
        Error::new(code, format!("a step starts from a node, not from {}", item.type_name()))
    })
}

/// Replaces distinct contexts, in document order, and their axis by others that reach the same
/// nodes, each from one context only.
fn without_overlap(contexts: Vec<Node>, axis: Axis) -> Result<(Vec<Node>, Axis)> {
    let is_content =
        |node: &Node| !matches!(node.kind(), NodeKind::Attribute | NodeKind::Namespace);
    let mut kept: Vec<Node> = Vec::new();
    let mut seen = HashSet::new();
    match axis {
        Axis::Descendant | Axis::DescendantOrSelf => {
            let mut outer: Option<&Node> = None;
            for context in &contexts {
                if !is_content(context) {
                    kept.push(context.clone());
                } else if !outer.map_or(Ok(false), |outer| outer.is_ancestor_of(context))? {
                    kept.push(context.clone());
                    outer = Some(context);
                }
            }
        }
        // In each tree, the context that ends first; for `preceding`, the one that starts last.
        Axis::Following | Axis::Preceding => {
            for context in contexts {
                match kept.last_mut() {
                    Some(best) if best.root()? == context.root()? => {
                        if axis == Axis::Preceding || best.is_ancestor_of(&context)? {
                            *best = context;
                        }
                    }
                    _ => kept.push(context),
                }
            }
        }
        Axis::FollowingSibling | Axis::PrecedingSibling => {
            let mut contexts: Vec<Node> = contexts.into_iter().filter(is_content).collect();
            if axis == Axis::PrecedingSibling {
                contexts.reverse();
            }
            for context in contexts {
                if context.parent()?.is_some_and(|parent| seen.insert(parent)) {
                    kept.push(context);
                }
            }
        }
        Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf => {
            for context in &contexts {
                for above in context.axis(axis, &NodeTest::ANY) {
                    let above = above?;
                    if !seen.insert(above.clone()) {
                        break;
                    }
                    kept.push(above);
                }
            }
            return Ok((kept, Axis::SelfNode));
        }
        Axis::Child | Axis::Attribute | Axis::SelfNode | Axis::Namespace => kept = contexts,
    }
    Ok((kept, axis))
}
