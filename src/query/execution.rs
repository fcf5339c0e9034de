//! Setting up one run of a query.

use std::fmt;
use std::io::Write;
use std::sync::Arc;
use std::time::{Duration, Instant};

use twigdb_atomic::{Atomic, QName};
use twigdb_compile::Program;
use twigdb_index::Snapshot;
use twigdb_model::{self as model, Sequence};
use twigdb_nav::{DynamicContext, Flow};
use twigdb_serialize::{Format, Serializer};
use twigdb_storage::BufferPool;

use crate::database::DEFAULT_MEMORY;
use crate::query::explain::explain;
use crate::query::namespaces;
use crate::query::resources::{Reach, Stored, Trace};
use crate::query::run::Run;
use crate::{
    CancelToken, Database, Error, ExplainOptions, Item, OutputOptions, Query, Result, Results,
    Strategy,
};

/// A query that is about to run, made by [`Database::query`] or [`Query::eval`].
///
/// Each call of [`run`](Self::run), [`write_to`](Self::write_to) or [`explain`](Self::explain) is a
/// run of its own, on the state of the database at that moment.
#[derive(Clone)]
#[must_use]
pub struct Execution {
    pub(crate) query: Query,
    pub(crate) database: Option<Database>,
    variables: Vec<(String, Sequence)>,
    strategy: Strategy,
    pub(crate) memory: usize,
    pub(crate) threads: Option<usize>,
    forced_morsel: Option<usize>,
    timeout: Option<Duration>,
    pub(crate) cancel: Option<CancelToken>,
    trace: Option<Trace>,
}

impl Execution {
    pub(crate) fn new(query: &Query, database: Option<&Database>) -> Self {
        Self {
            query: query.clone(),
            database: database.cloned(),
            variables: Vec::new(),
            strategy: Strategy::Auto,
            memory: database.map_or(DEFAULT_MEMORY, |database| database.0.memory) / 2,
            threads: None,
            forced_morsel: None,
            timeout: None,
            cancel: None,
            trace: None,
        }
    }

    /// Gives an external variable its value. `name` is as the query spells it, without the `$`, or
    /// `Q{uri}local`. Running fails if the query has no such variable.
    pub fn bind(self, name: &str, value: impl Into<Item>) -> Self {
        self.bind_all(name, [value])
    }

    /// Gives an external variable a sequence as its value.
    pub fn bind_all(
        mut self,
        name: &str,
        values: impl IntoIterator<Item = impl Into<Item>>,
    ) -> Self {
        let sequence = values.into_iter().map(|value| value.into().to_model()).collect();
        self.variables.push((name.to_owned(), sequence));
        self
    }

    /// Forces a way of matching patterns.
    pub fn strategy(self, strategy: Strategy) -> Self {
        Self { strategy, ..self }
    }

    /// The query's working memory in bytes, in place of its half of [`OpenOptions::memory`](crate::OpenOptions::memory).
    /// Sorts, joins and groups spill past it. Values, which cannot, end the query with an error.
    pub fn memory(self, bytes: usize) -> Self {
        Self { memory: bytes, ..self }
    }

    /// The most threads to use. One a core by default.
    pub fn threads(self, count: usize) -> Self {
        Self { threads: Some(count), ..self }
    }

    /// For twigdb's own tests, and no part of its API: shares every loop that can be shared among
    /// the threads, however little work it has, `rows` at a time.
    #[doc(hidden)]
    pub fn forced_morsel(self, rows: usize) -> Self {
        Self { forced_morsel: Some(rows.max(1)), ..self }
    }

    /// Stops the query this long after it starts, time spent waiting for its reader included.
    pub fn timeout(self, limit: Duration) -> Self {
        Self { timeout: Some(limit), ..self }
    }

    /// Lets `token` stop the query.
    pub fn cancel_with(self, token: &CancelToken) -> Self {
        Self { cancel: Some(token.clone()), ..self }
    }

    /// Receives the lines of `fn:trace`, which are otherwise dropped.
    pub fn on_trace(self, receiver: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { trace: Some(Arc::new(receiver)), ..self }
    }

    /// Starts the query, and gives its items as they are asked for.
    pub fn run(&self) -> Result<Results> {
        Results::start(self.start()?)
    }

    /// Runs the query on this thread and streams its result to `out`, which needs no buffer. This
    /// is the fastest way to text. After an error, what came before it may have been written.
    pub fn write_to(&self, out: &mut dyn Write, options: &OutputOptions) -> Result<()> {
        let run = self.start()?;
        let write = || {
            let format = run.format(options)?;
            let mut serializer = Serializer::new(out, &format)?;
            let is_xpath1 = run.program.xpath1 && !matches!(format, Format::Jsonl);
            let mut left = options.limit.unwrap_or(u64::MAX);
            if !is_xpath1 && options.limit.is_none() {
                run.serialize(&mut serializer)?;
            } else if left > 0 {
                run.for_each(&mut |item| {
                    serializer.item(&if is_xpath1 { as_xpath1_prints(item) } else { item })?;
                    left -= 1;
                    Ok(if left > 0 { Flow::Continue(()) } else { Flow::Break(()) })
                })?;
            }
            serializer.finish().map(drop)
        };
        write().map_err(|error| run.public_error(error))
    }

    /// The query's patterns, rewrites and plan. The text is for people, and changes between
    /// versions.
    pub fn explain(&self, options: &ExplainOptions) -> Result<String> {
        explain(&if options.analyze { self.start()? } else { self.start_any()? }, options)
    }

    /// Advice about names in the query that match nothing, where the same local name exists in
    /// another namespace. It runs nothing, and leaves errors for the run to report.
    pub fn hints(&self) -> Vec<String> {
        let find = || {
            let snapshot = self.database.as_ref()?.snapshot().ok()?;
            let program = self.query.program_for(Some(&snapshot)).ok()?;
            Some(namespaces::hints(&program, &snapshot))
        };
        find().unwrap_or_default()
    }

    /// Of a query that gives a value.
    pub(crate) fn start(&self) -> Result<Run> {
        let run = self.start_any()?;
        refuse_updates(&run.program).map(|()| run)
    }

    pub(crate) fn start_any(&self) -> Result<Run> {
        let snapshot = self.database.as_ref().map(Database::snapshot).transpose()?;
        let program = self.query.program_for(snapshot.as_deref())?;
        self.start_on(&self.query, program, snapshot)
    }

    /// A run with these settings, of a query that has the same variables and options as their own.
    pub(crate) fn start_on(
        &self,
        query: &Query,
        program: Arc<Program>,
        snapshot: Option<Arc<Snapshot>>,
    ) -> Result<Run> {
        let deadline = self.timeout.and_then(|limit| Instant::now().checked_add(limit));
        let cancelled = self.cancel.as_ref().map(CancelToken::flag_for_run).unwrap_or_default();
        let stored = snapshot.map(Stored::new);
        let variables = self.variables(&program, stored.as_ref()).map_err(Error::from_query)?;
        let reach = Arc::new(Reach {
            stored,
            allow_files: self.query.options().allow_files,
            allow_environment: self.query.options().allow_environment,
            trace: self.trace.clone(),
            pool: match &self.database {
                Some(database) => Arc::clone(&database.0.pool),
                None => Arc::new(BufferPool::new(self.memory)),
            },
            memory: self.memory,
            cancelled: Arc::clone(&cancelled),
            deadline,
            documents: Default::default(),
        });
        let mut context = DynamicContext::new(Arc::clone(&reach) as _, self.memory);
        context.has_database = self.database.is_some();
        context.variables = variables;
        context.cancelled = cancelled;
        context.deadline = deadline;
        context.query_text = Some(query.text().as_ref().into());
        let (query, strategy, threads) = (query.clone(), self.strategy, self.threads);
        let run = Run {
            query,
            program,
            context,
            reach,
            strategy,
            threads,
            forced_morsel: self.forced_morsel,
        };
        run.context.check_cancelled().map_err(|error| run.public_error(error))?;
        Ok(run)
    }

    fn variables(
        &self,
        program: &Program,
        stored: Option<&Stored>,
    ) -> twigdb_atomic::Result<Vec<(QName, Sequence)>> {
        let mut bound = Vec::new();
        for (name, value) in &self.variables {
            let is_named = |held: &QName| held.to_string() == *name || held.expanded() == *name;
            let mut forbidden = value.iter().filter_map(|item| {
                item.as_atomic()?.as_str()?.chars().find(|&c| !twigdb_atomic::names::is_xml_char(c))
            });
            if let Some(c) = forbidden.next() {
                let message = format!(
                    "${name} holds the character U+{:04X}, which XML forbids",
                    u32::from(c)
                );
                return Err(twigdb_atomic::Error::new("FOCH0001", message));
            }
            let value = match stored {
                Some(stored) => {
                    value.iter().map(|item| stored.adopt(item)).collect::<Result<_, _>>()?
                }
                None => value.clone(),
            };
            match program.globals.iter().find(|global| is_named(&global.name)) {
                Some(global) if global.external => bound.push((global.name.clone(), value)),
                None if self.query.options().variables.contains(name) => {}
                _ => {
                    let message = format!("the query has no external variable ${name} to bind");
                    return Err(twigdb_atomic::Error::new("XPST0008", message));
                }
            }
        }
        Ok(bound)
    }
}

pub(crate) fn refuse_updates(program: &Program) -> Result<()> {
    if !program.is_updating {
        return Ok(());
    }
    let refusal =
        twigdb_atomic::Error::new("XUST0001", "this query changes data, which only `update` does");
    Err(Error::from_query(
        refusal.with_hint("`copy $c := ... modify ... return $c` shows a change without making it"),
    ))
}

fn as_xpath1_prints(item: model::Item) -> model::Item {
    match item.as_atomic() {
        Some(Atomic::Double(number)) => {
            model::Item::Atomic(twigdb_functions::xpath1::format_number(*number).into())
        }
        _ => item,
    }
}

impl fmt::Debug for Execution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Execution")
            .field("query", &self.query)
            .field("database", &self.database)
            .finish_non_exhaustive()
    }
}
