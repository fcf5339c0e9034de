//! The `twigdb` command. This library has no stable API: programs use the `twigdb` crate.

mod arguments;
mod commands;
mod failure;
mod interrupt;
#[cfg(unix)]
mod janitor;
mod out_of_memory;
mod progress;
mod report;
mod source;
mod units;

use std::process::ExitCode;

use clap::Parser;

#[global_allocator]
static ALLOCATOR: out_of_memory::Allocator = out_of_memory::Allocator;

/// An embedded XML database: load once, then answer XPath and XQuery in milliseconds.
#[derive(Parser)]
#[command(name = "twigdb", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
}

const EXAMPLES: &str = "\
Examples:
  twigdb query library.xml '//book/title'     ask a file one question
  twigdb load library.db library.xml          load it once...
  twigdb query library.db 'count(//book)'     ...and ask many

'twigdb COMMAND --help' has more.";

#[doc(hidden)]
pub fn run() -> ExitCode {
    #[cfg(unix)]
    if janitor::is_this_process() {
        janitor::serve();
        return ExitCode::SUCCESS;
    }
    let command = Cli::parse().command;
    interrupt::watch();
    #[cfg(unix)]
    twigdb::watch_temporary_paths(janitor::entrust);
    let status = command.run().map_or_else(|failure| failure.report(), |()| ExitCode::SUCCESS);
    #[cfg(unix)]
    janitor::finish();
    status
}
