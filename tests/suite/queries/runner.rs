//! Carries out the records of a `.test` file.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use twigdb::{Database, Execution, ExplainOptions, OutputFormat, OutputOptions, Query, Strategy};

use super::file::{Record, Section};
use crate::support::{database_of, printed, put, without_estimates};

/// Ends a case that would never end. All files run at once, so this is more than they need together.
const TIME_LIMIT: Duration = Duration::from_secs(600);

/// What a query printed, or how it failed.
type Outcome = twigdb::Result<String>;
type Checked<T = ()> = Result<T, String>;

/// A message for each record that fails. With `regenerate`, expectations are first rewritten.
pub fn run(records: &mut [Record], regenerate: bool) -> Vec<String> {
    let (mut database, mut failures) = (None, Vec::new());
    for record in records {
        let step = AssertUnwindSafe(|| carry_out(&mut record.sections, &mut database, regenerate));
        if let Err(why) = catch_unwind(step).unwrap_or_else(|_| Err("panicked".into())) {
            failures.push(format!("{}: {why}", record.line));
        }
    }
    failures
}

fn carry_out(
    sections: &mut Vec<Section>,
    database: &mut Option<Database>,
    regenerate: bool,
) -> Checked {
    let Some(command) = sections.first().cloned() else { return Ok(()) };
    let (mut words, mut text) = (command.words(), command.text());
    if words.pop_if(|word| *word == "generated").is_some() {
        let made = Query::compile(&text).and_then(|query| printed(under("nav", query.eval())));
        text = made.map_err(|error| format!("cannot generate the text: {error}"))?;
    }
    let is_bare = sections.len() == 1 && text.is_empty();
    match (&words[..], &*database) {
        (["document", name], _) if sections.len() == 1 => {
            put(database.get_or_insert_with(|| database_of(&[])), name, &text)
        }
        (["remove", name], Some(database)) if is_bare => _ = database.remove([name]).unwrap(),
        (["compact"], Some(database)) if is_bare => database.compact().unwrap(),
        (["index"], Some(database)) if is_bare => {
            database.index_full_text(true, &Default::default()).unwrap()
        }
        (["reset"], _) if is_bare => *database = None,
        ([kind @ ("query" | "queries"), options @ ..], _) if !text.is_empty() => {
            let queries = if *kind == "query" { vec![&text[..]] } else { text.lines().collect() };
            let output = output_options(options)?;
            for (index, query) in queries.into_iter().enumerate() {
                let case = Case { database: database.as_ref(), query, output: &output };
                if regenerate && index == 0 {
                    case.regenerate(sections)?;
                }
                case.check(&sections[1..]).map_err(|why| format!("{query:.400}\n{why}"))?;
            }
        }
        _ => return Err(format!("\"{}\" is no command, or is misused", command.head)),
    }
    Ok(())
}

fn output_options(words: &[&str]) -> Checked<OutputOptions> {
    let mut options = OutputOptions::default();
    for word in words {
        match *word {
            "indent" => options.indent = true,
            "text" => options.format = OutputFormat::Text,
            "jsonl" => options.format = OutputFormat::JsonLines,
            _ => return Err(format!("\"{word}\" is no option of a query")),
        }
    }
    Ok(options)
}

/// The names of the ways in which each query runs, besides `nav`.
fn planned_settings() -> impl Iterator<Item = &'static str> {
    let strategies = Strategy::ALL.iter().filter(|strategy| **strategy != Strategy::Nav);
    strategies.map(|strategy| strategy.name()).chain(["memory", "threads"])
}

fn under(setting: &str, execution: Execution) -> Execution {
    let execution = execution.timeout(TIME_LIMIT).threads(1);
    match setting {
        "memory" => execution.memory(1),
        "threads" => execution.threads(3).forced_morsel(2),
        strategy => execution.strategy(strategy.parse().unwrap()),
    }
}

struct Case<'c> {
    database: Option<&'c Database>,
    query: &'c str,
    output: &'c OutputOptions,
}

impl Case<'_> {
    fn execution(&self, setting: &str) -> twigdb::Result<Execution> {
        let query = Query::compile(self.query)?;
        Ok(under(setting, self.database.map_or_else(|| query.eval(), |own| own.query(&query))))
    }

    fn outcome(&self, setting: &str) -> Outcome {
        let mut out = Vec::new();
        self.execution(setting)?.write_to(&mut out, self.output)?;
        Ok(String::from_utf8(out).unwrap())
    }

    fn plan(&self, setting: &str, analyze: bool) -> Checked<String> {
        let mut options = ExplainOptions::default();
        options.analyze = analyze;
        let plan = self.execution(setting).and_then(|execution| execution.explain(&options));
        plan.map_err(|error| format!("{setting} has no plan: {error}"))
    }

    /// `sections` starts with the command.
    fn regenerate(&self, sections: &mut Vec<Section>) -> Checked {
        if sections.get(1).is_none_or(|second| second.head.starts_with("plan")) {
            sections.insert(1, Section::new("", ""));
        }
        sections[1] = described(&self.outcome("nav"), &sections[1]);
        for section in &mut sections[2..] {
            if section.head == "plan" {
                *section = Section::new("plan", &without_estimates(&self.plan("auto", false)?));
            }
        }
        Ok(())
    }

    fn check(&self, expected: &[Section]) -> Checked {
        let (answer, rest) = expected.split_first().ok_or("it has no answer")?;
        let (instead, plans) = match rest {
            [first, plans @ ..] if first.head == "or" => (Some(first), plans),
            _ => (None, rest),
        };
        let navigated = self.outcome("nav");
        if described(&navigated, answer) != *answer {
            let wanted = format!("{}{}", answer.head, answer.text());
            return Err(format!("nav gave {}\nexpected {wanted:.2000}", shown(&navigated)));
        }
        for setting in planned_settings() {
            let planned = self.outcome(setting);
            let agrees = match (&planned, &navigated) {
                (Ok(planned), Ok(navigated)) => planned == navigated,
                (Ok(planned), Err(_)) => instead == Some(&Section::new("or", planned)),
                (Err(_), _) => described(&planned, answer) == *answer,
            };
            if !agrees {
                let (planned, navigated) = (shown(&planned), shown(&navigated));
                return Err(format!("{setting} gave {planned}\nnav gave {navigated}"));
            }
        }
        plans.iter().try_for_each(|section| self.check_plan(section, navigated.is_ok()))
    }

    fn check_plan(&self, expected: &Section, analyze: bool) -> Checked {
        let (verb, setting) = match expected.words()[..] {
            ["plan"] => {
                let plan = without_estimates(&self.plan("auto", false)?);
                let is_same = Section::new("plan", &plan) == *expected;
                return if is_same { Ok(()) } else { Err(format!("the plan is now\n{plan}")) };
            }
            ["plan", verb @ ("has" | "lacks")] => (verb, "auto"),
            ["plan", verb @ ("has" | "lacks"), "under", setting] => (verb, setting),
            _ => return Err(format!("\"{}\" is no section, or is out of place", expected.head)),
        };
        let plan = self.plan(setting, analyze)?;
        let appears = |line: &str| line.split(" OR ").any(|part| plan.contains(part));
        match expected.lines.iter().find(|line| appears(line) != (verb == "has")) {
            Some(line) => Err(format!("it is false that the plan {verb} \"{line}\":\n{plan}")),
            None => Ok(()),
        }
    }
}

/// The section that expects `outcome`, in the form of `model` where that can say it.
fn described(outcome: &Outcome, model: &Section) -> Section {
    match outcome {
        Ok(text) if model.head.ends_with(" lines") => {
            Section::new(&format!("{} lines", text.lines().count()), "")
        }
        Ok(text) => Section::new("", text),
        Err(error) => {
            let code = error.code().map_or_else(|| format!("{:?}", error.kind()), String::from);
            let said = model.lines.iter().filter(|words| error.message().contains(*words));
            Section { head: format!("error {code}"), lines: said.cloned().collect() }
        }
    }
}

fn shown(outcome: &Outcome) -> String {
    match outcome {
        Ok(text) => format!("{} lines:\n{text:.2000}", text.lines().count()),
        Err(error) => format!("the error {error}"),
    }
}
