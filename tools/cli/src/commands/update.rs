use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::ValueHint;
use twigdb::{Query, UpdateOptions, UpdateReport};

use crate::arguments::{Evaluation, Printing, QueryText};
use crate::failure::{Failure, Result};
use crate::source::Source;
use crate::{report, units};

/// Change a database with XQuery Update, as one commit, or edit a file
///
/// A file is printed with the edits made, and every other byte as it was.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  twigdb update library.db 'replace value of node //book[@id = \"b2\"]/year with 1885'
  twigdb update library.db 'delete nodes //note' --dry-run
  twigdb update pom.xml 'replace value of node /*:project/*:version with $v' --var v=2.1 --in-place")]
pub struct Update {
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    text: QueryText,
    /// Only report what would change
    #[arg(long)]
    dry_run: bool,
    /// Write the edited file here
    #[arg(short, long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,
    /// Replace the file with the edited one
    #[arg(long, conflicts_with = "output")]
    in_place: bool,
    /// How long to wait for other writers [default: 60]
    #[arg(long, value_name = "SECONDS", value_parser = units::parse_seconds)]
    wait: Option<Duration>,
    #[command(flatten)]
    printing: Printing,
    #[command(flatten)]
    evaluation: Evaluation,
}

impl Update {
    pub fn run(self) -> Result {
        let query = Query::compile_with(
            &self.text.read()?,
            &self.evaluation.compile_options(self.text.file.clone()),
        )?;
        let mut options = UpdateOptions::default();
        (options.dry_run, options.wait) = (self.dry_run, self.wait.unwrap_or(options.wait));
        options.reading = self.source.parsing.load_options(&self.evaluation.budget);

        if self.source.is_database() {
            self.update_database(&query, &options)
        } else {
            self.report(&self.edit_file(&query, &options)?)
        }
    }

    fn update_database(&self, query: &Query, options: &UpdateOptions) -> Result {
        if self.output.is_some() {
            return Err(Failure::Message(
                "--output is for a file; a database is updated in place".into(),
            ));
        }
        let execution =
            self.evaluation.prepare(Some(&self.source.open(&self.evaluation.budget)?), query);
        // Afterwards, the names that the query has deleted would look like mistakes.
        let hints = execution.hints();
        let show_hints = || hints.iter().for_each(report::hint);
        if execution.is_updating()? {
            let done = execution.update(options).inspect_err(|_| show_hints())?;
            if done.documents + done.stored == 0 {
                show_hints();
            }
            return self.report(&done);
        }
        show_hints();
        execution.write_to(&mut io::stdout().lock(), &self.printing.options())?;
        report::warning(
            "the query changes nothing; an update starts as `delete node`, `insert node`, `replace node` or `rename node` does",
        );
        Ok(())
    }

    fn edit_file(&self, query: &Query, options: &UpdateOptions) -> Result<UpdateReport> {
        let (file, execution) = (&self.source.source, self.evaluation.prepare(None, query));
        let is_stream = |path: &Path| path.as_os_str() == "-";
        Ok(match self.output.as_ref().or(self.in_place.then_some(file)) {
            Some(_) if self.in_place && is_stream(file) => {
                return Err(Failure::Message("standard input cannot be edited in place".into()));
            }
            Some(output) if !is_stream(output) => execution.edit_file(file, output, options)?,
            _ => execution.edit_to(file, &mut io::stdout().lock(), options)?,
        })
    }

    fn report(&self, done: &UpdateReport) -> Result {
        done.warnings.iter().for_each(report::warning);
        if self.printing.options().indent {
            report::warning("--indent has no effect: an update reformats nothing");
        }
        let verbs = if self.dry_run {
            ["would insert", "delete", "change", "store"]
        } else {
            ["inserted", "deleted", "changed", "stored"]
        };
        let mut summary = format!(
            "{} {}, {} {} and {} {} in {}",
            verbs[0],
            done.inserted,
            verbs[1],
            done.deleted,
            verbs[2],
            units::counted(done.changed, "node"),
            units::counted(done.documents, "document")
        );
        if done.stored > 0 {
            summary += &format!(", and {} {}", verbs[3], units::counted(done.stored, "document"));
        }
        if self.printing.options().format == twigdb::OutputFormat::JsonLines
            && (self.source.is_database() || self.dry_run || self.in_place || self.output.is_some())
        {
            let UpdateReport { inserted, deleted, changed, documents, stored, .. } = done;
            let object = serde_json::json!({ "inserted": inserted, "deleted": deleted, "changed": changed, "documents": documents, "stored": stored });
            return Ok(writeln!(io::stdout().lock(), "{object}")?);
        }
        report::status(summary);
        Ok(())
    }
}
