//! The seeking structural join of the default plan, in its inner, outer and semi forms.
//!
//! A join reads its source only within the subtrees of its contexts. Contexts arrive in document
//! order, may nest, and may be split over batches; the output is in document order and distinct.

use twigdb_storage::{Pre, Result};

use crate::filter::Filter;
use crate::node_test::PathFilter;
use crate::run::{BATCH, Run, Sink, rank_near, retain_from};
use crate::source::Source;
use crate::{NestedList, OperatorKind};

/// Which nodes match a context.
pub(crate) enum Reach {
    /// The context itself, if it passes.
    Itself(PathFilter),
    /// The source's nodes in the context's subtree. `attached` admits attribute contexts, which
    /// match themselves but not the elements above them and so cannot come from the source.
    Subtree { source: Source, or_self: bool, attached: Option<PathFilter> },
    /// As `Subtree`, where contexts never nest and each is known to have exactly one match.
    Next(Source),
    /// The source's nodes whose parent is the context.
    Children(Source),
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
    /// The pattern nodes that the join leads from and to.
    pub nodes: (usize, usize),
    pub estimate: f64,
    found: Vec<Pre>,
    open: Vec<Open>,
    /// The source has been read up to here.
    position: Pre,
}

impl Join {
    pub fn new(reach: Reach, filter: Filter, nodes: (usize, usize), estimate: f64) -> Self {
        Self {
            reach,
            filter,
            nodes,
            estimate,
            found: Vec::new(),
            open: Vec::new(),
            position: Pre(0),
        }
    }

    fn start(&mut self, run: &mut Run) -> Result<()> {
        self.found.clear();
        self.open.clear();
        self.position = Pre(0);
        run.counters.record(OperatorKind::SummaryJoin, 0);
        match &mut self.reach {
            Reach::Subtree { source, .. } | Reach::Next(source) | Reach::Children(source) => {
                source.open(run)
            }
            Reach::Itself(_) | Reach::Walk(_) => Ok(()),
        }
    }

    /// Joins the next contexts. Returns false once the sink has had enough.
    fn feed(&mut self, run: &mut Run, contexts: &[Pre], sink: &mut Sink<'_>) -> Result<bool> {
        let mut output = Output { found: &mut self.found, filter: &mut self.filter, sink };
        match &mut self.reach {
            Reach::Itself(test) => {
                for &context in contexts {
                    if run.passes(test, context)? {
                        output.found.push(context);
                    }
                    if !output.flush_if_full(run)? {
                        return Ok(false);
                    }
                }
            }
            Reach::Next(source) => {
                for batch in contexts.chunks(BATCH) {
                    source.append_next_of_each(run, batch, output.found)?;
                    if !output.flush_if_full(run)? {
                        return Ok(false);
                    }
                }
            }
            Reach::Subtree { source, or_self, attached: None } => {
                for &context in contexts {
                    if context < self.position {
                        continue;
                    }
                    self.position = run.end(context)?;
                    if !output.copy(run, source, context + u64::from(!*or_self), self.position)? {
                        return Ok(false);
                    }
                }
            }
            _ => {
                for &context in contexts {
                    if !self.read_until(run, Some(context), sink)? {
                        return Ok(false);
                    }
                    let end = run.end(context)?;
                    self.open.push(Open { context, end, next_child: context + 1 });
                    if let Reach::Subtree { attached: Some(test), .. } = &self.reach {
                        self.position = context;
                        if run.is_attached(context)? && run.passes(test, context)? {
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
        run: &mut Run,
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
                        if run.passes(test, top.next_child)? {
                            output.found.push(top.next_child);
                            if !output.flush_if_full(run)? {
                                return Ok(false);
                            }
                        }
                        top.next_child = run.end(top.next_child)?;
                    }
                }
                Reach::Children(source) => {
                    let mut from = self.position;
                    while from < to {
                        let start = output.found.len();
                        from = source.append(run, from, to, output.found)?;
                        retain_from(output.found, start, |node| {
                            Ok(run.parent(node)? == Some(top.context))
                        })?;
                        if !output.flush_if_full(run)? {
                            return Ok(false);
                        }
                    }
                }
                Reach::Subtree { source, .. } => {
                    if !output.copy(run, source, self.position, to)? {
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

    fn finish(&mut self, run: &mut Run, sink: &mut Sink<'_>) -> Result<bool> {
        Ok(self.read_until(run, None, sink)?
            && Output { found: &mut self.found, filter: &mut self.filter, sink }.flush(run)?)
    }

    /// Whether `nest`, `count` and `semi` can take each context on its own, in any order.
    pub fn is_direct(&self) -> bool {
        self.filter.is_empty()
            && !matches!(self.reach, Reach::Children(_) | Reach::Subtree { attached: Some(_), .. })
    }

    /// The outer join, if `is_direct`: the first `limit` matches of each context.
    pub fn nest(
        &mut self,
        run: &mut Run,
        contexts: &[Pre],
        limit: usize,
        out: &mut NestedList,
    ) -> Result<()> {
        self.start(run)?;
        out.offsets.reserve(contexts.len());
        match &mut self.reach {
            Reach::Next(source) if limit > 0 => {
                source.append_next_of_each(run, contexts, &mut out.nodes)?;
                let last =
                    u32::try_from(out.nodes.len()).map_err(|_| crate::run::too_many_matches())?;
                out.offsets.extend((1..=contexts.len() as u32).map(|offset| offset.min(last)));
            }
            Reach::Subtree { source, or_self, .. } => {
                for &context in contexts {
                    let end = run.end(context)?;
                    source.append_first(
                        run,
                        context + u64::from(!*or_self),
                        end,
                        limit,
                        &mut out.nodes,
                    )?;
                    out.close_group()?;
                }
            }
            _ => {
                for &context in contexts {
                    self.navigate(run, context, limit, |node| out.nodes.push(node))?;
                    out.close_group()?;
                }
            }
        }
        run.counters.record(OperatorKind::SummaryJoin, out.nodes.len());
        Ok(())
    }

    /// The number of matches of each context, if `is_direct`.
    pub fn count(&mut self, run: &mut Run, contexts: &[Pre], out: &mut Vec<u64>) -> Result<()> {
        if matches!(self.reach, Reach::Next(_)) {
            run.counters.record(OperatorKind::SummaryCount, contexts.len());
            out.resize(contexts.len(), 1);
            return Ok(());
        }
        self.start(run)?;
        if let Reach::Subtree { source, or_self, .. } = &mut self.reach {
            for &context in contexts {
                let end = run.end(context)?;
                out.push(source.count(run, context + u64::from(!*or_self), end)?);
            }
            if source.has_ranks() {
                run.counters.record(OperatorKind::RankCount, contexts.len());
            }
            return Ok(());
        }
        for &context in contexts {
            let mut count = 0;
            self.navigate(run, context, usize::MAX, |_| count += 1)?;
            out.push(count);
        }
        Ok(())
    }

    /// Visits the first `limit` matches of a join that has no source.
    #[inline]
    fn navigate(
        &self,
        run: &mut Run,
        context: Pre,
        mut limit: usize,
        mut visit: impl FnMut(Pre),
    ) -> Result<()> {
        match &self.reach {
            Reach::Itself(test) if limit > 0 && run.passes(test, context)? => visit(context),
            Reach::Walk(test) => {
                let (mut child, end) = (context + 1, run.end(context)?);
                while child < end && limit > 0 {
                    if run.passes(test, child)? {
                        visit(child);
                        limit -= 1;
                    }
                    child = run.end(child)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Whether each context has a match, if `is_direct`.
    pub fn exists(&mut self, run: &mut Run, contexts: &[Pre], marks: &mut [bool]) -> Result<()> {
        self.start(run)?;
        match &mut self.reach {
            Reach::Next(_) => marks.fill(true),
            Reach::Subtree { source, or_self, .. } => {
                for (&context, mark) in contexts.iter().zip(marks) {
                    let end = run.end(context)?;
                    *mark = source.first(run, context + u64::from(!*or_self), end)?.is_some();
                }
            }
            _ => {
                for (&context, mark) in contexts.iter().zip(marks) {
                    self.navigate(run, context, 1, |_| *mark = true)?;
                }
            }
        }
        Ok(())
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
    fn copy(&mut self, run: &mut Run, source: &mut Source, mut from: Pre, to: Pre) -> Result<bool> {
        while from < to {
            from = source.append(run, from, to, self.found)?;
            if !self.flush_if_full(run)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    #[inline(always)]
    fn flush_if_full(&mut self, run: &mut Run) -> Result<bool> {
        if self.found.len() < BATCH { Ok(true) } else { self.flush(run) }
    }

    #[inline(never)]
    fn flush(&mut self, run: &mut Run) -> Result<bool> {
        self.filter.retain(run, self.found)?;
        run.counters.record(OperatorKind::SummaryJoin, self.found.len());
        let wants_more = self.found.is_empty() || (self.sink)(run, self.found)?;
        self.found.clear();
        Ok(wants_more)
    }
}

/// Streams sorted, distinct contexts through a chain of joins.
pub(crate) fn select(
    joins: &mut [Join],
    run: &mut Run,
    contexts: &[Pre],
    sink: &mut Sink<'_>,
) -> Result<()> {
    joins.iter_mut().try_for_each(|join| join.start(run))?;
    if feed(joins, run, contexts, sink)? {
        let mut rest = joins;
        while let Some((first, tail)) = rest.split_first_mut() {
            if !first.finish(run, &mut |run, nodes| feed(tail, run, nodes, sink))? {
                break;
            }
            rest = tail;
        }
    }
    Ok(())
}

fn feed(joins: &mut [Join], run: &mut Run, contexts: &[Pre], sink: &mut Sink<'_>) -> Result<bool> {
    match joins.split_first_mut() {
        Some((first, [])) => first.feed(run, contexts, sink),
        Some((first, rest)) => {
            first.feed(run, contexts, &mut |run, nodes| feed(rest, run, nodes, sink))
        }
        None => sink(run, contexts),
    }
}

/// Marks which of the sorted, distinct contexts have a match through a chain of joins.
pub(crate) fn semi(
    joins: &mut [Join],
    run: &mut Run,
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
        return first.exists(run, contexts, marks);
    }
    let by_parent = matches!(first.reach, Reach::Children(_) | Reach::Walk(_));
    let by_identity = matches!(first.reach, Reach::Itself(_));
    let (or_self, has_attached) = match &first.reach {
        Reach::Subtree { or_self, attached, .. } => (*or_self, attached.is_some()),
        _ => (false, false),
    };
    let mut next = 0;
    let mut continues = Vec::new();
    select(std::slice::from_mut(first), run, contexts, &mut |run, nodes| {
        semi(rest, run, nodes, &mut continues)?;
        for (&node, _) in nodes.iter().zip(&continues).filter(|(_, continues)| **continues) {
            if by_parent || by_identity {
                let owner = if by_parent { run.parent(node)?.unwrap_or(node) } else { node };
                next = rank_near(contexts, next, owner);
                mark(marks, next);
            } else if has_attached && run.is_attached(node)? {
                mark(marks, rank_near(contexts, next, node));
            } else {
                // A context has a match if the first one after it lies inside it.
                while next < contexts.len() && contexts[next] < node + u64::from(or_self) {
                    marks[next] |= node < run.end(contexts[next])?;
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
