//! Items as Python values, and Python values as items.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString};
use twigdb::{CompileOptions, Item, NodeKind, Query};

use crate::exception;
use crate::waiting::Interruptible;

#[pyclass(module = "twigdb", frozen, eq, hash)]
#[derive(PartialEq, Eq, Hash)]
pub struct Node(pub twigdb::Node);

fn nodes(found: twigdb::Result<Vec<twigdb::Node>>) -> PyResult<Vec<Node>> {
    Ok(found.map_err(exception)?.into_iter().map(Node).collect())
}

#[pymethods]
impl Node {
    #[getter]
    fn kind(&self) -> &'static str {
        match self.0.kind() {
            NodeKind::Document => "document",
            NodeKind::Element => "element",
            NodeKind::Attribute => "attribute",
            NodeKind::Text => "text",
            NodeKind::Comment => "comment",
            NodeKind::ProcessingInstruction => "processing-instruction",
            NodeKind::Namespace => "namespace",
        }
    }

    #[getter]
    fn name(&self) -> Option<String> {
        self.0.name()
    }

    #[getter]
    fn namespace(&self) -> Option<&str> {
        self.0.namespace_uri().filter(|uri| !uri.is_empty())
    }

    #[getter]
    fn text(&self, py: Python<'_>) -> PyResult<String> {
        py.detach(|| self.0.string_value()).map_err(exception)
    }

    #[getter]
    fn xml(&self, py: Python<'_>) -> PyResult<String> {
        py.detach(|| self.0.to_xml()).map_err(exception)
    }

    #[getter]
    fn attributes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let attributes = PyDict::new(py);
        for attribute in self.0.attributes().map_err(exception)? {
            attributes.set_item(attribute.name(), attribute.string_value().map_err(exception)?)?;
        }
        Ok(attributes)
    }

    #[getter]
    fn children(&self) -> PyResult<Vec<Node>> {
        nodes(self.0.children())
    }

    #[getter]
    fn parent(&self) -> PyResult<Option<Node>> {
        Ok(self.0.parent().map_err(exception)?.map(Node))
    }

    #[getter]
    fn document(&self) -> PyResult<Option<String>> {
        self.0.document_name().map_err(exception)
    }

    fn __str__(&self, py: Python<'_>) -> PyResult<String> {
        self.xml(py)
    }

    /// For notebooks. A node may be gigabytes, so only its start is written.
    fn _repr_html_<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let mut start = [0; 8 << 10];
        let mut rest = &mut start[..];
        let (written, left) = (self.0.write_xml(&mut rest), rest.len());
        let is_cut = written.is_err() && left == 0;
        written.or_else(|error| if is_cut { Ok(()) } else { Err(exception(error)) })?;
        let text = start[..start.len() - left].utf8_chunks().next().map_or("", |part| part.valid());
        let arguments = (self.kind(), self.name(), text, is_cut);
        py.import("twigdb._notebook")?.call_method1("node_html", arguments)
    }

    fn __repr__(&self) -> String {
        format!(
            "<twigdb.Node {}>",
            [Some(self.kind().to_owned()), self.name()]
                .into_iter()
                .flatten()
                .collect::<Vec<_>>()
                .join(" ")
        )
    }
}

#[pyclass(module = "twigdb", frozen)]
pub struct Results(pub Interruptible<twigdb::Result<Item>>);

#[pymethods]
impl Results {
    fn __iter__(this: PyRef<'_, Self>) -> PyRef<'_, Self> {
        this
    }

    fn __next__<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        // `list(results)` runs no Python code that would notice a signal.
        py.check_signals().inspect_err(|_| self.0.cancel())?;
        self.0.next(py)?.map(|item| to_python(py, &item.map_err(exception)?, 0)).transpose()
    }
}

/// Maps and arrays are converted by recursion, on a stack whose size is not ours to choose.
const MAX_NESTING: usize = 500;

/// A member of a map or an array: `None`, one value, or a list.
fn sequence<'py>(py: Python<'py>, items: &[Item], depth: usize) -> PyResult<Bound<'py, PyAny>> {
    match items {
        _ if depth > MAX_NESTING => {
            Err(pyo3::exceptions::PyRecursionError::new_err("the value is nested too deeply"))
        }
        [] => py.None().into_bound_py_any(py),
        [item] => to_python(py, item, depth),
        _ => items
            .iter()
            .map(|item| to_python(py, item, depth))
            .collect::<PyResult<Vec<_>>>()?
            .into_bound_py_any(py),
    }
}

fn to_python<'py>(py: Python<'py>, item: &Item, depth: usize) -> PyResult<Bound<'py, PyAny>> {
    if let Some(node) = item.as_node() {
        return Node(node.clone()).into_bound_py_any(py);
    } else if let Some(value) = item.as_bool() {
        return value.into_bound_py_any(py);
    } else if let Some(value) = item.as_i64() {
        return value.into_bound_py_any(py);
    } else if let Some(entries) = item.entries() {
        let map = PyDict::new(py);
        for (key, value) in entries {
            map.set_item(to_python(py, &key, depth)?, sequence(py, &value, depth + 1)?)?;
        }
        return Ok(map.into_any());
    } else if let Some(members) = item.members() {
        let members: PyResult<Vec<_>> =
            members.iter().map(|member| sequence(py, member, depth + 1)).collect();
        return Ok(PyList::new(py, members?)?.into_any());
    }
    match item.type_name().as_str() {
        "xs:double" | "xs:float" => item.as_f64().into_bound_py_any(py),
        "xs:string" | "xs:untypedAtomic" => {
            item.string_value().map_err(exception)?.into_bound_py_any(py)
        }
        name => py
            .import("twigdb._values")?
            .call_method1("decode", (name, item.string_value().map_err(exception)?)),
    }
}

pub fn from_python(value: &Bound<'_, PyAny>) -> PyResult<Item> {
    if let Ok(node) = value.cast::<Node>() {
        return Ok(node.get().0.clone().into());
    } else if value.is_instance_of::<PyBool>() {
        return Ok(value.extract::<bool>()?.into());
    } else if value.is_instance_of::<PyFloat>() {
        return Ok(value.extract::<f64>()?.into());
    } else if value.is_instance_of::<PyString>() {
        return Ok(value.extract::<String>()?.into());
    } else if value.is_instance_of::<PyInt>()
        && let Ok(integer) = value.extract::<i64>()
    {
        return Ok(integer.into());
    }
    let (name, text): (String, String) =
        value.py().import("twigdb._values")?.call_method1("encode", (value,))?.extract()?;
    let mut options = CompileOptions::default();
    options.variables = vec!["text".into()];
    let cast = Query::compile_with(&format!("{name}($text)"), &options)
        .and_then(|query| query.eval().bind("text", text).run());
    let item = cast.and_then(|mut results| results.next().transpose()).map_err(exception)?;
    item.ok_or_else(|| pyo3::exceptions::PyValueError::new_err("the value has no XQuery form"))
}
