use std::io::{self, Write};

use clap::CommandFactory;

use crate::failure::Result;

/// Print a script that completes twigdb's commands and options
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  twigdb completions bash > ~/.local/share/bash-completion/completions/twigdb
  twigdb completions fish > ~/.config/fish/completions/twigdb.fish")]
pub struct Completions {
    /// The shell that will read the script
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(self) -> Result {
        // The generator panics on a failed write, so it writes to memory.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut crate::Cli::command(), "twigdb", &mut script);
        Ok(io::stdout().write_all(&script)?)
    }
}
