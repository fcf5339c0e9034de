//! One run of a query, with its snapshot and settings fixed. It goes to the vectorized executor, or
//! under `Strategy::Nav` to the navigational evaluator.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use twigdb_atomic::{ErrorKind as Stage, Result};
use twigdb_compile::Program;
use twigdb_model::Item;
use twigdb_nav::{DynamicContext, Evaluator, Flow};
use twigdb_operators::{self as operators, Executor};
use twigdb_serialize::{Format, Parameters, Serializer};
use twigdb_storage::PoolCounters;

use crate::query::options::thread_count;
use crate::query::resources::Reach;
use crate::{Error, ErrorKind, OutputFormat, OutputOptions, Query, Strategy};

pub(crate) struct Run {
    pub query: Query,
    pub program: Arc<Program>,
    pub context: DynamicContext,
    /// The snapshot, the pool and the memory budget. It is also the context's resources.
    pub reach: Arc<Reach>,
    pub strategy: Strategy,
    /// `None` is one a core, which `thread_count` finds at some cost.
    pub threads: Option<usize>,
    pub forced_morsel: Option<usize>,
}

impl Run {
    /// `None` where the run is not planned.
    pub fn planned(&self) -> Option<Executor<'_>> {
        let strategy = match self.strategy {
            Strategy::Nav => return None,
            Strategy::Auto => operators::Strategy::Auto,
            Strategy::Base => operators::Strategy::Base,
            Strategy::Gtp => operators::Strategy::Gtp,
            Strategy::Schema => operators::Strategy::Schema,
            Strategy::TwigStack => operators::Strategy::TwigStack,
            Strategy::Nok => operators::Strategy::Nok,
            Strategy::Bnl => operators::Strategy::Bnl,
            Strategy::Dewey => operators::Strategy::Dewey,
        };
        Some(Executor {
            program: &self.program,
            context: &self.context,
            trees: self.reach.stored.as_ref().map_or(&[], |stored| &stored.trees),
            documents: self.reach.stored.as_ref().map_or(&[], |stored| &stored.runs),
            strategy,
            memory: self.reach.memory,
            threads: thread_count(self.threads),
            forced_morsel: self.forced_morsel,
        })
    }

    /// A function that cancels this run and no other.
    pub fn canceller(&self) -> impl Fn() + Send + Sync + use<> {
        let cancelled = Arc::clone(&self.context.cancelled);
        move || cancelled.store(true, Ordering::Relaxed)
    }

    /// Gives the result's items to `consumer` as they are found, until it breaks.
    pub fn for_each(&self, consumer: &mut dyn FnMut(Item) -> Result<Flow>) -> Result<()> {
        match self.planned() {
            Some(executor) => executor.for_each(consumer),
            None => Evaluator::new(&self.program, &self.context).run_each(consumer),
        }
    }

    pub fn make_parts<T: Send>(
        &self,
        make: &operators::MakeParts<'_, T>,
        deliver: &mut dyn FnMut(T) -> Result<Flow>,
    ) -> Result<()> {
        match self.planned() {
            Some(executor) => executor.make_parts(make, deliver),
            None => make(&mut |take| self.for_each(take).map(Flow::Continue), deliver).map(drop),
        }
    }

    pub fn serialize(&self, serializer: &mut Serializer<&mut dyn Write>) -> Result<()> {
        match self.planned() {
            Some(executor) => executor.serialize(serializer),
            None => self.for_each(&mut |item| serializer.item(&item).map(Flow::Continue)),
        }
    }

    pub fn format(&self, options: &OutputOptions) -> Result<Format> {
        if self.program.output.is_empty() {
            return Ok(match options.format {
                OutputFormat::Xml => Format::Xml { indent: options.indent },
                OutputFormat::Text => Format::Text,
                OutputFormat::JsonLines => Format::Jsonl,
            });
        }
        let mut parameters = match self.program.parameter_document() {
            Some(uri) => {
                let base = self.program.modules[0].context.base_uri.as_deref();
                let document = self.context.resources.document(uri, base);
                Parameters::from_element(&document.map_err(|error| error.recode("XQST0119"))?)?
            }
            None => Parameters::default(),
        };
        parameters.indent |= options.indent;
        self.program.apply_output(&mut parameters)?;
        Ok(Format::Standard(Box::new(parameters)))
    }

    /// One line on what the buffer pool has done since it had the counters `before`.
    pub fn pool_report(&self, before: PoolCounters) -> String {
        let (now, mebibytes) =
            (self.reach.pool.counters(), |bytes| bytes as f64 / f64::from(1 << 20));
        format!(
            "buffer pool: {} hits, {} misses, {} evictions, {:.1} of {:.1} MiB in use\n",
            now.hits - before.hits,
            now.misses - before.misses,
            now.evictions - before.evictions,
            mebibytes(now.resident_bytes),
            mebibytes(self.reach.pool.budget() as u64),
        )
    }

    pub fn public_error(&self, error: twigdb_atomic::Error) -> Error {
        let is_late = || self.context.deadline.is_some_and(|deadline| Instant::now() >= deadline);
        match error.kind() {
            Stage::Cancelled if is_late() => {
                Error::new(ErrorKind::TimedOut, "the query ran out of time")
            }
            Stage::Query | Stage::Limit => {
                let place = error.span().and_then(|span| self.query.place(&self.program, span));
                let error = match self.program.xpath1 {
                    true => error,
                    false => twigdb_compile::suggest_xpath1(error, self.query.text()),
                };
                Error::from_query(error).at(place)
            }
            _ => Error::from_query(error),
        }
    }
}
