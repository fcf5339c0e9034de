//! Patterns and steps from a batch of contexts: as an inner, outer or semi join, or as a count.

mod navigate;
mod order;
mod prepared;
mod scan;

use twigdb_atomic::{Error, Result};
use twigdb_model::{Item, NodeKind, Pre};
use twigdb_nav::Flow;
use twigdb_plan::{Kind, Op};
use twigdb_twig::NestedList;

use crate::batch::spill::{Add, Buf, buf};
use crate::batch::{Column, Home, NodeId, Nodes, Rows, Span, Values};
use crate::early_exit::{Demand, Direction};
use crate::eval::Sink;
use crate::worker::{Exec, MORE, OrStorage, proceed};

pub use prepared::{Method, Prepared};

/// A row with more contexts than this is matched by itself, so that matches which they share are found once.
const MANY_CONTEXTS: usize = 32;

/// The segment that all of a result's nodes lie in, if its inputs agree.
#[derive(Default)]
struct Homes(Option<Option<Home>>);

impl Homes {
    fn add(&mut self, home: &Home) {
        match &mut self.0 {
            None => self.0 = Some(Some(home.clone())),
            Some(own) => drop(own.take_if(|own| !own.is(home))),
        }
    }
}

fn tagged(tree: usize, nodes: &[Pre]) -> impl Iterator<Item = NodeId> {
    nodes.iter().map(move |pre| NodeId::new(tree, *pre))
}

/// The contexts of all rows, side by side.
fn flat(column: &Column, nodes: &Nodes) -> Buf<NodeId> {
    match column.as_window() {
        Some(window) => buf(nodes.ids[window.range()].iter().copied()),
        None => buf(column.spans().flat_map(|span| &nodes.ids[span.range()]).copied()),
    }
}

/// Whether the contexts of a row should be matched as one set.
fn has_sets(op: &Op, contexts: &Column) -> bool {
    contexts.longest() > if matches!(op.kind, Kind::Match(_)) { MANY_CONTEXTS } else { 1 }
}

impl<'a> Exec<'_, 'a> {
    /// The contexts of a pattern or step, as stored nodes if they are such.
    fn contexts(&mut self, op: &Op, rows: &Rows<'_>) -> Result<Column> {
        let contexts = self.eval(&op.args[0], rows)?;
        if contexts.total() == 0 {
            let none = Nodes { ids: buf([]), home: None };
            return Ok(Column::same(Span::default(), Values::Nodes(none).into(), rows.len()));
        }
        self.typed(contexts)
    }

    /// Runs `work` on each run of contexts that lie in one segment.
    fn by_segment(
        &mut self,
        op: &Op,
        ids: &[NodeId],
        home: Option<&Home>,
        mut work: impl FnMut(&mut Self, &mut Prepared, &[Pre]) -> Result<Flow>,
    ) -> Result<Flow> {
        for run in ids.chunk_by(|a, b| home.is_some() || a.tree() == b.tree()) {
            let contexts: Buf<Pre> = buf(run.iter().map(|id| id.pre()));
            let mut prepared = self.take_prepared(op, run[0].tree(), &contexts, home)?;
            let flow = work(self, &mut prepared, &contexts);
            self.worker.matchers.borrow_mut()[op.id as usize].push(prepared);
            proceed!(flow);
        }
        MORE
    }

    /// Streams the distinct matches of one row's contexts.
    fn select_from(
        &mut self,
        op: &Op,
        nodes: &Nodes,
        span: Span,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        let (given, mut sorted) = (&nodes.ids[span.range()], buf([]));
        if !given.is_sorted_by(|a, b| a < b) {
            sorted.add_slice(given);
            sorted.sort_unstable();
            sorted.dedup();
        }
        let ids = if sorted.is_empty() { given } else { &sorted };
        self.by_segment(op, ids, nodes.home.as_ref(), |exec, prepared, contexts| {
            exec.select_with(&mut prepared.method, &prepared.output, contexts, sink)
        })
    }

    pub fn select_with(
        &mut self,
        method: &mut Method,
        home: &Home,
        contexts: &[Pre],
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        self.stream_nodes(home, sink, |found| method.select(contexts, found))
    }

    /// Gives `sink` the nodes that `find` finds, as one row's.
    fn stream_nodes(
        &mut self,
        home: &Home,
        sink: &mut Sink<'_, 'a>,
        find: impl FnOnce(&mut dyn FnMut(&[Pre]) -> bool) -> twigdb_storage::Result<()>,
    ) -> Result<Flow> {
        let mut flow = MORE;
        let selected = find(&mut |found| {
            let nodes = Nodes { ids: buf(tagged(home.tree, found)), home: Some(home.clone()) };
            self.worker.volume.set(self.worker.volume.get().wrapping_add(found.len()));
            flow = self
                .nav
                .check_cancelled()
                .and_then(|()| sink(self, &[0], &Column::whole(Values::Nodes(nodes), 1)));
            matches!(flow, Ok(Flow::Continue(())))
        });
        selected.or_storage().and(flow)
    }

    /// The inner join, for one row.
    pub fn select(&mut self, op: &Op, rows: &Rows<'_>, sink: &mut Sink<'_, 'a>) -> Result<Flow> {
        if self.is_scan(op, rows) {
            return self.scan(op, rows, None, sink);
        }
        let contexts = self.contexts(op, rows)?;
        match &*contexts.values {
            Values::Nodes(nodes) => self.select_from(op, nodes, contexts.span(0), sink),
            _ => {
                let found = self.navigate(op, &contexts)?;
                sink(self, &[0], &found)
            }
        }
    }

    /// The outer join: each row's matches, of which the caller needs only the `limit` nearest.
    pub fn nest(&mut self, op: &Op, rows: &Rows<'_>, limit: usize) -> Result<Column> {
        let contexts = self.contexts(op, rows)?;
        self.nest_from(op, &contexts, limit)
    }

    pub fn nest_from(&mut self, op: &Op, contexts: &Column, limit: usize) -> Result<Column> {
        let Values::Nodes(nodes) = &*contexts.values else { return self.navigate(op, contexts) };
        let (mut ids, mut spans, mut homes) = (buf([]), buf([]), Homes::default());
        spans.reserve(contexts.rows());
        if has_sets(op, contexts) {
            for (row, span) in contexts.spans().enumerate() {
                if row > 0 && span == contexts.span(row - 1) {
                    spans.push(spans[row - 1]);
                    continue;
                }
                let start = ids.len();
                let _ = self.select_from(op, nodes, span, &mut |_, _, found| {
                    if let Values::Nodes(Nodes { ids: found, home: Some(home) }) = &*found.values {
                        ids.add_slice(found);
                        homes.add(home);
                    }
                    MORE
                })?;
                spans.push(Span { start, end: ids.len() });
            }
            return Ok(Column::nested(
                Values::Nodes(Nodes { ids, home: homes.0.flatten() }),
                spans,
            ));
        }

        let mut list = NestedList::default();
        let _ = self.by_segment(
            op,
            &flat(contexts, nodes),
            nodes.home.as_ref(),
            |_, prepared, contexts| {
                prepared.method.nest(contexts, limit, &mut list).or_storage()?;
                let base = ids.len();
                ids.add(tagged(prepared.output.tree, &list.nodes));
                spans.add(list.offsets.windows(2).map(|ends| Span {
                    start: base + ends[0] as usize,
                    end: base + ends[1] as usize,
                }));
                homes.add(&prepared.output);
                MORE
            },
        )?;
        if contexts.as_window().is_none() {
            // So far there is a span for each context; those of a row lie side by side.
            let mut next = 0;
            spans = buf(contexts.spans().map(|own| {
                let of_row = &spans[next..next + own.len()];
                next += own.len();
                of_row.first().zip(of_row.last()).map_or(Span::default(), |(first, last)| Span {
                    start: first.start,
                    end: last.end,
                })
            }));
        }
        let found = Column::nested(Values::Nodes(Nodes { ids, home: homes.0.flatten() }), spans);
        if contexts.longest() > 1 { self.in_document_order(found) } else { Ok(found) }
    }

    /// The semi join: whether each row has a match.
    pub fn semi(&mut self, op: &Op, rows: &Rows<'_>) -> Result<Vec<bool>> {
        let found = self.charged(Some(op.id), |exec| {
            if exec.is_scan(op, rows) {
                let demand = Some(Demand { direction: Direction::Any, by_item: false });
                let flow = exec.on_demand(demand, |exec| {
                    exec.scan(op, rows, None, &mut |_, _, _| crate::worker::ENOUGH)
                })?;
                return Ok(vec![flow.is_break()]);
            }
            let contexts = exec.contexts(op, rows)?;
            let Values::Nodes(nodes) = &*contexts.values else {
                return Ok(exec
                    .navigate(op, &contexts)?
                    .spans()
                    .map(|span| !span.is_empty())
                    .collect());
            };
            if contexts.longest() > MANY_CONTEXTS {
                let stop = |span| {
                    Ok(exec
                        .select_from(op, nodes, span, &mut |_, _, found| {
                            if found.total() > 0 { crate::worker::ENOUGH } else { MORE }
                        })?
                        .is_break())
                };
                return contexts.spans().map(stop).collect();
            }
            let (mut found, mut part) = (Vec::with_capacity(contexts.total()), Vec::new());
            let _ = exec.by_segment(
                op,
                &flat(&contexts, nodes),
                nodes.home.as_ref(),
                |_, prepared, contexts| {
                    prepared.method.semi(contexts, &mut part).or_storage()?;
                    found.extend_from_slice(&part);
                    MORE
                },
            )?;
            if contexts.as_window().is_some() {
                return Ok(found);
            }
            let mut found = found.into_iter();
            Ok(contexts
                .spans()
                .map(|span| found.by_ref().take(span.len()).fold(false, |any, one| any | one))
                .collect())
        });
        found.inspect(|found: &Vec<bool>| {
            self.produced(op, || found.iter().filter(|found| **found).count())
        })
    }

    /// Whether no two contexts of a row can have a match in common.
    fn are_apart(&self, op: &Op, contexts: &Column, nodes: &Nodes) -> Result<bool> {
        if contexts.longest() <= 1 || !matches!(op.kind, Kind::Match(_)) {
            return Ok(contexts.longest() <= 1);
        }
        let mut readers = self.worker.readers.borrow_mut();
        for pair in contexts.spans().flat_map(|span| nodes.ids[span.range()].windows(2)) {
            if pair[0].0 + readers.of(pair[0].tree()).size(pair[0].pre()).or_storage()? >= pair[1].0
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub fn count_matches(&mut self, op: &Op, rows: &Rows<'_>) -> Result<Vec<i64>> {
        let counts = self.charged(Some(op.id), |exec| {
            if exec.is_scan(op, rows) {
                let (mut known, mut found) = (0, 0);
                let _ = exec.scan(op, rows, Some(&mut known), &mut |_, _, part| {
                    found += part.total() as u64;
                    MORE
                })?;
                return Ok(vec![(known + found) as i64]);
            }
            let contexts = exec.contexts(op, rows)?;
            let Values::Nodes(nodes) = &*contexts.values else {
                return Ok(exec
                    .navigate(op, &contexts)?
                    .spans()
                    .map(|span| span.len() as i64)
                    .collect());
            };
            if !exec.are_apart(op, &contexts, nodes)? {
                let count = |span| {
                    let mut count = 0;
                    let _ = exec.select_from(op, nodes, span, &mut |_, _, found| {
                        count += found.total() as i64;
                        MORE
                    })?;
                    Ok(count)
                };
                return contexts.spans().map(count).collect();
            }
            let (mut counts, mut part) = (Vec::with_capacity(rows.len()), Vec::new());
            let _ = exec.by_segment(
                op,
                &flat(&contexts, nodes),
                nodes.home.as_ref(),
                |_, prepared, contexts| {
                    prepared.method.count(contexts, &mut part).or_storage()?;
                    counts.extend(part.iter().map(|count| *count as i64));
                    MORE
                },
            )?;
            let mut counts = counts.into_iter();
            Ok(contexts.spans().map(|span| counts.by_ref().take(span.len()).sum()).collect())
        });
        counts
            .inspect(|counts: &Vec<i64>| self.produced(op, || counts.iter().sum::<i64>() as usize))
    }

    pub fn require_nodes(&mut self, input: &Op, rows: &Rows<'_>, code: &str) -> Result<Column> {
        let input = self.eval(input, rows)?;
        for (values, span) in input.spans().flat_map(|span| input.values.pieces(span)) {
            if matches!(**values, Values::Nodes(_) | Values::Elements(_)) {
                continue;
            }
            for at in span.range() {
                let item = self.item(values, at)?;
                if !matches!(item, Item::Node(_)) {
                    return Err(Error::new(
                        code,
                        format!("a node is needed here, not {}", item.type_name()),
                    ));
                }
            }
        }
        Ok(input)
    }

    pub fn root(&mut self, input: &Op, rows: &Rows<'_>, document: bool) -> Result<Column> {
        let input = self.eval(input, rows)?;
        if let (Values::Nodes(Nodes { ids, home }), Some(window)) =
            (&*input.values, input.as_window())
        {
            let mut roots = buf([]);
            for id in &ids[window.range()] {
                let segment = &self.worker.shared.trees[id.tree()].segment;
                let root = segment.document_of(id.pre()).and_then(|own| segment.document_root(own));
                roots.push(NodeId::new(id.tree(), root.or_storage()?));
            }
            return Ok(Column::dense(Values::Nodes(Nodes {
                ids: roots,
                home: home.as_ref().map(|home| Home::of_documents(home.tree)),
            })));
        }
        let roots = self.rowwise(&[input], rows.len(), |_, nodes| {
            let roots = nodes[0]
                .iter()
                .filter_map(|item| item.as_node().map(|node| node.root()))
                .map(|root| match root? {
                    root if document && root.kind() != NodeKind::Document => {
                        Err(Error::new("XPDY0050", "the context node is not in a document"))
                    }
                    root => Ok(root),
                });
            roots.collect()
        })?;
        self.in_document_order(roots)
    }
}
