//! Compiling a query.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;
use twigdb_atomic::{QName, Span, Str, names};
use twigdb_compile::{ModuleResolver, ModuleSource, Program};
use twigdb_index::Snapshot;

use crate::query::namespaces::DataPrefixes;
use crate::query::resources::files;
use crate::{Error, ErrorKind, Execution, Place, Result};

/// What a query knows beyond its own text, and what it may read.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct CompileOptions {
    /// (prefix, URI) pairs. The empty prefix sets the default namespace of element names.
    pub namespaces: Vec<(String, String)>,
    /// External variables that the query may use without declaring them.
    pub variables: Vec<String>,
    /// Converts, compares and prints as XPath 1.0 does.
    pub xpath1: bool,
    /// The file that the query came from. Errors name it, and relative URIs start from it and not
    /// from the working directory.
    pub file: Option<PathBuf>,
    /// Lets the query read any local file, as a module, a document, text or JSON.
    pub allow_files: bool,
    /// Lets the query read environment variables.
    pub allow_environment: bool,
}

/// A compiled XQuery 3.1 query, and so an XPath expression. Cloning is cheap.
///
/// A prefix that the query does not declare is looked for, when it runs, among those that the
/// documents bind. Only then can it be reported as unknown.
#[derive(Clone)]
pub struct Query(Arc<Shared>);

struct Shared {
    source: QueryText,
    program: Compiled,
}

struct QueryText {
    text: Arc<str>,
    options: CompileOptions,
}

type Bindings = Vec<(Str, Str)>;

enum Compiled {
    Ready(Arc<Program>),
    /// It needs prefixes from the data. This is how it came out with the last that it was given.
    Deferred(Mutex<Option<(Bindings, Arc<Program>)>>),
}

impl Query {
    /// Compiles a query that can read nothing outside its database.
    pub fn compile(text: &str) -> Result<Self> {
        Self::compile_with(text, &CompileOptions::default())
    }

    /// Compiles a query as `options` say.
    pub fn compile_with(text: &str, options: &CompileOptions) -> Result<Self> {
        check_names(options)?;
        let source = QueryText { text: text.into(), options: options.clone() };
        let program = match source.compile(Vec::new()) {
            Ok(program) => Compiled::Ready(program),
            Err(error) if error.code() == Some("XPST0081") => Compiled::Deferred(Mutex::new(None)),
            Err(error) => return Err(error),
        };
        Ok(Self(Arc::new(Shared { source, program })))
    }

    /// Prepares to run with no database.
    pub fn eval(&self) -> Execution {
        Execution::new(self, None)
    }

    pub(crate) fn text(&self) -> &Arc<str> {
        &self.0.source.text
    }

    pub(crate) fn options(&self) -> &CompileOptions {
        &self.0.source.options
    }

    pub(crate) fn program_for(&self, snapshot: Option<&Snapshot>) -> Result<Arc<Program>> {
        let last = match &self.0.program {
            Compiled::Ready(program) => return Ok(Arc::clone(program)),
            Compiled::Deferred(last) => last,
        };
        let is_used = |prefix: &str| self.text().contains(&format!("{prefix}:"));
        let roots = snapshot.map(|snapshot| DataPrefixes::of(snapshot, is_used)).transpose();
        let roots = roots.map_err(Error::from_storage)?.unwrap_or_default();
        let bindings: Bindings =
            roots.agreed().map(|(prefix, uri)| (prefix.into(), uri.into())).collect();
        if let Some((_, program)) = last.lock().as_ref().filter(|(held, _)| *held == bindings) {
            return Ok(Arc::clone(program));
        }
        let program = self.0.source.compile(bindings.clone()).map_err(|error| {
            let hint = roots.conflict().filter(|_| error.code() == Some("XPST0081"));
            error.with_hint(hint)
        })?;
        *last.lock() = Some((bindings, Arc::clone(&program)));
        Ok(program)
    }

    pub(crate) fn place(&self, program: &Program, span: Span) -> Option<Place> {
        self.0.source.place(span, program.modules.get(span.module as usize)?.source.as_ref())
    }
}

impl QueryText {
    fn compile(&self, fallback_namespaces: Bindings) -> Result<Arc<Program>> {
        let options = &self.options;
        let binding = |(prefix, uri): &(String, String)| (prefix.into(), uri.into());
        // A name with a prefix means nothing until the query declares both.
        let variables = options.variables.iter().filter(|name| names::is_ncname(name));
        let for_core = twigdb_compile::CompileOptions {
            namespaces: options.namespaces.iter().map(binding).collect(),
            fallback_namespaces,
            variables: variables.map(QName::unqualified).collect(),
            base_uri: self.base_uri(),
            xpath1: options.xpath1,
            ..Default::default()
        };
        let modules = ModuleFiles { allowed: options.allow_files };
        twigdb_compile::compile(&self.text, &for_core, &modules).map(Arc::new).map_err(|error| {
            let place = error.span().and_then(|span| self.place(span, error.payload()));
            Error::from_query(error).at(place)
        })
    }

    /// A query that may read no files does not learn the working directory either.
    fn base_uri(&self) -> Option<Str> {
        let path = match &self.options.file {
            Some(file) => std::path::absolute(file).ok()?,
            None if self.options.allow_files => std::env::current_dir().ok()?.join(""),
            None => return None,
        };
        Some(files::file_uri(&path).into())
    }

    fn place(&self, span: Span, library: Option<&ModuleSource>) -> Option<Place> {
        let (file, text) = match library {
            _ if span.module == 0 => (self.options.file.clone(), Arc::clone(&self.text)),
            Some(module) => {
                (files::locate(&module.location, None, true).ok(), module.text.as_str().into())
            }
            None => return None,
        };
        Some(Place::new(file.map(|file| file.display().to_string()), text, span))
    }
}

fn check_names(options: &CompileOptions) -> Result<()> {
    let invalid = |message| Err(Error::new(ErrorKind::InvalidArgument, message));
    for (prefix, _) in &options.namespaces {
        if !prefix.is_empty() && !names::is_ncname(prefix) {
            return invalid(format!("\"{prefix}\" cannot be a namespace prefix"));
        }
    }
    for name in &options.variables {
        if names::split_qname(name).is_none() && !name.starts_with("Q{") {
            return invalid(format!("\"{name}\" cannot be the name of a variable"));
        }
    }
    Ok(())
}

struct ModuleFiles {
    allowed: bool,
}

impl ModuleResolver for ModuleFiles {
    fn resolve(
        &self,
        namespace: &str,
        locations: &[Str],
        base: Option<&str>,
    ) -> twigdb_atomic::Result<Vec<ModuleSource>> {
        let failure = |what: &str, why: String| {
            twigdb_atomic::Error::new("XQST0059", format!("cannot import \"{what}\": {why}"))
        };
        if locations.is_empty() {
            return Err(failure(namespace, "say where it is, with at \"FILE\"".into()));
        }
        let read = |location: &Str| {
            let path = files::locate(location, base, self.allowed)?;
            let text = std::fs::read_to_string(&path).map_err(|cause| cause.to_string())?;
            let text = text.trim_start_matches('\u{feff}').to_owned();
            Ok(ModuleSource { location: files::file_uri(&path), text })
        };
        locations
            .iter()
            .map(|location| read(location).map_err(|why| failure(location, why)))
            .collect()
    }
}

impl fmt::Debug for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Query").field(self.text()).finish()
    }
}
