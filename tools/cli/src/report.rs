//! Messages on standard error. They are coloured only on a terminal, and never under `NO_COLOR`.

use std::fmt::Display;
use std::io::Write;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use anstyle::AnsiColor;

pub fn error(message: impl Display) {
    labelled("error", AnsiColor::BrightRed, message);
}

pub fn warning(message: impl Display) {
    labelled("warning", AnsiColor::Yellow, message);
}

pub fn hint(message: impl Display) {
    labelled("hint", AnsiColor::BrightCyan, message);
}

/// Unlike `eprintln!`, this does not panic when standard error is closed.
pub fn status(message: impl Display) {
    let _ = writeln!(anstream::stderr(), "{message}");
}

fn labelled(label: &str, colour: AnsiColor, message: impl Display) {
    let style = colour.on_default().bold();
    status(format_args!("{style}{label}{style:#}: {message}"));
}

/// Shows an error, pointing at its place in the query if it has one.
pub fn twigdb_error(failure: &twigdb::Error) {
    match failure.place() {
        Some(place) => {
            let snippet = Snippet::source(place.text())
                .path(place.file().unwrap_or("query"))
                .annotation(AnnotationKind::Primary.span(place.range()));
            let title = Level::ERROR.primary_title(failure.message());
            let title = match failure.code() {
                Some(code) => title.id(code),
                None => title,
            };
            status(Renderer::styled().render(&[title.element(snippet)]));
        }
        None => match failure.code() {
            Some(code) => error(format_args!("{code}: {}", failure.message())),
            None => error(failure.message()),
        },
    }
    if let Some(advice) = failure.hint() {
        hint(advice);
    }
}
