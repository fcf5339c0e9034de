//! The module `twigdb._native`. The package's Python code gives it its public shape.

mod database;
mod server;
mod table;
mod values;
mod waiting;

use std::ffi::OsString;

use pyo3::prelude::*;

/// The exception that `twigdb._errors` has for this error.
fn exception(error: twigdb::Error) -> PyErr {
    Python::attach(|py| {
        let (kind, place) = (format!("{:?}", error.kind()), error.place());
        let place = place.map(|place| (place.line(), place.column()));
        let details = (kind, error.to_string(), error.code(), error.hint(), place);
        let made =
            py.import("twigdb._errors").and_then(|module| module.call_method1("make", details));
        made.map_or_else(|failure| failure, PyErr::from_value)
    })
}

#[pyfunction]
fn run_command(py: Python<'_>, launcher: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| twigdb_cli::run_as(launcher, arguments))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<database::Database>()?;
    module.add_class::<database::Execution>()?;
    module.add_function(wrap_pyfunction!(run_command, module)?)?;
    module.add_class::<server::Server>()?;
    module.add_class::<table::Table>()?;
    module.add_class::<values::Node>()?;
    module.add_class::<values::Results>()
}
