//! The routes that do what the commands of their names do.

use std::io::Write;

use serde_json::json;
use serde_json::value::RawValue;
use twigdb::{
    Column, CompileOptions, Execution, ExplainFormat, ExplainOptions, ExportOptions, Hit, Item,
    OutputFormat, OutputOptions, Query, SearchOptions, Table, TableFormat, TableOptions,
    UpdateOptions, UpdateReport,
};

use crate::failure::{Failure, Result};
use crate::fields::parse;
use crate::jobs::{Job, seconds};
use crate::reply::{HINTS, JSON_LINES, TEXT, WARNINGS};

/// Hits are held in memory, outside the budget.
const MOST_HITS: usize = 10_000;

fn compile_options(job: &mut Job) -> Result<CompileOptions> {
    let mut options = CompileOptions::default();
    options.namespaces = job.fields.pairs("namespaces|ns")?.strings()?;
    options.xpath1 = job.fields.flag("xpath1")?;
    options.allow_files = job.service.options.allow_files;
    Ok(options)
}

/// The query under `key`. This takes the last of the request's options.
pub fn prepare(job: &mut Job, key: &str) -> Result<Execution> {
    let (text, mut options) = (job.fields.required::<String>(key)?, compile_options(job)?);
    let variables = job.fields.pairs("variables|var")?.0;
    let strategy = job.fields.take::<String>("strategy")?.map(|name| name.parse()).transpose()?;
    job.fields.finish()?;
    options.variables = variables.iter().map(|(name, _)| name.clone()).collect();
    let mut execution = (job.service.database.query(&Query::compile_with(&text, &options)?))
        .strategy(strategy.unwrap_or_default())
        .memory(job.service.queue.memory)
        .cancel_with(&job.cancel);
    if let Some(threads) = job.service.options.threads {
        execution = execution.threads(threads);
    }
    for (name, value) in variables {
        let members: Vec<Box<RawValue>> = match value.get().as_bytes() {
            b"null" => Vec::new(),
            [b'[', ..] => parse(&name, &value)?,
            _ => vec![value],
        };
        let items: Result<Vec<_>> = members.iter().map(|member| item(&name, member)).collect();
        execution = execution.bind_all(&name, items?);
    }
    job.reply.notes(HINTS, &execution.hints());
    Ok(execution)
}

/// A string is untyped, as with `--var`.
fn item(name: &str, value: &RawValue) -> Result<Item> {
    Ok(match value.get().as_bytes() {
        [b'"', ..] => Item::untyped(&parse::<String>(name, value)?),
        b"true" | b"false" => parse::<bool>(name, value)?.into(),
        [b'{' | b'[' | b'n', ..] => {
            let message =
                format!("${name} must be a string, number or boolean, or a list of those");
            return Err(Failure::bad_request(message).with_hint("parse-json() reads JSON text"));
        }
        _ if value.get().contains(['.', 'e', 'E']) => parse::<f64>(name, value)?.into(),
        _ => (value.get().parse::<i64>().map(Item::from))
            .map_err(|_| Failure::bad_request(format!("${name} does not fit in 64 bits")))?,
    })
}

fn output_options(job: &mut Job) -> Result<OutputOptions> {
    use OutputFormat::{JsonLines, Text, Xml};
    let mut options = OutputOptions::default();
    options.format =
        job.fields.choice("format", &[("xml", Xml), ("text", Text), ("jsonl", JsonLines)])?;
    options.indent = job.fields.flag("indent")?;
    options.limit = job.fields.take("limit")?;
    // Several items, a line each, are no XML document.
    job.reply.content_type(if options.format == JsonLines { JSON_LINES } else { TEXT });
    Ok(options)
}

pub fn query(job: &mut Job) -> Result {
    let options = output_options(job)?;
    Ok(prepare(job, "query")?.write_to(&mut job.reply, &options)?)
}

pub fn update(job: &mut Job) -> Result {
    let (output, mut options) = (output_options(job)?, UpdateOptions::default());
    options.dry_run = job.fields.flag("dry_run")?;
    // Half of the time limit, so that a lock is reported as one.
    options.wait = seconds(&mut job.fields, "wait")?.unwrap_or(job.service.options.timeout / 2);
    options.reading = job.load_options();
    let execution = prepare(job, "query")?;
    if !execution.is_updating()? {
        job.reply.notes(WARNINGS, &["the query changes nothing; this is its result".into()]);
        return Ok(execution.write_to(&mut job.reply, &output)?);
    }
    if output.limit.is_some() {
        return Err(Failure::bad_request(
            "an update has no \"limit\": select its targets by position",
        ));
    }
    let UpdateReport { inserted, deleted, changed, documents, stored, warnings, .. } =
        execution.update(&options)?;
    job.reply.json(&json!({
        "inserted": inserted, "deleted": deleted, "changed": changed,
        "documents": documents, "stored": stored, "warnings": warnings,
    }))
}

pub fn explain(job: &mut Job) -> Result {
    use ExplainFormat::{Diagram, Dot, Sql, Svg, Text};
    let formats = [("text", Text), ("dot", Dot), ("svg", Svg), ("sql", Sql), ("diagram", Diagram)];
    let mut options = ExplainOptions::default();
    options.analyze = job.fields.flag("analyze")?;
    options.format = job.fields.choice("format", &formats)?;
    if job.fields.flag("sql")? {
        options.format = Sql;
    }
    let text = prepare(job, "query")?.explain(&options)?;
    let is_drawing = matches!(options.format, Svg | Diagram);
    job.reply.content_type(if is_drawing { "image/svg+xml" } else { TEXT });
    Ok(writeln!(job.reply, "{}", text.trim_end())?)
}

/// This takes the last of the request's options.
pub fn table(job: &mut Job) -> Result<Table> {
    let mut options = TableOptions::default();
    let columns = job.fields.pairs("columns|column")?.strings()?;
    options.columns = columns.into_iter().map(|(name, value)| Column::new(name, value)).collect();
    if let Some(repeated) = job.fields.take::<String>("repeated")? {
        options.repeated = repeated.parse()?;
    }
    options.separator = job.fields.take("separator")?.unwrap_or(options.separator);
    options.nested = job.fields.flag("nested")?;
    let table = prepare(job, "rows|query")?.table(&options)?;
    job.reply.notes(HINTS, &table.hints());
    job.reply.notes(WARNINGS, &table.warnings());
    Ok(table)
}

pub fn export(job: &mut Job) -> Result {
    let formats = [
        ("csv", (TableFormat::Csv, "text/csv; charset=utf-8")),
        ("jsonl", (TableFormat::JsonLines, JSON_LINES)),
        ("parquet", (TableFormat::Parquet, "application/vnd.apache.parquet")),
        ("arrow", (TableFormat::Arrow, "application/vnd.apache.arrow.file")),
    ];
    let (format, content_type) = job.fields.choice("format", &formats)?;
    let mut options = ExportOptions::default();
    options.guard_formulas = !job.fields.flag("no_formula_guard")?;
    let limit = job.fields.take("limit")?;
    let table = limit.into_iter().fold(table(job)?, |table, limit| table.slice(0..limit));
    job.reply.content_type(content_type);
    if format == TableFormat::Csv && options.guard_formulas {
        // A long reply's headers leave before the guarded cells can be counted.
        let notice = "any text that a spreadsheet might run has ' before it; no_formula_guard turns that off";
        job.reply.notes(WARNINGS, &[table.warnings(), vec![notice.into()]].concat());
    }
    table.write_to(&mut job.reply, format, &options)?;
    job.reply.notes(WARNINGS, &table.warnings());
    Ok(())
}

/// This takes the last of the request's options.
pub fn find_hits(job: &mut Job) -> Result<Vec<Hit>> {
    let (compiling, mut options) = (compile_options(job)?, SearchOptions::default());
    let words: String = job.fields.required("words|query")?;
    let within = job.fields.take::<String>("in")?;
    options.limit = job.fields.take("limit")?.unwrap_or(options.limit);
    job.fields.finish()?;
    if options.limit > MOST_HITS {
        return Err(Failure::bad_request(format!("\"limit\" is at most {MOST_HITS}")));
    }
    options.within = within.map(|text| Query::compile_with(&text, &compiling)).transpose()?;
    options.memory = Some(job.service.queue.memory);
    options.cancel = Some(job.cancel.clone());
    if let Some(within) = &options.within {
        job.reply.notes(HINTS, &job.service.database.query(within).hints());
    }
    Ok(job.service.database.search(&words, &options)?)
}

pub fn search(job: &mut Job) -> Result {
    let content_type = job.fields.choice("format", &[("text", TEXT), ("jsonl", JSON_LINES)])?;
    job.reply.content_type(content_type);
    for Hit { document, path, score, snippet, .. } in find_hits(job)? {
        match content_type {
            TEXT => writeln!(job.reply, "{document}  {path}  {score:.3}\n  {snippet}")?,
            _ => job.reply.line(
                &json!({ "document": document, "path": path, "score": score, "snippet": snippet }),
            )?,
        }
    }
    Ok(())
}
