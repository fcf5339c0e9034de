//! The line editor: its history, when an entry is whole, and which names complete a word.

use std::cell::OnceCell;
use std::mem;
use std::path::PathBuf;

use rustyline::completion::Completer;
use rustyline::history::{FileHistory, History};
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{CompletionType, Config, Context, Editor};
use twigdb::{CompileOptions, Database, ExplainOptions, Query};

const HISTORY_ENTRIES: usize = 1000;

pub enum Input<'a> {
    Nothing,
    Command(&'a str, &'a str),
    Query(&'a str, Option<ExplainOptions>),
}

impl<'a> Input<'a> {
    pub fn parse(entry: &'a str) -> Self {
        let entry = entry.trim();
        let (word, rest) = entry.split_once(char::is_whitespace).unwrap_or((entry, ""));
        match (word, word.strip_prefix('.')) {
            ("", _) => Self::Nothing,
            ("explain" | "analyze" | ".explain" | ".analyze", _) => {
                let mut options = ExplainOptions::default();
                options.analyze = word.ends_with("analyze");
                Self::Query(rest, Some(options))
            }
            // No query starts with a dot and a letter.
            (_, Some(name)) if name.starts_with(char::is_alphabetic) => {
                Self::Command(name, rest.trim())
            }
            _ => Self::Query(entry, None),
        }
    }
}

pub struct Prompt {
    assistant: Assistant,
    history: FileHistory,
    history_file: Option<PathBuf>,
}

impl Prompt {
    pub fn new(database: &Database, options: CompileOptions, keeps_history: bool) -> Self {
        let chosen = std::env::var_os("TWIGDB_HISTORY").map(PathBuf::from);
        let history_file = chosen.or_else(|| Some(std::env::home_dir()?.join(".twigdb_history")));
        let history_file = history_file.filter(|_| keeps_history);
        let mut history = FileHistory::new();
        if let Some(file) = &history_file {
            // There is none on first use.
            let _ = history.set_max_len(HISTORY_ENTRIES).and_then(|()| history.load(file));
        }
        let assistant = Assistant { database: database.clone(), options, names: OnceCell::new() };
        Self { assistant, history, history_file }
    }

    /// One whole entry. An editor keeps Ctrl-C to itself while it lives, so none outlives its entry.
    pub fn read(&mut self) -> rustyline::Result<String> {
        let config = Config::builder().completion_type(CompletionType::List).build();
        let mut editor = Editor::with_history(config, mem::take(&mut self.history))?;
        editor.set_helper(Some(&self.assistant));
        let entry = editor.readline("twigdb> ");
        self.history = mem::take(editor.history_mut());
        if let (Ok(entry), Some(file)) = (&entry, &self.history_file) {
            // The shell is of use without its history.
            let _ = self.history.add(entry.trim()).and_then(|_| self.history.append(file));
        }
        entry
    }
}

struct Assistant {
    database: Database,
    options: CompileOptions,
    names: OnceCell<Vec<String>>,
}

impl Validator for &Assistant {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        let entry = context.input();
        Ok(match Input::parse(entry) {
            Input::Query(text, _)
                if !entry.ends_with('\n') && is_unfinished(text, &self.options) =>
            {
                ValidationResult::Incomplete
            }
            _ => ValidationResult::Valid(None),
        })
    }
}

/// Whether the only thing wrong with `text` so far is that it ends.
fn is_unfinished(text: &str, options: &CompileOptions) -> bool {
    Query::compile_with(text, options).is_err_and(|error| {
        let is_at_end = error.place().is_some_and(|place| place.range().start >= text.len());
        // An open string, comment or element is reported where it starts.
        error.code() == Some("XPST0003") && (is_at_end || error.message().contains("never closed"))
    })
}

impl Completer for &Assistant {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let names = self.names.get_or_init(|| self.database.names().unwrap_or_default());
        Ok(complete(&line[..cursor], names))
    }
}

/// Where the last word of `typed` starts, and the names that it could become.
fn complete(typed: &str, names: &[String]) -> (usize, Vec<String>) {
    let before = typed.trim_end_matches(|c: char| c.is_alphanumeric() || "@:_-.".contains(c));
    let word = typed[before.len()..].rsplit("::").next().unwrap_or_default();
    let fits = |name: &&String| name.starts_with(word) && !before.ends_with('$');
    (typed.len() - word.len(), names.iter().filter(fits).cloned().collect())
}

impl rustyline::Helper for &Assistant {}
impl rustyline::highlight::Highlighter for &Assistant {}
impl rustyline::hint::Hinter for &Assistant {
    type Hint = String;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_word_before_the_cursor_is_completed() {
        let names = ["@id", "book", "born", "dc:title"].map(String::from);
        assert_eq!(complete("//bo", &names), (2, vec!["book".into(), "born".into()]));
        assert_eq!(complete("é/ancestor::dc:t", &names), (13, vec!["dc:title".into()]));
        assert_eq!(complete("book[@", &names), (5, vec!["@id".into()]));
        assert_eq!(complete("$bo", &names).1, Vec::<String>::new());
    }

    #[test]
    fn only_a_query_that_is_cut_short_waits_for_more() {
        let options = CompileOptions::default();
        for cut in
            ["for $x in //a", "count(//a", "<a>", "<a>{1}", "'abc", "1 (: note", "let $x := 1"]
        {
            assert!(is_unfinished(cut, &options), "{cut}");
        }
        for whole_or_wrong in ["//a", "1 +) 2", "1)", "nosuch()", "<a></b>"] {
            assert!(!is_unfinished(whole_or_wrong, &options), "{whole_or_wrong}");
        }
    }
}
