//! Runs a case of the update suite through the library, on a database of its sources.

use std::sync::Arc;

use twigdb::{CompileOptions, Database, LoadOptions, OpenOptions, Query, UpdateOptions};
use twigdb_atomic::Error;
use twigdb_index::Snapshot;
use twigdb_model::Sequence;
use twigdb_storage::BufferPool;

use crate::catalog::Case;
use crate::resources::file_uri;
use crate::session::Session;
use crate::sources::Store;
use crate::{Strategy, Verdict, check, verdicts};

/// Under `Nav` segments are rewritten, and otherwise patched.
pub fn verdict(case: &Case, store: &Arc<Store>, strategy: Strategy) -> Verdict {
    run(case, store, strategy).unwrap_or_else(|error| Verdict::Failed(format!("{error:#}")))
}

fn run(case: &Case, store: &Arc<Store>, strategy: Strategy) -> anyhow::Result<Verdict> {
    let database = Database::temporary(&OpenOptions::default())?;
    for source in &case.environment.sources {
        database.load_reader(
            &file_uri(&source.file),
            std::fs::File::open(&source.file)?,
            &LoadOptions::default(),
        )?;
    }
    let snapshot = || Snapshot::open(database.path(), &Arc::new(BufferPool::new(1 << 20)));
    let session = Session::new(case, store, snapshot()?)?;
    let last = session.prepare(case).ok().filter(|last| last.program.is_updating);
    let mut outcome = Ok(());
    for query in case.earlier_queries.iter().chain(last.is_some().then_some(&case.query)) {
        outcome = outcome.and_then(|()| update(case, &session, &database, query, strategy));
        database.check()?;
    }
    let answer = match (outcome, last) {
        (Ok(()), None) => {
            return Ok(verdicts::of_query(case, store, &[strategy], snapshot()?).remove(0));
        }
        (Ok(()), Some(last)) => Ok(session.answer(&last.program, Sequence::empty())),
        (Err(error), _) => {
            Err(Error::new(error.code().ok_or_else(|| error.clone())?, error.message()))
        }
    };
    Ok(check::judge(&Session::new(case, store, snapshot()?)?, &answer, &case.assertion))
}

fn update(
    case: &Case,
    session: &Session,
    database: &Database,
    query: &str,
    strategy: Strategy,
) -> twigdb::Result<()> {
    let mut variables: Vec<(String, twigdb::Item)> = Vec::new();
    for source in &case.environment.sources {
        let document = database.document(&file_uri(&source.file))?;
        variables.extend(
            source
                .role
                .as_ref()
                .and_then(|role| role.strip_prefix('$'))
                .map(|name| (name.into(), document.into())),
        );
    }
    for parameter in &case.environment.parameters {
        let value = session
            .evaluate(&parameter.select, &[])
            .ok()
            .and_then(|value| value.first()?.string_value().ok());
        variables.extend(value.map(|value| (parameter.name.1.clone(), value.as_str().into())));
    }
    let (mut compiling, mut options) = (CompileOptions::default(), UpdateOptions::default());
    compiling.variables = variables.iter().map(|(name, _)| name.clone()).collect();
    options.forced_rewrite = strategy == Strategy::Nav;
    let execution = database.query(&Query::compile_with(query, &compiling)?);
    let execution = variables
        .into_iter()
        .fold(execution, |execution, (name, value)| execution.bind(&name, value));
    let execution = match strategy {
        Strategy::Auto | Strategy::Writer => execution,
        Strategy::Nav => execution.strategy(twigdb::Strategy::Nav),
        Strategy::Threads => execution.threads(3).forced_morsel(2),
    };
    // Some steps only compute a value. A query that does update cannot be started so.
    match execution.run() {
        Ok(mut items) => items.try_for_each(|item| item.map(drop)),
        Err(_) => execution.update(&options).map(drop),
    }
}
