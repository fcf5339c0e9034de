//! TwigStack (Bruno, Koudas and Srivastava, "Holistic Twig Joins"): all the edges in one pass over
//! the tag lists, pushing a node only when each of its children's streams has a node inside it.
//!
//! The second phase, which merges the path solutions, works on the stacks' linked encoding and never
//! enumerates them. It also checks the child edges, which the first phase takes as descendant edges.

use twigdb_storage::{Pre, Result};

use super::input::{ContextFilter, Input, outermost};
use super::{Attempt, Candidate, Task, relevant_nodes, unsupported};
use crate::access::list::List;
use crate::access::state::{MatchState, Sink, emit};
use crate::choose::cost;
use crate::engine::Engine;
use crate::summary::matching::SummaryMatch;
use crate::{EdgeAxis, Operator, OperatorKind, Pattern};

const NONE: usize = usize::MAX;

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
    let mut places = vec![0; matched.nodes.len()];
    let (mut streams, mut total) = (vec![Stream::default()], task.contexts * cost::TWIG_STACK);
    for node in relevant_nodes(matched) {
        let (step, input) = (&task.pattern.nodes[node], Input::new(task, matched, node)?);
        total += input.cost + input.rows * cost::TWIG_STACK;
        places[node] = streams.len();
        let parent = places[step.parent];
        streams[parent].children.push(places[node]);
        streams.push(Stream {
            input: Some(input),
            parent,
            is_child_edge: step.axis == EdgeAxis::Child,
            ..Stream::default()
        });
    }
    let spine = task.pattern.spine().into_iter().map(|node| places[node]).collect();
    let engine = Box::new(TwigStack {
        contexts: ContextFilter::new(matched),
        streams,
        spine,
        subtrees: Vec::new(),
    });
    Ok(Ok(Candidate { engine, rewrites: Vec::new(), cost: total }))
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
            self.position =
                input.source.append(state, self.position.max(root + 1), end, &mut self.buffer)?;
            self.subtree += usize::from(self.position >= end);
            input.values.retain(state, &mut self.buffer)?;
        }
        self.head = self.buffer[self.at];
        self.at += 1;
        self.head_end = if self.children.is_empty() { self.head } else { state.end(self.head)? };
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
        while stream.head != List::END && stream.head_end <= greatest {
            stream.advance(state, &self.subtrees)?;
        }
        Ok(least.map(|(head, child)| if stream.head < head { node } else { child }))
    }

    fn push_solutions(&mut self, state: &mut MatchState) -> Result<()> {
        while let Some(node) = self.get_next(state, 0)? {
            let (head, parent) = (self.streams[node].head, self.streams[node].parent);
            self.streams[parent].clean_stack(head);
            let parent_top = self.streams[parent].top;
            let stream = &mut self.streams[node];
            if node == 0 || parent_top != NONE {
                stream.clean_stack(head);
                stream.entries.push(Entry {
                    node: head,
                    end: stream.head_end,
                    parent: parent_top,
                    below: stream.top,
                });
                stream.top = stream.entries.len() - 1;
            }
            stream.advance(state, &self.subtrees)?;
        }
        Ok(())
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
            (stream.at, stream.subtree, stream.position, stream.top) = (0, 0, Pre(0), NONE);
            if let Some(input) = &mut stream.input {
                input.source.open(state)?;
            }
            stream.advance(state, &self.subtrees)?;
        }
        self.push_solutions(state)?;
        let nodes = self.merge_solutions(state)?;
        state.counters.record(OperatorKind::TwigStack, nodes.len());
        emit(state, &nodes, sink)
    }

    fn describe(&self, pattern: &Pattern, contexts: f64) -> Operator {
        let output = &self.streams[self.spine[self.spine.len() - 1]];
        let rows = output.input.as_ref().map_or(contexts, |input| input.rows);
        Operator::new(format!("twigstack {pattern}"), rows, vec![self.describe_stream(0, contexts)])
    }
}
