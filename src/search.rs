//! Ranked search by keywords, for people who know no XQuery.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use twigdb_atomic::Atomic;
use twigdb_compile::{Expr, ExprKind, Program};
use twigdb_index::{NodeKind, Pre, Segment};
use twigdb_model::{self as model, Sequence};
use twigdb_nav::Flow;
use twigdb_search::{Context, Keywords, Operation, Searcher, Snippet, for_each_passage};

use crate::query::execution::refuse_updates;
use crate::query::run::Run;
use crate::{CancelToken, Database, Error, ErrorKind, Node, Query, Result};

/// What to search, and how much to return.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SearchOptions {
    /// Gives the nodes to search. Without it a hit is a smallest element that has the words.
    pub within: Option<Query>,
    /// The most hits, 10 by default.
    pub limit: usize,
    /// As [`Execution::memory`](crate::Execution::memory), for the query in `within`.
    pub memory: Option<usize>,
    /// Stops a search that runs longer.
    pub timeout: Option<Duration>,
    /// Stops the search.
    pub cancel: Option<CancelToken>,
}

impl Default for SearchOptions {
    fn default() -> Self {
        Self { within: None, limit: 10, memory: None, timeout: None, cancel: None }
    }
}

/// A node that has the words of a search.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Hit {
    /// The node itself.
    pub node: Node,
    /// The name of its document.
    pub document: String,
    /// An XPath that leads to it from that document.
    pub path: String,
    /// BM25, from 0 to 1.
    pub score: f64,
    /// The text around the words, on one line.
    pub snippet: String,
    /// The bytes of the snippet that matched.
    pub marks: Vec<Range<usize>>,
}

impl Database {
    /// The best hits first, and equal ones in the order in which they were found. A hit has all the words and
    /// `"phrases"`, and none that follows a `-`. In a word, `*` stands for any letters. Case and diacritics do not count.
    pub fn search(&self, words: &str, options: &SearchOptions) -> Result<Vec<Hit>> {
        let keywords = Keywords::parse(words).ok_or_else(|| {
            Error::new(ErrorKind::InvalidArgument, "a search needs a word to look for")
        })?;
        let (query, snapshot) =
            (options.within.clone().map_or_else(|| Query::compile("()"), Ok)?, self.snapshot()?);
        let program = query.program_for(Some(&snapshot))?;
        refuse_updates(&program)?;
        let mut execution = self.query(&query);
        execution.cancel.clone_from(&options.cancel);
        execution.memory = options.memory.unwrap_or(execution.memory);
        let execution = options
            .timeout
            .into_iter()
            .fold(execution, |execution, limit| execution.timeout(limit));
        let run = execution.start_on(&query, filtered(&program, &keywords), Some(snapshot))?;
        best_hits(&run, &keywords, options).map_err(|error| run.public_error(error))
    }
}

/// The query with the search as its last predicate, so that it is planned with the word index.
fn filtered(program: &Program, keywords: &Keywords) -> Arc<Program> {
    let (mut program, span) = (program.clone(), program.main.expr.span);
    let own = [Expr::new(ExprKind::ContextItem, span), Expr::empty(span), Expr::empty(span)];
    let operands = keywords
        .operands
        .iter()
        .map(|words| Expr::new(ExprKind::Literal(words.clone().into()), span));
    let test = Expr::new(
        ExprKind::Search(
            Operation::Contains,
            Arc::clone(&keywords.whole),
            own.into_iter().chain(operands).collect(),
        ),
        span,
    );
    program.main.expr =
        Expr::new(ExprKind::Filter(program.main.expr.take().into(), test.into()), span);
    Arc::new(program)
}

fn best_hits(
    run: &Run,
    keywords: &Keywords,
    options: &SearchOptions,
) -> twigdb_atomic::Result<Vec<Hit>> {
    let cx = Context {
        resources: &*run.reach,
        base_uri: None,
        check_cancelled: &|| run.context.check_cancelled(),
    };
    let (mut searcher, operands) = (
        Searcher::default(),
        Vec::from_iter(
            keywords.operands.iter().map(|words| Sequence::from(Atomic::from(words.clone()))),
        ),
    );
    let (search, mut best) = (searcher.prepare(&keywords.whole, &operands, &cx)?, Vec::new());
    let wanted = searcher.prepare(&keywords.wanted, &operands, &cx)?;
    let keep_best = |best: &mut Vec<(f64, model::Node)>| {
        best.sort_by(|a, b| b.0.total_cmp(&a.0));
        best.truncate(options.limit);
    };
    let mut rank = |node: model::Node| {
        best.extend(
            searcher.score(&search, &node.clone().into(), &[], &cx)?.map(|score| (score, node)),
        );
        if best.len() / 2 > options.limit {
            keep_best(&mut best);
        }
        Ok(())
    };
    if options.within.is_some() {
        run.for_each(&mut |item| match item.as_node().filter(|node| node.as_stored().is_some()) {
            Some(node) => rank(node.clone()).map(Flow::Continue),
            None => Err(twigdb_atomic::Error::new(
                "XPTY0004",
                format!("a search is within stored nodes, and this is {}", item.type_name()),
            )),
        })?;
    }
    for stored in run.reach.stored.iter().filter(|_| options.within.is_none()) {
        for (live, tree) in stored.snapshot.segments().iter().zip(&stored.trees) {
            for_each_passage(live, tree, &wanted.test, &cx, &mut rank)?;
        }
    }
    keep_best(&mut best);
    let hit = |(score, node): (f64, model::Node)| {
        run.context.check_cancelled()?;
        let Snippet { text: snippet, marks } =
            searcher.snippet(&search, &node.clone().into(), &[], Snippet::LENGTH)?;
        let path = node
            .as_stored()
            .map(|(tree, pre)| path_to(&tree.segment, pre))
            .transpose()
            .map_err(twigdb_atomic::Error::storage)?;
        let document = node.root()?.document_uri()?.unwrap_or_default().to_string();
        Ok(Hit {
            node: Node(node),
            document,
            path: path.unwrap_or_default(),
            score,
            snippet,
            marks,
        })
    };
    best.into_iter().map(hit).collect()
}

/// A step has a position only where it has like siblings. Positions come from the lists, however many those are.
fn path_to(segment: &Segment, mut node: Pre) -> twigdb_index::Result<String> {
    let (summary, names, mut steps) = (segment.summary(), segment.names(), Vec::new());
    while let Some(parent) = segment.parent(node)? {
        let path = segment.path(node)?;
        let (kind, name) = (summary.kind(path), summary.name(path).map(|name| names.get(name)));
        let is_wild = name.is_some_and(|name| name.prefix.is_empty() && !name.uri.is_empty());
        let is_alike = |other| {
            summary.kind(other) == kind
                && summary.name(other).zip(name).is_none_or(|(other, name)| {
                    names.local(other) == name.local && (is_wild || names.uri(other) == name.uri)
                })
        };
        let (mut through, mut all) = (0, 0);
        for &sibling in
            summary.children(segment.path(parent)?).iter().filter(|&&other| is_alike(other))
        {
            through += segment.path_list(sibling)?.count_between(parent, node + 1)?;
            all += segment
                .path_list(sibling)?
                .count_between(parent, parent + segment.size(parent)? + 1)?;
        }
        let name = summary.name(path).map_or("", |name| names.qualified(name));
        let test = match kind {
            NodeKind::Text => "text()".into(),
            NodeKind::Comment => "comment()".into(),
            NodeKind::Instruction => format!("processing-instruction({name})"),
            NodeKind::Attribute => format!("@{name}"),
            _ => format!("{}{name}", if is_wild { "*:" } else { "" }),
        };
        steps.push(if all > 1 { format!("{test}[{through}]") } else { test });
        node = parent;
    }
    steps.reverse();
    Ok(format!("/{}", steps.join("/")))
}
