//! TwigStack (Bruno, Koudas and Srivastava, "Holistic Twig Joins"): all the edges in one pass over
//! the lists that the summary has left, pushing a node only when each of its children's streams has a node inside it.
//! Streams are read in batches, and seek past what cannot match, as in TSGeneric+ (Jiang, Wang, Lu and Yu).
//!
//! The second phase, which merges the path solutions, works on the stacks' linked encoding and never
//! enumerates them. It also checks the child edges, which the first phase takes as descendant edges. It runs
//! whenever the top stack is empty, so only the matches under one outermost node are held at a time.

use twigdb_storage::{Pre, Result};

use super::input::{ContextFilter, Input, outermost};
use super::{Attempt, Candidate, Task, relevant_nodes, unsupported};
use crate::access::list::List;
use crate::access::state::{BATCH, MatchState, Sink, rank_near};
use crate::choose::cost;
use crate::engine::{Engine, Nothing};
use crate::summary::matching::SummaryMatch;
use crate::{EdgeAxis, Operator, OperatorKind, Pattern};

const NONE: usize = usize::MAX;
const STRETCHES: usize = 64;
/// A stream reads this many nodes after a seek, and twice as many each time after that.
const FIRST_READ: usize = 8;
/// After this many subtrees that end too early, a stream goes by the ancestors of the node that it must hold.
const STEPS_BEFORE_CLIMBING: usize = 8;

/// A node that was pushed.
struct Entry {
    node: Pre,
    end: Pre,
    /// The top of the parent's stack then: the innermost of its ancestors there.
    parent: usize,
    /// The entry under it on its own stack.
    below: usize,
}

#[derive(Default)]
struct Stream {
    /// `None` for the contexts.
    input: Option<Input>,
    parent: usize,
    children: Vec<usize>,
    is_child_edge: bool,
    buffer: Vec<Pre>,
    at: usize,
    subtree: usize,
    position: Pre,
    next_read: usize,
    head: Pre,
    head_end: Pre,
    entries: Vec<Entry>,
    top: usize,
}

struct TwigStack {
    contexts: ContextFilter,
    /// Parents before children; the contexts first.
    streams: Vec<Stream>,
    spine: Vec<usize>,
    subtrees: Vec<(Pre, Pre)>,
}

pub(super) fn plan(task: Task<'_>, matched: &SummaryMatch<'_>) -> Result<Attempt> {
    if let Some(reason) = unsupported(matched, &[EdgeAxis::Child, EdgeAxis::Descendant], &[]) {
        return Ok(Err(reason));
    }
    if matched.is_empty() {
        return Ok(Ok(Candidate { engine: Box::new(Nothing), rewrites: Vec::new(), cost: 0.0 }));
    }
    // The paths of a node imply the bare steps that lead to it.
    let is_exact = |node: &usize| matched.nodes[*node].is_reached && matched.paths(*node).is_some();
    let (mut spine, mut implied) = (task.pattern.spine(), Vec::new());
    while spine.len() > 2
        && matched.never_nests(task.segment.summary(), 0)
        && !matched.has_conditions(spine[1])
        && spine[1..3].iter().all(is_exact)
    {
        implied.push(spine.remove(1));
    }
    let (mut places, mut streams) = (vec![0; matched.nodes.len()], vec![Stream::default()]);
    for node in relevant_nodes(matched).into_iter().filter(|node| !implied.contains(node)) {
        let (step, input) = (&task.pattern.nodes[node], Input::pruned(task, matched, node)?);
        places[node] = streams.len();
        let parent = places[step.parent];
        streams[parent].children.push(places[node]);
        let is_child_edge = step.axis == EdgeAxis::Child && !implied.contains(&step.parent);
        streams.push(Stream { input: Some(input), parent, is_child_edge, ..Stream::default() });
    }
    let inputs = streams.iter().filter_map(|stream| stream.input.as_ref());
    let whole: f64 = inputs.map(|input| input.cost + input.rows * cost::TWIG_STACK).sum();
    let cost = task.contexts * cost::TWIG_STACK
        + whole * unskipped_share(task, matched, spine.get(1).copied())?;
    let spine = spine.into_iter().map(|node| places[node]).collect();
    let engine = Box::new(TwigStack {
        contexts: ContextFilter::pruned(matched),
        streams,
        spine,
        subtrees: Vec::new(),
    });
    Ok(Ok(Candidate { engine, rewrites: Vec::new(), cost }))
}

/// About what share of its input TwigStack cannot seek past. The cost model takes names to be independent, so this
/// counts them in stretches of the segment: one that lacks any of them has no match, unless a top node spans stretches.
fn unskipped_share(task: Task<'_>, matched: &SummaryMatch<'_>, top: Option<usize>) -> Result<f64> {
    let Some(top) = top.filter(|_| !matched.has_conditions(0) && task.assumed.is_empty()) else {
        return Ok(1.0);
    };
    let (segment, length) = (task.segment, task.segment.node_count().div_ceil(STRETCHES as u64));
    let (mut counts, mut is_skipped) = ([0; STRETCHES], [false; STRETCHES]);
    for node in relevant_nodes(matched).into_iter().filter(|node| *node >= top) {
        let Some(tags) = matched.nodes[node].test.for_subtrees().tags() else { return Ok(1.0) };
        let mut own = [0; STRETCHES];
        for (kind, name) in tags {
            let mut list = segment.tag_list(kind, name)?;
            for (start, count) in (0..).map(|stretch| Pre(stretch * length)).zip(&mut own) {
                if let Some(first) = list.seek(start)?.filter(|_| node == top)
                    && segment.size(first)? > length
                {
                    return Ok(1.0);
                }
                *count += list.count_between(start, start + length)?;
            }
        }
        for (stretch, count) in own.into_iter().enumerate() {
            counts[stretch] += count;
            is_skipped[stretch] |= count == 0;
        }
    }
    let read: u64 = counts
        .iter()
        .zip(is_skipped)
        .filter(|(_, is_skipped)| !is_skipped)
        .map(|(count, _)| count)
        .sum();
    Ok((read as f64 / counts.iter().sum::<u64>().max(1) as f64).max(1.0 / STRETCHES as f64))
}

impl Stream {
    fn advance(&mut self, state: &mut MatchState, subtrees: &[(Pre, Pre)]) -> Result<()> {
        while self.at == self.buffer.len() {
            let (Some(input), Some(&(root, end))) = (&mut self.input, subtrees.get(self.subtree))
            else {
                self.exhaust();
                return Ok(());
            };
            self.buffer.clear();
            self.at = 0;
            let limit = self.next_read;
            input.source.append_first(
                state,
                self.position.max(root + 1),
                end,
                limit,
                &mut self.buffer,
            )?;
            self.next_read = (2 * limit).min(BATCH);
            match self.buffer.get(limit - 1) {
                Some(&last) => self.position = last + 1,
                None => self.subtree += 1,
            }
            input.values.retain(state, &mut self.buffer)?;
        }
        self.head = self.buffer[self.at];
        self.at += 1;
        self.head_end = if self.children.is_empty() { self.head } else { state.end(self.head)? };
        Ok(())
    }

    /// Goes to the first node at or after `target`, which lies after the head.
    fn seek(&mut self, state: &mut MatchState, subtrees: &[(Pre, Pre)], target: Pre) -> Result<()> {
        self.at = rank_near(&self.buffer, self.at, target);
        if self.at == self.buffer.len() && target > self.position {
            (self.position, self.next_read) = (target, FIRST_READ);
            self.subtree += subtrees[self.subtree..].partition_point(|(_, end)| *end <= target);
        }
        self.advance(state, subtrees)
    }

    /// Passes over the nodes that end before `node`.
    fn seek_around(
        &mut self,
        state: &mut MatchState,
        subtrees: &[(Pre, Pre)],
        node: Pre,
    ) -> Result<()> {
        let (mut steps, mut ancestors) = (0, Vec::new());
        while self.head != List::END && self.head_end <= node {
            steps += 1;
            if steps == STEPS_BEFORE_CLIMBING {
                ancestors.push(node);
                while let Some(parent) = state
                    .parent(ancestors[ancestors.len() - 1])?
                    .filter(|parent| *parent > self.head)
                {
                    ancestors.push(parent);
                }
            }
            while ancestors.pop_if(|ancestor| *ancestor < self.head_end).is_some() {}
            self.seek(state, subtrees, ancestors.last().copied().unwrap_or(self.head_end))?;
        }
        Ok(())
    }

    fn exhaust(&mut self) {
        (self.head, self.head_end) = (List::END, List::END);
    }

    fn clean_stack(&mut self, position: Pre) {
        while let Some(entry) = self.entries.get(self.top).filter(|entry| entry.end <= position) {
            self.top = entry.below;
        }
    }
}

impl TwigStack {
    /// The paper's getNext: a stream at or under `node` whose head has a solution below it, or
    /// `None` once all the leaves under `node` are exhausted.
    fn get_next(&mut self, state: &mut MatchState, node: usize) -> Result<Option<usize>> {
        if self.streams[node].children.is_empty() {
            return Ok((self.streams[node].head != List::END).then_some(node));
        }
        let (mut least, mut greatest): (Option<(Pre, usize)>, Pre) = (None, Pre(0));
        for index in 0..self.streams[node].children.len() {
            let child = self.streams[node].children[index];
            match self.get_next(state, child)? {
                Some(deeper) if deeper != child => return Ok(Some(deeper)),
                Some(_) => {
                    let head = (self.streams[child].head, child);
                    (least, greatest) =
                        (Some(least.map_or(head, |least| least.min(head))), greatest.max(head.0));
                }
                None => greatest = List::END,
            }
        }
        let stream = &mut self.streams[node];
        if greatest == List::END {
            stream.exhaust();
        }
        stream.seek_around(state, &self.subtrees, greatest)?;
        Ok(least.map(|(head, child)| if stream.head < head { node } else { child }))
    }

    /// Pushes nodes until a batch of matches is complete, and says whether more may follow.
    fn push_solutions(&mut self, state: &mut MatchState) -> Result<bool> {
        // With a condition on the contexts, no match is certain before the end.
        let (may_pause, mut pushed) = (self.streams[0].children == [1], 0);
        while let Some(node) = self.get_next(state, 0)? {
            let (head, parent) = (self.streams[node].head, self.streams[node].parent);
            self.streams[parent].clean_stack(head);
            let (parent_top, parent_head) = (self.streams[parent].top, self.streams[parent].head);
            let enough = BATCH.max(self.streams[0].entries.len());
            let stream = &mut self.streams[node];
            if node != 0 && parent_top == NONE {
                // Only the parent's next node can hold a match.
                stream.seek(state, &self.subtrees, parent_head.max(head + 1))?;
                continue;
            }
            stream.clean_stack(head);
            if node == 1 && may_pause && stream.top == NONE && pushed >= enough {
                return Ok(true);
            }
            stream.entries.push(Entry {
                node: head,
                end: stream.head_end,
                parent: parent_top,
                below: stream.top,
            });
            (stream.top, pushed) = (stream.entries.len() - 1, pushed + 1);
            stream.advance(state, &self.subtrees)?;
        }
        Ok(false)
    }

    /// The entries of the output that are part of a match of the whole twig.
    fn merge_solutions(&self, state: &mut MatchState) -> Result<Vec<Pre>> {
        let mut complete: Vec<Vec<bool>> =
            self.streams.iter().map(|stream| vec![true; stream.entries.len()]).collect();
        for (node, stream) in self.streams.iter().enumerate().skip(1).rev() {
            let above = &self.streams[stream.parent].entries;
            let mut satisfied = vec![false; above.len()];
            for (entry, complete) in stream.entries.iter().zip(&mut complete[node]) {
                *complete = *complete
                    && (!stream.is_child_edge
                        || state.parent(entry.node)? == Some(above[entry.parent].node));
                satisfied[entry.parent] |= *complete;
            }
            for (index, entry) in above.iter().enumerate().rev() {
                if !stream.is_child_edge && entry.below != NONE {
                    satisfied[entry.below] |= satisfied[index];
                }
                complete[stream.parent][index] &= satisfied[index];
            }
        }
        let mut alive = std::mem::take(&mut complete[0]);
        for &node in &self.spine[1..] {
            let stream = &self.streams[node];
            for (index, entry) in self.streams[stream.parent].entries.iter().enumerate() {
                if !stream.is_child_edge && entry.below != NONE {
                    alive[index] |= alive[entry.below];
                }
            }
            alive = stream
                .entries
                .iter()
                .zip(&complete[node])
                .map(|(entry, &complete)| complete && alive[entry.parent])
                .collect();
        }
        let output = &self.streams[self.spine[self.spine.len() - 1]].entries;
        Ok(output
            .iter()
            .zip(alive)
            .filter(|(_, alive)| *alive)
            .map(|(entry, _)| entry.node)
            .collect())
    }

    fn describe_stream(&self, node: usize, contexts: f64) -> Operator {
        let stream = &self.streams[node];
        let mut operator = stream
            .input
            .as_ref()
            .map_or_else(|| Operator::new("contexts", contexts, Vec::new()), Input::describe);
        operator.inputs =
            stream.children.iter().map(|&child| self.describe_stream(child, contexts)).collect();
        operator
    }
}

impl Engine for TwigStack {
    fn select(
        &mut self,
        state: &mut MatchState,
        contexts: &[Pre],
        sink: &mut Sink<'_>,
    ) -> Result<()> {
        let mut admitted = self.contexts.apply(state, contexts)?;
        self.subtrees = outermost(state, &admitted)?;
        for stream in &mut self.streams {
            stream.buffer = std::mem::take(&mut admitted);
            stream.entries.clear();
            stream.next_read = FIRST_READ;
            (stream.at, stream.subtree, stream.position, stream.top) = (0, 0, Pre(0), NONE);
            if let Some(input) = &mut stream.input {
                input.source.open(state)?;
            }
            stream.advance(state, &self.subtrees)?;
        }
        loop {
            let (has_more, nodes) = (self.push_solutions(state)?, self.merge_solutions(state)?);
            state.counters.record(OperatorKind::TwigStack, nodes.len());
            for batch in nodes.chunks(BATCH) {
                if !sink(state, batch)? {
                    return Ok(());
                }
            }
            if !has_more {
                return Ok(());
            }
            for stream in &mut self.streams[1..] {
                stream.entries.clear();
                stream.top = NONE;
            }
        }
    }

    fn describe(&self, pattern: &Pattern, contexts: f64) -> Operator {
        let output = &self.streams[self.spine[self.spine.len() - 1]];
        let rows = output.input.as_ref().map_or(contexts, |input| input.rows);
        Operator::new(format!("twigstack {pattern}"), rows, vec![self.describe_stream(0, contexts)])
    }
}
