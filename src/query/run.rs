//! One run of a query: everything that the engine needs, fixed.

use std::sync::Arc;
use std::time::Instant;

use twigdb_atomic::ErrorKind as Stage;
use twigdb_compile::Program;
use twigdb_nav::DynamicContext;
use twigdb_serialize::{Format, Parameters};
use twigdb_storage::PoolCounters;

use crate::resources::Reach;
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
}

impl Run {
    pub fn format(&self, options: &OutputOptions) -> twigdb_atomic::Result<Format> {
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
