use std::io::{self, BufWriter, Write};

use twigdb::PathInfo;

use crate::arguments::Budget;
use crate::failure::Result;
use crate::source::Source;

/// Deeper paths are indented no further, and give their depth as a number.
const DEEPEST_INDENT: usize = 40;
/// A longer name pushes its own count to the right, but not the whole column.
const WIDEST_COLUMN: usize = 60;

/// Show the data's shape: a tree of paths with counts, namespaces and sample values
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  twigdb paths library.xml\n  twigdb paths library.db --depth 2"
)]
pub struct Paths {
    /// Show only paths of at most this many steps
    #[arg(long, value_name = "N")]
    depth: Option<usize>,

    #[command(flatten)]
    source: Source,

    #[command(flatten)]
    budget: Budget,
}

impl Paths {
    pub fn run(self) -> Result {
        let mut paths = self.source.open(&self.budget)?.paths()?;
        paths.retain(|path| self.depth.is_none_or(|most| path.depth < most));
        let name_width = paths.iter().map(|path| indented(path).chars().count()).max();
        let name_width = name_width.unwrap_or(0).min(WIDEST_COLUMN);
        let count_width = paths.iter().map(|path| path.count).max().unwrap_or(0).to_string().len();
        let mut out = BufWriter::new(io::stdout().lock());
        // The prefixes that the lines above have explained for this one, with their depths.
        let mut in_scope = vec![(0, "", ""), (0, "xml", "http://www.w3.org/XML/1998/namespace")];
        for path in &paths {
            write!(out, "{:name_width$}  {:count_width$}", indented(path), path.count)?;
            while in_scope.pop_if(|(depth, ..)| *depth > path.depth).is_some() {}
            let prefix =
                path.name.trim_start_matches('@').split_once(':').map_or("", |parts| parts.0);
            let bound =
                in_scope.iter().rfind(|binding| binding.1 == prefix).map(|binding| binding.2);
            let plain_attribute = prefix.is_empty() && path.name.starts_with('@');
            if !plain_attribute && bound != Some(&path.namespace) {
                let colon = if prefix.is_empty() { "" } else { ":" };
                write!(out, "  xmlns{colon}{prefix}={}", quoted(&path.namespace))?;
                in_scope.push((path.depth + 1, prefix, &path.namespace));
            }
            for (index, sample) in path.samples.iter().enumerate() {
                write!(out, "{}{}", if index == 0 { "  " } else { ", " }, quoted(sample))?;
            }
            writeln!(out)?;
        }
        Ok(out.flush()?)
    }
}

fn indented(path: &PathInfo) -> String {
    let indent = "  ".repeat(path.depth.min(DEEPEST_INDENT));
    if path.depth > DEEPEST_INDENT {
        format!("{indent}({}) {}", path.depth + 1, path.name)
    } else {
        format!("{indent}{}", path.name)
    }
}

fn quoted(text: &str) -> serde_json::Value {
    text.into()
}
