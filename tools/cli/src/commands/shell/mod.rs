mod editor;

use std::io::{self, IsTerminal, Write};
use std::time::Instant;

use rustyline::error::ReadlineError;
use twigdb::{Database, ExplainOptions, Query};

use crate::arguments::{Evaluation, Printing};
use crate::failure::{Failure, Result};
use crate::source::Source;
use crate::{interrupt, report, units};
use editor::{Input, Prompt};

/// Ask queries interactively
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  twigdb shell library.db\n  twigdb shell library.xml --indent")]
pub struct Shell {
    #[command(flatten)]
    source: Source,

    #[command(flatten)]
    printing: Printing,

    #[command(flatten)]
    evaluation: Evaluation,
}

const HELP: &str = "\
QUERY           run it; an unfinished query goes on until it is whole, or to an empty line
explain QUERY   show its plan
analyze QUERY   run it, and show its plan with rows and times
.strategy S     choose how patterns are matched
.timer on|off   show the time of each query
.help           show this
.quit           leave, as Ctrl-D does
Tab completes the names of elements and attributes. Ctrl-C stops the query.";

impl Shell {
    pub fn run(mut self) -> Result {
        let database = self.source.open(&self.evaluation.budget)?;
        let on_terminal = io::stdin().is_terminal();
        let mut prompt = Prompt::new(&database, self.evaluation.compile_options(None), on_terminal);
        if on_terminal {
            report::status("Type a query, or .help");
        }

        let (mut timer, mut failures) = (true, 0);
        while interrupt::exit_status().is_none() {
            interrupt::start_interactive_query();
            let entry = match prompt.read() {
                Ok(entry) => entry,
                Err(ReadlineError::Interrupted) => continue,
                Err(ReadlineError::Eof) => break,
                Err(error) => {
                    return Err(Failure::Message(format!("cannot read the input: {error}")));
                }
            };
            let outcome = match Input::parse(&entry) {
                Input::Nothing => Ok(()),
                Input::Command("quit" | "exit", _) => break,
                Input::Command(name, argument) => self.command(name, argument, &mut timer),
                Input::Query(text, explain) => self.query(&database, text, explain, timer),
            };
            match outcome {
                Err(failure) if failure.is_closed_pipe() => return Err(failure),
                Err(failure) => {
                    failure.report();
                    failures += 1;
                }
                Ok(()) => {}
            }
        }
        // A script needs to know; a person has seen each error already.
        if failures > 0 && !on_terminal {
            return Err(Failure::Message(format!(
                "{} failed",
                units::counted(failures, "command")
            )));
        }
        Ok(())
    }

    fn command(&mut self, name: &str, argument: &str, timer: &mut bool) -> Result {
        match (name, argument) {
            ("help", _) => writeln!(io::stdout(), "{HELP}")?,
            ("strategy", _) => self.evaluation.strategy = argument.parse()?,
            ("timer", "on" | "off") => *timer = argument == "on",
            _ => return Err(Failure::Message("no such command; .help lists them".into())),
        }
        Ok(())
    }

    fn query(
        &self,
        database: &Database,
        text: &str,
        explain: Option<ExplainOptions>,
        timer: bool,
    ) -> Result {
        let start = Instant::now();
        let query = Query::compile_with(text, &self.evaluation.compile_options(None))?;
        let execution = self.evaluation.prepare(Some(database), &query);
        execution.hints().iter().for_each(report::hint);
        match explain {
            Some(options) => writeln!(io::stdout(), "{}", execution.explain(&options)?.trim_end())?,
            None => execution.write_to(&mut io::stdout().lock(), &self.printing.options())?,
        }
        if timer {
            report::status(units::milliseconds(start.elapsed()));
        }
        Ok(())
    }
}
