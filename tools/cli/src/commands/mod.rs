//! The commands, a file each.

mod backup;
mod check;
mod compact;
mod completions;
mod eval;
mod explain;
mod export;
mod get;
mod index;
mod info;
mod list;
mod load;
mod paths;
mod query;
mod remove;
mod schema;
mod search;
#[cfg(feature = "serve")]
mod serve;
mod shell;
mod shred;
mod update;

use crate::failure::Result;

#[derive(clap::Subcommand)]
pub enum Command {
    Load(load::Load),
    Query(query::Query),
    Update(update::Update),
    Search(search::Search),
    Eval(eval::Eval),
    Explain(explain::Explain),
    Export(export::Export),
    Shell(shell::Shell),
    #[cfg(feature = "serve")]
    Serve(serve::Serve),
    Info(info::Info),
    Paths(paths::Paths),
    Schema(schema::Schema),
    List(list::List),
    Get(get::Get),
    Remove(remove::Remove),
    Index(index::Index),
    Check(check::Check),
    Compact(compact::Compact),
    Backup(backup::Backup),
    Shred(shred::Shred),
    Completions(completions::Completions),
}

impl Command {
    pub fn run(self) -> Result {
        match self {
            Self::Load(command) => command.run(),
            Self::Query(command) => command.run(),
            Self::Update(command) => command.run(),
            Self::Search(command) => command.run(),
            Self::Eval(command) => command.run(),
            Self::Explain(command) => command.run(),
            Self::Export(command) => command.run(),
            Self::Shell(command) => command.run(),
            #[cfg(feature = "serve")]
            Self::Serve(command) => command.run(),
            Self::Info(command) => command.run(),
            Self::Paths(command) => command.run(),
            Self::Schema(command) => command.run(),
            Self::List(command) => command.run(),
            Self::Get(command) => command.run(),
            Self::Remove(command) => command.run(),
            Self::Index(command) => command.run(),
            Self::Check(command) => command.run(),
            Self::Compact(command) => command.run(),
            Self::Backup(command) => command.run(),
            Self::Shred(command) => command.run(),
            Self::Completions(command) => command.run(),
        }
    }
}
