//! The progress bar of a long load.

use std::io::IsTerminal;
use std::sync::Arc;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use twigdb::{Database, LoadOptions, LoadProgress, LoadReport};

use crate::interrupt;

/// A load that ends sooner shows no bar.
const DELAY: Duration = Duration::from_millis(300);
const KNOWN_LENGTH: &str = "{wide_bar} {bytes}/{total_bytes} {bytes_per_sec}, {eta} left";
const UNKNOWN_LENGTH: &str = "{bytes} {bytes_per_sec}";

/// Loads as every command does: Ctrl-C cancels it, and a terminal shows its progress.
pub fn load(
    database: &Database,
    inputs: &[std::path::PathBuf],
    mut options: LoadOptions,
) -> twigdb::Result<LoadReport> {
    options.cancel = Some(interrupt::token());
    if !std::io::stderr().is_terminal() {
        return database.load(inputs, &options);
    }
    let bar = ProgressBar::no_length().with_style(style(UNKNOWN_LENGTH));
    let (shown, start) = (bar.clone(), Instant::now());
    options.progress = Some(Arc::new(move |progress: LoadProgress| {
        if start.elapsed() < DELAY {
            return;
        }
        if let (None, Some(total)) = (shown.length(), progress.total_bytes) {
            shown.set_style(style(KNOWN_LENGTH));
            shown.set_length(total);
        }
        shown.set_position(progress.bytes_read);
    }));
    let report = database.load(inputs, &options);
    bar.finish_and_clear();
    report
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the templates above are valid")
}
