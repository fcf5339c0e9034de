//! Running an updating query: finding what it changes, and committing that.

mod commit;
mod file;

use std::collections::{BTreeSet, HashSet};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use twigdb_model::Node;
use twigdb_nav::Flow;
use twigdb_update::{PendingUpdates, Put, Script, Tally};

use crate::query::run::Run;
use crate::{CancelToken, Database, Error, ErrorKind, Execution, LoadOptions, Result};

/// How [`Execution::update`] and [`Execution::edit_file`] work.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct UpdateOptions {
    /// Only reports what would change.
    pub dry_run: bool,
    /// How long to wait for other writers before failing with [`ErrorKind::Locked`]. A minute by default.
    pub wait: Duration,
    /// How to read a file that is edited, and the memory and threads for writing a segment.
    pub reading: LoadOptions,
    /// For twigdb's own tests, and no part of its API: writes no patch, however small the change.
    #[doc(hidden)]
    pub forced_rewrite: bool,
}

impl Default for UpdateOptions {
    fn default() -> Self {
        Self {
            dry_run: false,
            wait: Duration::from_secs(60),
            reading: LoadOptions::default(),
            forced_rewrite: false,
        }
    }
}

impl UpdateOptions {
    fn wait_until(&self) -> Instant {
        Instant::now() + self.wait.min(Duration::from_secs(1 << 32))
    }
}

/// What an update did. A node is counted without what lies below it, and not at all if it is inside one that goes.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct UpdateReport {
    /// Nodes that it inserted.
    pub inserted: u64,
    /// Nodes that it deleted.
    pub deleted: u64,
    /// Nodes that it replaced, renamed or gave a new value.
    pub changed: u64,
    /// The documents that those were in.
    pub documents: u64,
    /// Documents that `fn:put` stored.
    pub stored: u64,
    /// Anything else that the user should know, a line each.
    pub warnings: Vec<String>,
}

/// What a run of an updating query asks of its database.
struct Changes {
    /// Each with the place of its segment.
    scripts: Vec<(usize, Script)>,
    puts: Vec<Put>,
    report: UpdateReport,
}

impl Changes {
    fn of(run: &Run) -> Result<Self> {
        let _entered = run.context.memory.enter();
        let mut pending = PendingUpdates::default();
        let changes = run
            .for_each(&mut |item| pending.add(&item).map(Flow::Continue))
            .and_then(|()| Self::of_pending(run, pending));
        changes.map_err(|error| run.public_error(error))
    }

    fn of_pending(run: &Run, mut pending: PendingUpdates) -> twigdb_atomic::Result<Self> {
        let inherits_namespaces = run.program.modules[0].context.construction.inherit_namespaces;
        let puts = pending.take_puts(inherits_namespaces)?;
        let mut report = UpdateReport { stored: puts.len() as u64, ..UpdateReport::default() };
        if !run.program.is_updating {
            report.warnings.push("the query has no insert, delete, replace, rename or put; is `node` missing after the keyword?".into());
        }
        if pending.deletes_a_document() {
            report
                .warnings
                .push("deleting a document node has no effect; `remove` removes documents".into());
        }
        keep_stored_targets(run, &mut pending, &puts, inherits_namespaces, &mut report.warnings)?;
        let (mut scripts, mut tally) = (Vec::new(), Tally::default());
        for script in pending
            .into_scripts(inherits_namespaces)?
            .into_iter()
            .filter(|script| !script.edits.is_empty())
        {
            script.count(&mut tally);
            if let Some(document) = script.malformed_documents()?.first() {
                let name = document.document_uri()?.unwrap_or_default();
                report.warnings.push(format!("{name} is left with text, no element or several at its top; it can be queried, but does not print as XML"));
            }
            report.documents += count_documents(&script)?;
            scripts.extend(
                script
                    .node
                    .as_stored()
                    .map(|(tree, _)| tree.ordinal as usize)
                    .map(|place| (place, script)),
            );
        }
        (report.inserted, report.deleted, report.changed) =
            (tally.inserted, tally.deleted, tally.changed);
        Ok(Self { scripts, puts, report })
    }
}

/// Drops the updates of constructed nodes, and of documents that the `puts` replace.
fn keep_stored_targets(
    run: &Run,
    pending: &mut PendingUpdates,
    puts: &[Put],
    inherits_namespaces: bool,
    warnings: &mut Vec<String>,
) -> twigdb_atomic::Result<()> {
    let replaced: HashSet<&str> = puts.iter().map(|put| put.name.as_str()).collect();
    let sources =
        puts.iter().map(|put| put.source.root()).collect::<twigdb_atomic::Result<BTreeSet<_>>>()?;
    // The root of the last target, its nodes, and whether they are kept.
    let (mut last, mut losses): (Option<(Node, Range<u64>, bool)>, _) = (None, BTreeSet::new());
    let is_wanted = |target: &Node| {
        if let Some((root, nodes, is_wanted)) = &last
            && root.shares_tree_with(target)
            && nodes.contains(&target.number())
        {
            return Ok(*is_wanted);
        }
        let root = target.root()?;
        let loss = match root.document_uri()? {
Some(name) if !is_current(run, &root) => return Err(outside(&name)),
Some(name) => replaced.contains(name.as_str()).then(|| format!("the updates of {name} have no effect, since put() replaces it")),
None => Some("updates of nodes that the query itself made have no effect; `copy ... modify` changes those".into()), };
        let is_wanted = loss.is_none();
        losses.extend(loss.filter(|_| !sources.contains(&root)));
        last = Some((root.clone(), root.extent()?, is_wanted));
        Ok(is_wanted)
    };
    pending.retain(is_wanted, inherits_namespaces).map(|()| warnings.extend(losses))
}

/// Whether this is a live document of the run's snapshot.
fn is_current(run: &Run, document: &Node) -> bool {
    let (Some((tree, pre)), Some(stored)) = (document.as_stored(), &run.reach.stored) else {
        return false;
    };
    let live = stored
        .snapshot
        .segments()
        .get(tree.ordinal as usize)
        .filter(|live| Arc::ptr_eq(&live.segment, &tree.segment));
    live.is_some_and(|live| {
        live.segment.document_of(pre).is_ok_and(|number| !live.dead.contains(number))
    })
}

fn outside(document: &str) -> twigdb_atomic::Error {
    twigdb_atomic::Error::new(
        "XUDY0014",
        format!("a target lies in \"{document}\", which is not part of what is being updated"),
    )
    .with_hint(
        "a file that the query reads cannot be changed, nor a node from before the last commit",
    )
}

fn count_documents(script: &Script) -> twigdb_atomic::Result<u64> {
    let (mut count, mut end) = (0, 0);
    for edit in &script.edits {
        if edit.parent >= end {
            (count, end) = (count + 1, script.node.numbered(edit.parent)?.root()?.extent()?.end);
        }
    }
    Ok(count)
}

impl Execution {
    fn is_cancelled(&self) -> bool {
        self.cancel.as_ref().is_some_and(CancelToken::is_cancelled)
    }

    /// Fails if it is too late to go on waiting for the writer of `path`.
    fn wait_a_moment(&self, until: Instant, path: &Path) -> Result<()> {
        if self.is_cancelled() {
            return Err(Error::from_write(twigdb_loader::WriteError::Cancelled));
        }
        if Instant::now() >= until {
            return Err(Error::from_storage(twigdb_storage::Error::locked(path)));
        }
        std::thread::sleep(Duration::from_millis(1));
        Ok(())
    }

    /// Whether the query is one for [`update`](Self::update), and not for [`run`](Self::run).
    pub fn is_updating(&self) -> Result<bool> {
        let snapshot = self.database.as_ref().map(Database::snapshot).transpose()?;
        Ok(self.query.program_for(snapshot.as_deref())?.is_updating)
    }

    /// Runs an updating query as one commit. It sees every earlier commit, and no other writer works
    /// meanwhile. An error, a timeout or cancellation changes nothing.
    pub fn update(&self, options: &UpdateOptions) -> Result<UpdateReport> {
        let database = self
            .database
            .as_ref()
            .ok_or_else(|| Error::new(ErrorKind::InvalidArgument, "an update needs a database"))?;
        if options.dry_run {
            return Ok(Changes::of(&self.start_any()?)?.report);
        }
        self.commit_update(database, options)
    }
}
