//! The workbench's page, and the routes that give it results a page at a time. They are its own,
//! and may change with it.

use std::io::Write;
use std::ops::Range;
use std::time::Instant;

use axum::http::header;
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};
use twigdb::{ExportOptions, Hit, Item, NodeKind, TableFormat};

use super::queries;
use crate::assets::FILES;
use crate::failure::{Failure, Result};
use crate::jobs::Job;
use crate::reply::JSON_LINES;

/// Trusted types leave the page no way to turn a string into markup or script.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";
const LONGEST_PAGE: u64 = 1000;
const LONGEST_VALUE: usize = 32 << 10;

pub fn asset(name: &str) -> Result<Response> {
    let (_, text) = FILES.iter().find(|file| file.0 == name).ok_or_else(super::not_found)?;
    let content_type = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    let headers = [(header::CONTENT_TYPE, content_type), (header::CONTENT_SECURITY_POLICY, POLICY)];
    Ok((headers, *text).into_response())
}

fn page(job: &mut Job) -> Result<Range<u64>> {
    let offset: u64 = job.fields.take("offset")?.unwrap_or(0);
    let limit = job.fields.take("limit")?.unwrap_or(LONGEST_PAGE);
    if limit > LONGEST_PAGE {
        return Err(Failure::bad_request(format!("\"limit\" is at most {LONGEST_PAGE}")));
    }
    job.reply.content_type(JSON_LINES);
    Ok(offset..offset.saturating_add(limit))
}

/// A line for each item of the page, one for its time, and if asked one for the count of all.
pub fn items(job: &mut Job) -> Result {
    let (page, counts, start) = (page(job)?, job.fields.flag("count")?, Instant::now());
    let milliseconds = || start.elapsed().as_secs_f64() * 1e3;
    let (mut results, mut total) = (queries::prepare(job, "query")?.run()?, 0);
    for item in results.by_ref().take(page.end as usize) {
        let item = item?;
        if page.contains(&total) {
            job.reply.line(&described(&item)?)?;
        }
        total += 1;
    }
    job.reply.line(&json!({ "ms": milliseconds() }))?;
    if counts {
        job.reply.send()?;
        job.reply.ends_despite_errors = true;
        let total = results.try_fold(total, |total, item| item.map(|_| total + 1))?;
        job.reply.line(&json!({ "total": total, "ms": milliseconds() }))?;
    }
    Ok(())
}

fn described(item: &Item) -> Result<Value> {
    let mut space = vec![0; LONGEST_VALUE + 1];
    let mut rest = &mut space[..];
    let written = match item.as_node() {
        Some(node) if matches!(node.kind(), NodeKind::Element | NodeKind::Document) => {
            node.write_xml(&mut rest).map_err(Failure::from)
        }
        _ => writeln!(rest, "{}", item.to_xml()?).map_err(Failure::from),
    };
    let (is_cut, length) = (written.is_err(), LONGEST_VALUE + 1 - rest.len());
    if !rest.is_empty() {
        written?;
    }
    // The last byte is the newline's.
    let value =
        space[..length.saturating_sub(1)].utf8_chunks().next().map_or("", |chunk| chunk.valid());
    let kind = item.as_node().map_or_else(
        || item.type_name(),
        |node| match node.kind() {
            NodeKind::ProcessingInstruction => "instruction".into(),
            kind => format!("{kind:?}").to_lowercase(),
        },
    );
    let name = item.as_node().and_then(|node| node.name());
    Ok(json!({ "type": kind, "name": name, "value": value, "cut": is_cut }))
}

/// A line for the columns, and one for each row of the page.
pub fn rows(job: &mut Job) -> Result {
    let (page, table) = (page(job)?, queries::table(job)?);
    let names: Vec<_> = table.columns().iter().map(|column| &column.name).collect();
    job.reply.line(&json!({ "columns": names }))?;
    table.slice(page).write_to(
        &mut job.reply,
        TableFormat::JsonLines,
        &ExportOptions::default(),
    )?;
    Ok(())
}

/// Each snippet comes as parts, of which every second one matched.
pub fn hits(job: &mut Job) -> Result {
    job.reply.content_type(JSON_LINES);
    for Hit { document, path, score, snippet, marks, .. } in queries::find_hits(job)? {
        let inner = marks.iter().flat_map(|mark| [mark.start, mark.end]);
        let cuts: Vec<_> = [0].into_iter().chain(inner).chain([snippet.len()]).collect();
        let parts: Vec<_> = cuts.windows(2).map(|cut| &snippet[cut[0]..cut[1]]).collect();
        let hit = json!({ "document": document, "path": path, "score": score, "parts": parts });
        job.reply.line(&hit)?;
    }
    Ok(())
}
