//! The outer, counting and semi forms of a join that has no conditions, where each context can be
//! taken on its own and contexts may come in any order.

use twigdb_storage::{Pre, Result};

use crate::access::state::{BATCH, MatchState, too_many_matches};
use crate::joins::structural::{Join, Reach};
use crate::{NestedList, OperatorKind};

impl Join {
    /// Whether the forms below apply.
    pub fn is_direct(&self) -> bool {
        self.filter.is_empty()
            && !matches!(self.reach, Reach::Children(_) | Reach::Subtree { attached: Some(_), .. })
    }

    /// The first `limit` matches of each context.
    pub fn nest(
        &mut self,
        state: &mut MatchState,
        contexts: &[Pre],
        limit: usize,
        out: &mut NestedList,
    ) -> Result<()> {
        self.start(state)?;
        out.offsets.reserve(contexts.len());
        for batch in contexts.chunks(BATCH) {
            match &mut self.reach {
                Reach::Next(source) if limit > 0 => {
                    let before = out.nodes.len() as u32;
                    self.window.append_next_of_each(state, source, batch, &mut out.nodes)?;
                    let last = u32::try_from(out.nodes.len()).map_err(|_| too_many_matches())?;
                    out.offsets.extend(
                        (1..batch.len() as u32 + 1)
                            .map(|offset| before.saturating_add(offset).min(last)),
                    );
                }
                Reach::Subtree { source, or_self, .. } => {
                    if !self.window.load(state, source, batch)? {
                        for &context in batch {
                            let end = state.end(context)?;
                            source.append_first(
                                state,
                                context + u64::from(!*or_self),
                                end,
                                limit,
                                &mut out.nodes,
                            )?;
                            out.close_group()?;
                        }
                        continue;
                    }
                    let is_whole = self.window.is_gapless() && limit == usize::MAX;
                    let (nodes, spans) = self.window.locate(state, batch, *or_self)?;
                    if is_whole {
                        let before = out.nodes.len() as u32;
                        out.nodes.extend_from_slice(nodes);
                        u32::try_from(out.nodes.len()).map_err(|_| too_many_matches())?;
                        out.offsets.extend(spans.iter().map(|span| before + span.1));
                        continue;
                    }
                    for &(start, end) in spans {
                        out.nodes.extend(nodes[start as usize..end as usize].iter().take(limit));
                        out.close_group()?;
                    }
                }
                _ => {
                    for &context in batch {
                        self.navigate(state, context, limit, |node| out.nodes.push(node))?;
                        out.close_group()?;
                    }
                }
            }
        }
        state.counters.record(OperatorKind::SummaryJoin, out.nodes.len());
        Ok(())
    }

    /// The number of matches of each context.
    pub fn count(
        &mut self,
        state: &mut MatchState,
        contexts: &[Pre],
        out: &mut Vec<u64>,
    ) -> Result<()> {
        if matches!(self.reach, Reach::Next(_)) {
            state.counters.record(OperatorKind::SummaryCount, contexts.len());
            out.resize(contexts.len(), 1);
            return Ok(());
        }
        self.start(state)?;
        let Reach::Subtree { source, or_self, .. } = &mut self.reach else {
            for &context in contexts {
                let mut count = 0;
                self.navigate(state, context, usize::MAX, |_| count += 1)?;
                out.push(count);
            }
            return Ok(());
        };
        for batch in contexts.chunks(BATCH) {
            if self.window.load(state, source, batch)? {
                out.extend(
                    self.window
                        .locate(state, batch, *or_self)?
                        .1
                        .iter()
                        .map(|(start, end)| u64::from(end - start)),
                );
                continue;
            }
            for &context in batch {
                let end = state.end(context)?;
                out.push(source.count(state, context + u64::from(!*or_self), end)?);
            }
        }
        if source.has_ranks() {
            state.counters.record(OperatorKind::RankCount, contexts.len());
        }
        Ok(())
    }

    /// Whether each context has a match.
    pub fn exists(
        &mut self,
        state: &mut MatchState,
        contexts: &[Pre],
        marks: &mut [bool],
    ) -> Result<()> {
        self.start(state)?;
        for (batch, marks) in contexts.chunks(BATCH).zip(marks.chunks_mut(BATCH)) {
            match &mut self.reach {
                Reach::Next(_) => marks.fill(true),
                Reach::Subtree { source, or_self, .. } => {
                    if self.window.load(state, source, batch)? {
                        let spans = self.window.locate(state, batch, *or_self)?.1;
                        marks
                            .iter_mut()
                            .zip(spans)
                            .for_each(|(mark, (start, end))| *mark = start < end);
                        continue;
                    }
                    for (&context, mark) in batch.iter().zip(marks) {
                        let end = state.end(context)?;
                        *mark = source.first(state, context + u64::from(!*or_self), end)?.is_some();
                    }
                }
                _ => {
                    for (&context, mark) in batch.iter().zip(marks) {
                        self.navigate(state, context, 1, |_| *mark = true)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Visits the first `limit` matches of a join that has no source.
    #[inline]
    fn navigate(
        &self,
        state: &mut MatchState,
        context: Pre,
        mut limit: usize,
        mut visit: impl FnMut(Pre),
    ) -> Result<()> {
        match &self.reach {
            Reach::Itself(test) if limit > 0 && state.passes(test, context)? => visit(context),
            Reach::Walk(test) => {
                let (mut child, end) = (context + 1, state.end(context)?);
                while child < end && limit > 0 {
                    let (passes, next) = state.visit(test, child)?;
                    if passes {
                        visit(child);
                        limit -= 1;
                    }
                    child = next;
                }
            }
            _ => {}
        }
        Ok(())
    }
}
