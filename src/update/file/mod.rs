//! An update of a plain file, which changes only the bytes of its edits.

mod defaults;
mod editor;
mod markup;

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;

use twigdb_update::Failure;
use twigdb_xml::splice::{Refusal, Splicer};
use twigdb_xml::{Inputs, Parser};

use super::Changes;
use crate::query::run::Run;
use crate::temporary::Draft;
use crate::{
    Database, Error, ErrorKind, Execution, LoadOptions, OpenOptions, Result, UpdateOptions,
    UpdateReport,
};
use editor::FileEditor;

fn refused(file: &Path, why: &str) -> Error {
    Error::new(ErrorKind::Input, format!("cannot edit {}: {why}", file.display()))
}

/// Shows that another program has changed or replaced the file.
fn stamp(file: &Path) -> Result<impl PartialEq + use<>> {
    let metadata = file.metadata().map_err(|cause| Error::io(file.display(), &cause))?;
    if !metadata.is_file() {
        return Err(refused(file, "it is not a plain file"));
    }
    Ok((metadata.len(), metadata.modified().ok()))
}

impl Execution {
    /// Runs an updating query on the XML in `file`, in place of any database, and writes the result to
    /// `out`. All but the edits is written byte for byte as it was. After an error nothing is written.
    /// `-` is standard input.
    pub fn edit_to(
        &self,
        file: impl AsRef<Path>,
        out: &mut dyn Write,
        options: &UpdateOptions,
    ) -> Result<UpdateReport> {
        let failed = |cause| Error::io("cannot write the output", &cause);
        let mut spool = tempfile::tempfile().map_err(failed)?;
        let report = self.edit(file.as_ref(), &spool, options)?;
        if !options.dry_run {
            spool
                .rewind()
                .and_then(|()| io::copy(&mut spool, out))
                .and_then(|_| out.flush())
                .map_err(failed)?;
        }
        Ok(report)
    }

    /// As [`edit_to`](Self::edit_to), into the file `output`, which may be `file` itself. It is replaced
    /// atomically, and keeps its mode.
    pub fn edit_file(
        &self,
        file: impl AsRef<Path>,
        output: impl AsRef<Path>,
        options: &UpdateOptions,
    ) -> Result<UpdateReport> {
        let (file, output) = (file.as_ref(), output.as_ref());
        let failed = |cause| Error::io(output.display(), &cause);
        if options.dry_run {
            return self.edit_to(file, &mut io::sink(), options);
        }
        if output.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            return self.edit_to(file, &mut File::create(output).map_err(failed)?, options);
        }
        let draft = Draft::of(output).map_err(failed)?;
        let is_in_place =
            file.canonicalize().ok() == Some(output.canonicalize().unwrap_or_default());
        let _lock = is_in_place.then(|| self.lock(file, options)).transpose()?;
        let mut report = self.edit(file, draft.file.as_file(), options)?;
        if !is_in_place || report.documents > 0 {
            #[cfg(unix)]
            if output.metadata().is_ok_and(|old| std::os::unix::fs::MetadataExt::nlink(&old) > 1) {
                report.warnings.push(format!(
                    "{} had other hard links, which keep the old content",
                    output.display()
                ));
            }
            draft.publish().map_err(failed)?;
        }
        Ok(report)
    }

    /// Makes edits of one file take turns, so that none is lost.
    fn lock(&self, file: &Path, options: &UpdateOptions) -> Result<File> {
        let until = options.wait_until();
        loop {
            let held = File::open(file).map_err(|cause| Error::io(file.display(), &cause))?;
            match held.try_lock() {
                Err(std::fs::TryLockError::WouldBlock) => self.wait_a_moment(until, file)?,
                // The last holder may have replaced it.
                _ if is_replaced(&held, file) => {}
                _ => return Ok(held),
            }
        }
    }

    fn edit(&self, file: &Path, out: &File, options: &UpdateOptions) -> Result<UpdateReport> {
        let reading = LoadOptions { cancel: self.cancel.clone(), ..options.reading.clone() };
        let altering = [
            (reading.recover, "--recover"),
            (reading.repair, "--repair"),
            (reading.xinclude, "--xinclude"),
            (reading.skip_bad, "--skip-bad"),
            (reading.strip_whitespace, "--strip-whitespace"),
        ];
        if let Some((_, option)) = altering.iter().find(|(is_on, _)| *is_on) {
            return Err(refused(
                file,
                &format!(
                    "under {option} its nodes are not what its bytes say; load it, and update the database"
                ),
            ));
        }
        if file.as_os_str() == "-" {
            let spool = crate::temporary::directory().and_then(|folder| {
                io::copy(&mut io::stdin(), &mut File::create(folder.path().join("stdin"))?)
                    .map(|_| folder)
            });
            let spool = spool.map_err(|cause| Error::io("cannot read standard input", &cause))?;
            return self
                .edit(&spool.path().join("stdin"), out, options)
                .map_err(|error| error.without(&spool.path().join("").display().to_string()));
        }
        let (before, mut execution) = (stamp(file)?, self.clone());
        let database = Database::temporary(&OpenOptions {
            memory: self.memory.saturating_mul(2),
            ..OpenOptions::default()
        })?;
        let loaded = database.load([file], &reading)?;
        if loaded.documents > 1 {
            return Err(refused(
                file,
                "it holds several documents; load it, and update the database",
            ));
        }
        execution.database = Some(database);
        let run = execution.start_any()?;
        let hints = execution.hints();
        let mut changes =
            Changes::of(&run).map_err(|error| error.with_hint(hints.first().cloned()))?;
        if !changes.puts.is_empty() {
            return Err(refused(file, "put() needs a database to store into"));
        }
        let of_defaults = write_edited(file, out, &run, &changes, &reading, loaded.nodes)?;
        if stamp(file)? != before {
            return Err(refused(file, "it has changed since it was read"));
        }
        changes
            .report
            .warnings
            .splice(..0, loaded.warnings.into_iter().chain(hints).chain(of_defaults));
        Ok(changes.report)
    }
}

#[cfg(unix)]
fn is_replaced(held: &File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    matches!((held.metadata(), path.metadata()), (Ok(held), Ok(named)) if held.ino() != named.ino())
}

#[cfg(not(unix))]
fn is_replaced(_: &File, _: &Path) -> bool {
    false
}

/// Gives any warnings.
fn write_edited(
    file: &Path,
    out: &File,
    run: &Run,
    changes: &Changes,
    reading: &LoadOptions,
    nodes: u64,
) -> Result<Vec<String>> {
    let public = |stop| match stop {
        Failure::Source(error) => run.public_error(error),
        Failure::Sink(Refusal::Read(cause)) => Error::io(file.display(), &cause),
        Failure::Sink(Refusal::Write(cause)) => Error::io("cannot write the output", &cause),
        Failure::Sink(Refusal::Unsupported(why)) => refused(file, &why),
    };
    let mut input = File::open(file).map_err(|cause| Error::io(file.display(), &cause))?;
    let (mut out, check_cancelled) =
        (BufWriter::with_capacity(64 << 10, out), || run.context.check_cancelled());
    let splicer = Splicer::new(&mut input, &mut out, reading.encoding.clone())
        .map_err(|refusal| public(Failure::Sink(refusal)))?;
    let mut editor = FileEditor::new(
        splicer,
        changes.scripts.first().map_or(&[], |(_, script)| &script.edits),
        &check_cancelled,
    );
    Parser::new(reading.for_parser()).parse_inputs(&Inputs::new([file]), &mut editor).map_err(
        |failure| match failure {
            twigdb_xml::Failure::Input(cause) => Error::from_xml(cause),
            twigdb_xml::Failure::Handler(stop) => public(stop),
        },
    )?;
    editor.finish(nodes).map_err(public)
}
