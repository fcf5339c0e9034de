//! The HTTP API and the workbench, beside the interpreter.

use std::mem::ManuallyDrop;
use std::sync::Mutex;

use pyo3::prelude::*;
use pyo3::types::PyTuple;
use twigdb_server::ServeOptions;

use crate::database::{Database, duration};

#[pyclass(module = "twigdb", frozen)]
pub struct Server {
    /// It outlives this object, which a notebook drops as soon as it has shown it.
    running: ManuallyDrop<Mutex<Option<twigdb_server::Server>>>,
    #[pyo3(get)]
    url: String,
    #[pyo3(get)]
    token: String,
    #[pyo3(get)]
    workbench_url: String,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Serving {
    port: u16,
    token: Option<String>,
    writable: bool,
    allow_files: bool,
    timeout: f64,
}

#[pymethods]
impl Server {
    #[new]
    fn start(database: &Database, given: Serving) -> PyResult<Self> {
        let mut options = ServeOptions::default();
        (options.port, options.token) = (given.port, given.token);
        (options.writable, options.allow_files) = (given.writable, given.allow_files);
        options.timeout = duration("timeout", given.timeout)?;
        let server = twigdb_server::Server::start(&database.0, &options)?;
        Ok(Self {
            url: server.url(),
            token: server.token().to_owned(),
            workbench_url: server.workbench_url(),
            running: ManuallyDrop::new(Mutex::new(Some(server))),
        })
    }

    fn close(&self, py: Python<'_>) {
        py.detach(|| drop(self.running.lock().map(|mut running| running.take())));
    }

    fn __enter__(this: PyRef<'_, Self>) -> PyRef<'_, Self> {
        this
    }

    #[pyo3(signature = (*_exception))]
    fn __exit__(&self, py: Python<'_>, _exception: &Bound<'_, PyTuple>) {
        self.close(py);
    }

    fn __repr__(&self) -> String {
        format!("<twigdb.Server {} >", self.workbench_url)
    }
}
