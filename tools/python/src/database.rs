//! A database, and a query that is ready to run on it.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use twigdb::{
    CancelToken, CompileOptions, ExplainOptions, LoadOptions, OpenOptions, Query, SearchOptions,
    UpdateOptions,
};

use crate::exception;
use crate::table::{ColumnTuple, Shaping, Table};
use crate::values::{Node, Results, from_python};
use crate::waiting::{Interruptible, interruptible};

const ITEMS_AHEAD: usize = 1024;

#[pyclass(module = "twigdb._native", frozen)]
pub struct Database(pub twigdb::Database);

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Loading {
    memory: Option<usize>,
    threads: Option<usize>,
    strip_whitespace: bool,
    include: Vec<String>,
    dtd: Option<PathBuf>,
    external_entities: bool,
    skip_bad: bool,
    repair: bool,
    recover: bool,
    encoding: Option<String>,
    xinclude: bool,
    full_text: bool,
    names_from: Option<PathBuf>,
}

/// Documents, nodes, replaced documents, the errors of skipped documents, and warnings.
type Report = (u64, u64, u64, Vec<String>, Vec<String>);

/// The node, document, path, score and snippet of a hit, and the characters of that which matched.
type Found = (Node, String, String, f64, String, Vec<[usize; 2]>);

#[pymethods]
impl Database {
    #[new]
    fn open(py: Python<'_>, path: PathBuf, create: bool, memory: Option<usize>) -> PyResult<Self> {
        let mut options = OpenOptions::default();
        (options.create, options.memory) = (create, memory.unwrap_or(options.memory));
        py.detach(|| twigdb::Database::open_with(path, &options)).map(Self).map_err(exception)
    }

    fn load(&self, py: Python<'_>, inputs: Vec<PathBuf>, given: Loading) -> PyResult<Report> {
        let (database, mut options) = (self.0.clone(), LoadOptions::default());
        options.memory = given.memory.unwrap_or(options.memory);
        options.threads = given.threads;
        options.strip_whitespace = given.strip_whitespace;
        options.include = given.include;
        options.dtd = given.dtd;
        options.external_entities = given.external_entities;
        options.skip_bad = given.skip_bad;
        options.repair = given.repair;
        options.recover = given.recover;
        options.encoding = given.encoding;
        options.xinclude = given.xinclude;
        options.full_text = given.full_text;
        options.names_from = given.names_from;
        let report = interruptible(py, move |token| {
            options.cancel = Some(token.clone());
            database.load(inputs, &options)
        })?;
        let skipped = report.skipped.iter().map(ToString::to_string).collect();
        Ok((report.documents, report.nodes, report.replaced, skipped, report.warnings))
    }

    fn index_full_text(&self, py: Python<'_>, is_wanted: bool) -> PyResult<()> {
        let (database, mut options) = (self.0.clone(), LoadOptions::default());
        interruptible(py, move |token| {
            options.cancel = Some(token.clone());
            database.index_full_text(is_wanted, &options)
        })
    }

    fn search(
        &self,
        py: Python<'_>,
        words: String,
        within: Option<&str>,
        namespaces: Vec<(String, String)>,
        limit: usize,
        timeout: Option<f64>,
    ) -> PyResult<Vec<Found>> {
        let (database, mut compiling, mut options) =
            (self.0.clone(), CompileOptions::default(), SearchOptions::default());
        (compiling.namespaces, options.limit) = (namespaces, limit);
        options.within = within
            .map(|text| Query::compile_with(text, &compiling))
            .transpose()
            .map_err(exception)?;
        options.timeout = timeout.map(|seconds| duration("timeout", seconds)).transpose()?;
        let hits = interruptible(py, move |token| {
            options.cancel = Some(token.clone());
            database.search(&words, &options)
        })?;
        let found = |hit: twigdb::Hit| {
            let marks = hit
                .marks
                .iter()
                .map(|mark| [mark.start, mark.end].map(|byte| hit.snippet[..byte].chars().count()))
                .collect();
            (Node(hit.node), hit.document, hit.path, hit.score, hit.snippet, marks)
        };
        Ok(hits.into_iter().map(found).collect())
    }

    fn remove(&self, py: Python<'_>, names: Vec<String>) -> PyResult<u64> {
        py.detach(|| self.0.remove(names)).map_err(exception)
    }

    fn backup(&self, py: Python<'_>, directory: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.backup(directory)).map(drop).map_err(exception)
    }

    fn documents(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        py.detach(|| self.0.document_names()?.collect::<twigdb::Result<_>>()).map_err(exception)
    }
}

/// Inserted, deleted and changed nodes, changed and stored documents, and warnings.
type Updated = (u64, u64, u64, u64, u64, Vec<String>);

pub fn duration(name: &str, seconds: f64) -> PyResult<Duration> {
    Duration::try_from_secs_f64(seconds)
        .map_err(|cause| PyValueError::new_err(format!("{name}: {cause}")))
}

#[pyclass(module = "twigdb._native", frozen)]
pub struct Execution(twigdb::Execution);

#[pymethods]
impl Execution {
    #[new]
    fn prepare(
        py: Python<'_>,
        database: Option<&Database>,
        text: &str,
        variables: BTreeMap<String, Vec<Bound<'_, PyAny>>>,
        namespaces: Vec<(String, String)>,
        timeout: Option<f64>,
    ) -> PyResult<Self> {
        let mut options = CompileOptions::default();
        (options.namespaces, options.variables) = (namespaces, variables.keys().cloned().collect());
        let query = py.detach(|| Query::compile_with(text, &options)).map_err(exception)?;
        let mut execution =
            database.map_or_else(|| query.eval(), |database| database.0.query(&query));
        for (name, values) in &variables {
            execution = execution
                .bind_all(name, values.iter().map(from_python).collect::<PyResult<Vec<_>>>()?);
        }
        if let Some(seconds) = timeout {
            execution = execution.timeout(duration("timeout", seconds)?);
        }
        Ok(Self(execution))
    }

    /// Updates the database, or else edits the first of `files` into the second.
    fn update(
        &self,
        py: Python<'_>,
        files: Option<(PathBuf, PathBuf)>,
        dry_run: bool,
        wait: f64,
    ) -> PyResult<Updated> {
        let (execution, mut options) = (self.0.clone(), UpdateOptions::default());
        (options.dry_run, options.wait) = (dry_run, duration("wait", wait)?);
        let report = interruptible(py, move |token| match (execution.cancel_with(token), files) {
            (execution, Some((file, output))) => execution.edit_file(file, output, &options),
            (execution, None) => execution.update(&options),
        })?;
        Ok((
            report.inserted,
            report.deleted,
            report.changed,
            report.documents,
            report.stored,
            report.warnings,
        ))
    }

    fn run(&self, py: Python<'_>) -> PyResult<Results> {
        let token = CancelToken::new();
        let results = py.detach(|| self.0.clone().cancel_with(&token).run()).map_err(exception)?;
        Interruptible::start(results, ITEMS_AHEAD, token).map(Results)
    }

    fn explain(&self, py: Python<'_>, analyze: bool) -> PyResult<String> {
        let (execution, mut options) = (self.0.clone(), ExplainOptions::default());
        options.analyze = analyze;
        interruptible(py, move |token| execution.cancel_with(token).explain(&options))
    }

    fn table(&self, py: Python<'_>, shaping: Shaping) -> PyResult<Table> {
        let (rows, options) = (self.0.clone(), shaping.options()?);
        interruptible(py, move |token| rows.cancel_with(token).table(&options)).map(Table)
    }

    /// One set of columns for the rows of them all, and any warnings.
    #[staticmethod]
    fn derive(
        py: Python<'_>,
        all: Vec<PyRef<'_, Self>>,
        shaping: Shaping,
    ) -> PyResult<(Vec<ColumnTuple>, Vec<String>)> {
        let (all, mut options) =
            (Vec::from_iter(all.iter().map(|rows| rows.0.clone())), shaping.options()?);
        interruptible(py, move |token| {
            let warnings = options
                .derive_for(&Vec::from_iter(all.into_iter().map(|rows| rows.cancel_with(token))))?;
            Ok((ColumnTuple::all(&options.columns), warnings))
        })
    }
}
