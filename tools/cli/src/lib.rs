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

use std::ffi::OsString;
use std::io::Write;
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
  twigdb serve library.xml --open             look at it in a browser
  twigdb load library.db library.xml          load it once...
  twigdb query library.db 'count(//book)'     ...and ask many

'twigdb COMMAND --help' has more.";

#[doc(hidden)]
pub fn run() -> ExitCode {
    run_as(Vec::new(), std::env::args_os().collect()).into()
}

/// Runs the command in another program, such as Python, which `launcher` starts again. It is empty
/// for this program. `arguments` start with the command's name. Gives the exit status.
#[doc(hidden)]
#[cfg_attr(not(unix), expect(unused_variables))]
pub fn run_as(launcher: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    #[cfg(unix)]
    if janitor::is_started_with(&arguments) {
        janitor::serve();
        return 0;
    }
    let command = Cli::parse_from(arguments).command;
    out_of_memory::exit_from_now_on();
    interrupt::watch();
    #[cfg(unix)]
    janitor::watch(launcher);
    let status = command.run().map_or_else(|failure| failure.report(), |()| 0);
    // Another program's exit would not.
    _ = std::io::stdout().flush();
    #[cfg(unix)]
    janitor::finish();
    status
}
