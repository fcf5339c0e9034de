//! What the database holds, and its documents by name.

use std::io::Write;

use serde_json::{Map, Value, json};

use crate::failure::Result;
use crate::jobs::Job;
use crate::reply::{JSON, Reply};

pub fn info(job: &mut Job) -> Result {
    job.fields.finish()?;
    let (database, options, queue) =
        (&job.service.database, &job.service.options, &job.service.queue);
    let info = database.info()?;
    let parts: Map<_, _> = info.parts.into_iter().map(|(part, size)| (part, size.into())).collect();
    let directory = database.path().file_name().unwrap_or_default().to_string_lossy();
    job.reply.json(&json!({
        "format_version": info.format_version,
        "documents": info.documents,
        "nodes": info.nodes,
        "segments": info.segments,
        "removed_documents": info.removed_documents,
        "full_text": info.full_text,
        "bytes": info.bytes,
        "parts": parts,
        "source": options.title.as_deref().unwrap_or(&directory),
        "version": env!("CARGO_PKG_VERSION"),
        "writable": options.writable,
        "parquet": cfg!(feature = "parquet"),
        "limits": {
            "timeout": options.timeout.as_secs_f64(),
            "concurrency": queue.concurrency,
            "memory_each": queue.memory,
            "upload": options.max_upload,
        },
    }))
}

pub fn paths(job: &mut Job) -> Result {
    let depth = job.fields.take("depth")?.unwrap_or(usize::MAX);
    job.fields.finish()?;
    let paths = job.service.database.paths()?.into_iter().filter(|path| path.depth < depth);
    let object = |twigdb::PathInfo { depth, name, namespace, count, samples, .. }| {
        Ok(
            json!({ "depth": depth, "name": name, "namespace": namespace, "count": count, "samples": samples }),
        )
    };
    array(&mut job.reply, paths.map(object))
}

pub fn list(job: &mut Job) -> Result {
    job.fields.finish()?;
    array(&mut job.reply, job.service.database.document_names()?.map(|name| Ok(name?.into())))
}

fn array(reply: &mut Reply, members: impl Iterator<Item = Result<Value>>) -> Result {
    reply.content_type(JSON);
    write!(reply, "[")?;
    for (index, member) in members.enumerate() {
        write!(reply, "{}{}", if index == 0 { "" } else { "," }, member?)?;
    }
    Ok(writeln!(reply, "]")?)
}

pub fn get(job: &mut Job, name: &str) -> Result {
    job.fields.finish()?;
    job.reply.content_type("application/xml; charset=utf-8");
    Ok(job.service.database.document(name)?.write_xml(&mut job.reply)?)
}

/// A stream has no folder, so no DTD, entity or inclusion can reach a local file.
pub fn put(job: &mut Job, name: &str) -> Result {
    let mut options = job.load_options();
    options.strip_whitespace = job.fields.flag("strip_whitespace")?;
    options.repair = job.fields.flag("repair")?;
    options.recover = job.fields.flag("recover")?;
    options.encoding = job.fields.take("encoding")?;
    job.fields.finish()?;
    let database = &job.service.database;
    let mut load = database.load_reader(name, &mut job.upload, &options)?;
    if load.repaired_characters > 0 {
        load.warnings.push(format!("forbidden characters replaced: {}", load.repaired_characters));
    }
    if database.document(name).is_err() {
        load.warnings.push(format!(
            "no document is named \"{name}\": a name loses its compression suffix, and an archive's documents are named by their paths in it"
        ));
    }
    let twigdb::LoadReport { documents, nodes, replaced, warnings, .. } = load;
    job.reply.json(
        &json!({ "documents": documents, "nodes": nodes, "replaced": replaced, "warnings": warnings }),
    )
}

pub fn delete(job: &mut Job, name: &str) -> Result {
    job.fields.finish()?;
    let removed = job.service.database.remove([name])?;
    job.reply.json(&json!({ "removed": removed }))
}
