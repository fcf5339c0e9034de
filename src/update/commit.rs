//! Commits an update: a patch for each segment that changes little, and a new one for any other.

use std::cell::OnceCell;
use std::sync::Arc;

use twigdb_index::build::{PatchDraft, Patcher, Unpatched};
use twigdb_index::{Pre, Segment};
use twigdb_loader::{Job, Update, WriteError, Writer};
use twigdb_update::{Failure, Script, replay, write_document};

use super::Changes;
use crate::query::options::thread_count;
use crate::query::run::Run;
use crate::{Database, Error, Execution, Result, UpdateOptions, UpdateReport};

struct Stop(Failure<WriteError>);

impl From<WriteError> for Stop {
    fn from(error: WriteError) -> Self {
        Self(Failure::Sink(error))
    }
}

impl Execution {
    pub(super) fn commit_update(
        &self,
        database: &Database,
        options: &UpdateOptions,
    ) -> Result<UpdateReport> {
        let (until, started) = (options.wait_until(), OnceCell::<Run>::new());
        let keep_going = || {
            started
                .get()
                .map_or_else(|| !self.is_cancelled(), |run| run.context.check_cancelled().is_ok())
        };
        let _turn = loop {
            match database.0.writing.try_lock() {
                Some(turn) => break turn,
                None => self.wait_a_moment(until, database.path())?,
            }
        };
        let threads = thread_count(options.reading.threads.or(self.threads));
        let job = Job {
            memory: options.reading.memory,
            threads,
            keep_going: &keep_going,
            wait_until: Some(until),
            known: None,
        };
        database.with_writer(job, |writer| {
            // The lock comes before the snapshot, or another's update could be lost.
            let snapshot = Arc::clone(writer.snapshot());
            let run = self.start_on(
                &self.query,
                self.query.program_for(Some(&snapshot))?,
                Some(snapshot),
            )?;
            let run = started.get_or_init(|| run);
            let changes = Changes::of(run)?;
            if changes.scripts.is_empty() && changes.puts.is_empty() {
                return Ok(changes.report);
            }
            commit(writer, &changes, options).map_err(|Stop(stop)| {
                match (stop, run.context.check_cancelled()) {
                    (Failure::Source(error), _)
                    | (Failure::Sink(WriteError::Cancelled), Err(error)) => run.public_error(error),
                    (Failure::Sink(error), _) => Error::from_write(error),
                }
            })?;
            let mut report = { changes }.report;
            if let Err(WriteError::Storage(cause)) = writer.tidy() {
                report
                    .warnings
                    .push(format!("the update is committed, but merging segments failed: {cause}"));
            }
            Ok(report)
        })
    }
}

fn commit(writer: &mut Writer<'_>, changes: &Changes, options: &UpdateOptions) -> Result<(), Stop> {
    let (snapshot, names) = (
        Arc::clone(writer.snapshot()),
        Vec::from_iter(changes.puts.iter().map(|put| put.name.as_str())),
    );
    let mut update = Update::new(writer, &names)?;
    for (place, script) in &changes.scripts {
        match (!options.forced_rewrite).then(|| patch(&snapshot.segments()[*place].segment, script))
        {
            Some(Ok(patch)) => update.patch(*place, &patch)?,
            Some(Err(Failure::Source(error))) => return Err(Stop(Failure::Source(error))),
            Some(Err(Failure::Sink(Unpatched::Storage(error)))) => {
                return Err(WriteError::Storage(error).into());
            }
            Some(Err(Failure::Sink(Unpatched::TooLarge))) | None => update
                .rewrite(*place, |copy| replay(&script.node, &script.edits, copy).map_err(Stop))?,
        }
    }
    update.commit(|index, out| write_document(&changes.puts[index].node, out).map_err(Stop))
}

fn patch(segment: &Segment, script: &Script) -> Result<PatchDraft, Failure<Unpatched>> {
    let mut patcher = Patcher::new(segment, script.edits.iter().map(|edit| Pre(edit.parent)))
        .map_err(Failure::Sink)?;
    replay(&script.node, &script.edits, &mut patcher)?;
    patcher.finish().map_err(Failure::Sink)
}
