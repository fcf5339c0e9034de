//! The seeking structural join of the default plan, in its inner and semi forms.
//!
//! A join reads its source only within the subtrees of its contexts. Contexts arrive in document
//! order, may nest, and may be split over batches; the output is in document order and distinct.

use std::ops::Range;

use twigdb_storage::{Pre, Result};

use crate::OperatorKind;
use crate::access::node_test::PathFilter;
use crate::access::source::NodeSource;
use crate::access::state::{BATCH, MatchState, Sink, rank_near, retain_from};
use crate::joins::filter::Filter;
use crate::joins::window::Window;

/// Which nodes match a context.
pub(crate) enum Reach {
    /// The context itself, if it passes.
    Itself(PathFilter),
    /// The source's nodes in the context's subtree. `attached` admits attribute contexts, which
    /// match themselves but not the elements above them and so cannot come from the source.
    Subtree { source: NodeSource, or_self: bool, attached: Option<PathFilter> },
    /// As `Subtree`, where contexts never nest and each is known to have exactly one match.
    Next(NodeSource),
    /// The source's nodes whose parent is the context.
    Children(NodeSource),
    /// The children that pass, found by stepping from one to the next.
    Walk(PathFilter),
}

/// A context whose subtree is partly read.
#[derive(Clone, Copy)]
struct Open {
    context: Pre,
    end: Pre,
    next_child: Pre,
}

pub(crate) struct Join {
    pub reach: Reach,
    pub filter: Filter,
    pub window: Window,
    /// The pattern nodes that the join leads from and to.
    pub nodes: (usize, usize),
    pub estimate: f64,
    found: Vec<Pre>,
    open: Vec<Open>,
    /// The source has been read up to here.
    position: Pre,
}

impl Join {
    pub fn new(
        reach: Reach,
        filter: Filter,
        window: Window,
        nodes: (usize, usize),
        estimate: f64,
    ) -> Self {
        Self {
            reach,
            filter,
            window,
            nodes,
            estimate,
            found: Vec::new(),
            open: Vec::new(),
            position: Pre(0),
        }
    }

    pub fn start(&mut self, state: &mut MatchState) -> Result<()> {
        self.found.clear();
        self.open.clear();
        self.position = Pre(0);
        state.counters.record(OperatorKind::SummaryJoin, 0);
        match &mut self.reach {
            Reach::Subtree { source, .. } | Reach::Next(source) | Reach::Children(source) => {
                source.open(state)
            }
            Reach::Itself(_) | Reach::Walk(_) => Ok(()),
        }
    }

    /// Joins the next contexts. Returns false once the sink has had enough.
    fn feed(
        &mut self,
        state: &mut MatchState,
        contexts: &[Pre],
        sink: &mut Sink<'_>,
    ) -> Result<bool> {
        let mut output = Output { found: &mut self.found, filter: &mut self.filter, sink };
        match &mut self.reach {
            Reach::Itself(test) => {
                for &context in contexts {
                    if state.passes(test, context)? {
                        output.found.push(context);
                    }
                    if !output.flush_if_full(state)? {
                        return Ok(false);
                    }
                }
            }
            Reach::Next(source) => {
                for batch in contexts.chunks(BATCH) {
                    self.window.append_next_of_each(state, source, batch, output.found)?;
                    if !output.flush_if_full(state)? {
                        return Ok(false);
                    }
                }
            }
            Reach::Subtree { source, or_self, attached: None } => {
                for batch in contexts.chunks(BATCH) {
                    if self.window.never_nest && self.window.load(state, source, batch)? {
                        self.window.append_matches(state, batch, *or_self, output.found)?;
                        if !output.flush_if_full(state)? {
                            return Ok(false);
                        }
                        continue;
                    }
                    for &context in batch {
                        if context < self.position {
                            continue;
                        }
                        self.position = state.end(context)?;
                        if !output.copy(
                            state,
                            source,
                            context + u64::from(!*or_self),
                            self.position,
                        )? {
                            return Ok(false);
                        }
                    }
                }
            }
            _ => {
                for &context in contexts {
                    if !self.read_until(state, Some(context), sink)? {
                        return Ok(false);
                    }
                    let end = state.end(context)?;
                    self.open.push(Open { context, end, next_child: context + 1 });
                    if let Reach::Subtree { attached: Some(test), .. } = &self.reach {
                        self.position = context;
                        if state.is_attached(context)? && state.passes(test, context)? {
                            self.found.push(context);
                        }
                    }
                }
            }
        }
        Ok(true)
    }

    /// Reads the open subtrees as far as the next context, or to their ends. Each stretch belongs
    /// to the innermost context around it, as in the stack-tree join.
    #[inline]
    fn read_until(
        &mut self,
        state: &mut MatchState,
        next: Option<Pre>,
        sink: &mut Sink<'_>,
    ) -> Result<bool> {
        let mut output = Output { found: &mut self.found, filter: &mut self.filter, sink };
        // The next context may be a child, but as its own self it is read in its own turn.
        let is_child_join = !matches!(self.reach, Reach::Subtree { .. });
        let stop = next.map_or(Pre(u64::MAX), |next| next + u64::from(is_child_join));
        while let Some(top) = self.open.last_mut() {
            let to = top.end.min(stop);
            match &mut self.reach {
                Reach::Walk(test) => {
                    while top.next_child < to {
                        let child = top.next_child;
                        let passes;
                        (passes, top.next_child) = state.visit(test, child)?;
                        if passes {
                            output.found.push(child);
                            if !output.flush_if_full(state)? {
                                return Ok(false);
                            }
                        }
                    }
                }
                Reach::Children(source) => {
                    let mut from = self.position;
                    while from < to {
                        let start = output.found.len();
                        from = source.append(state, from, to, output.found)?;
                        retain_from(output.found, start, |node| {
                            Ok(state.parent(node)? == Some(top.context))
                        })?;
                        if !output.flush_if_full(state)? {
                            return Ok(false);
                        }
                    }
                }
                Reach::Subtree { source, .. } => {
                    if !output.copy(state, source, self.position, to)? {
                        return Ok(false);
                    }
                }
                Reach::Itself(_) | Reach::Next(_) => {}
            }
            self.position = to;
            if next.is_some_and(|next| next < top.end) {
                break;
            }
            self.open.pop();
        }
        self.position = stop;
        Ok(true)
    }

    fn finish(&mut self, state: &mut MatchState, sink: &mut Sink<'_>) -> Result<bool> {
        Ok(self.read_until(state, None, sink)?
            && Output { found: &mut self.found, filter: &mut self.filter, sink }.flush(state)?)
    }
}

/// Collects a join's candidates, and hands on those that pass its filter.
struct Output<'a, 'sink> {
    found: &'a mut Vec<Pre>,
    filter: &'a mut Filter,
    sink: &'a mut Sink<'sink>,
}

impl Output<'_, '_> {
    #[inline(always)]
    fn copy(
        &mut self,
        state: &mut MatchState,
        source: &mut NodeSource,
        mut from: Pre,
        to: Pre,
    ) -> Result<bool> {
        while from < to {
            from = source.append(state, from, to, self.found)?;
            if !self.flush_if_full(state)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    #[inline(always)]
    fn flush_if_full(&mut self, state: &mut MatchState) -> Result<bool> {
        if self.found.len() < BATCH { Ok(true) } else { self.flush(state) }
    }

    #[inline(never)]
    fn flush(&mut self, state: &mut MatchState) -> Result<bool> {
        self.filter.retain(state, self.found)?;
        state.counters.record(OperatorKind::SummaryJoin, self.found.len());
        let wants_more = self.found.is_empty() || (self.sink)(state, self.found)?;
        self.found.clear();
        Ok(wants_more)
    }
}

/// Streams sorted, distinct contexts through a chain of joins.
pub(crate) fn select(
    joins: &mut [Join],
    state: &mut MatchState,
    contexts: &[Pre],
    sink: &mut Sink<'_>,
) -> Result<()> {
    joins.iter_mut().try_for_each(|join| join.start(state))?;
    if feed(joins, state, contexts, sink)? { finish(joins, state, sink) } else { Ok(()) }
}

/// As `select`, where the first join's candidates are all that its source has in `range`.
pub(crate) fn scan(
    joins: &mut [Join],
    state: &mut MatchState,
    range: Range<Pre>,
    sink: &mut Sink<'_>,
) -> Result<()> {
    joins.iter_mut().try_for_each(|join| join.start(state))?;
    let [
        Join { reach: Reach::Subtree { source, .. } | Reach::Next(source), found, filter, .. },
        rest @ ..,
    ] = joins
    else {
        return Ok(());
    };
    let mut output =
        Output { found, filter, sink: &mut |state, nodes| feed(rest, state, nodes, sink) };
    if output.copy(state, source, range.start, range.end)? {
        finish(joins, state, sink)
    } else {
        Ok(())
    }
}

fn finish(mut joins: &mut [Join], state: &mut MatchState, sink: &mut Sink<'_>) -> Result<()> {
    while let Some((first, rest)) = joins.split_first_mut() {
        if !first.finish(state, &mut |state, nodes| feed(rest, state, nodes, sink))? {
            break;
        }
        joins = rest;
    }
    Ok(())
}

fn feed(
    joins: &mut [Join],
    state: &mut MatchState,
    contexts: &[Pre],
    sink: &mut Sink<'_>,
) -> Result<bool> {
    match joins.split_first_mut() {
        Some((first, [])) => first.feed(state, contexts, sink),
        Some((first, rest)) => {
            first.feed(state, contexts, &mut |state, nodes| feed(rest, state, nodes, sink))
        }
        None => sink(state, contexts),
    }
}

/// Marks which of the sorted, distinct contexts have a match through a chain of joins.
pub(crate) fn semi(
    joins: &mut [Join],
    state: &mut MatchState,
    contexts: &[Pre],
    marks: &mut Vec<bool>,
) -> Result<()> {
    marks.clear();
    marks.resize(contexts.len(), joins.is_empty());
    let Some((first, rest)) = joins.split_first_mut() else { return Ok(()) };
    if rest.is_empty()
        && first.is_direct()
        && !matches!(&first.reach, Reach::Subtree { source, .. } if !source.has_ranks())
    {
        return first.exists(state, contexts, marks);
    }
    let never_nest = first.window.never_nest;
    let by_parent = !never_nest && matches!(first.reach, Reach::Children(_) | Reach::Walk(_));
    let by_identity = matches!(first.reach, Reach::Itself(_));
    let (or_self, has_attached) = match &first.reach {
        Reach::Subtree { or_self, attached, .. } => (*or_self, attached.is_some()),
        _ => (false, false),
    };
    let mut next = 0;
    let mut continues = Vec::new();
    select(std::slice::from_mut(first), state, contexts, &mut |state, nodes| {
        semi(rest, state, nodes, &mut continues)?;
        for (&node, _) in nodes.iter().zip(&continues).filter(|(_, continues)| **continues) {
            if never_nest {
                next = rank_near(contexts, next, node + 1);
                mark(marks, next.wrapping_sub(1));
            } else if by_parent || by_identity {
                let owner = if by_parent { state.parent(node)?.unwrap_or(node) } else { node };
                next = rank_near(contexts, next, owner);
                mark(marks, next);
            } else if has_attached && state.is_attached(node)? {
                mark(marks, rank_near(contexts, next, node));
            } else {
                // A context has a match if the first one after it lies inside it.
                while next < contexts.len() && contexts[next] < node + u64::from(or_self) {
                    marks[next] |= node < state.end(contexts[next])?;
                    next += 1;
                }
            }
        }
        Ok(if by_parent { !(contexts.len() == 1 && marks[0]) } else { next < contexts.len() })
    })
}

/// An index past the end can only come of a damaged file.
fn mark(marks: &mut [bool], index: usize) {
    if let Some(mark) = marks.get_mut(index) {
        *mark = true;
    }
}
