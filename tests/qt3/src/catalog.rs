//! The suite's catalog as plain data. It is read with another XML parser than the one under test.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use roxmltree::{Document, Node, ParsingOptions};

pub struct Case {
    pub name: String,
    pub set: String,
    /// The file of the test set, relative to the suite, such as `fn/abs.xml`.
    pub set_file: String,
    /// In the update suite, the queries that run before `query`.
    pub earlier_queries: Vec<String>,
    pub query: String,
    /// The file that holds the query, whose URI is the static base URI.
    pub query_file: PathBuf,
    pub environment: Arc<Environment>,
    pub modules: Vec<Module>,
    pub dependencies: Vec<Dependency>,
    pub assertion: Assertion,
}

impl Case {
    pub fn needs_updates(&self) -> bool {
        self.dependencies.iter().any(|needed| needed.value == "XQUpdate" && needed.satisfied)
    }
}

#[derive(Clone)]
pub struct Dependency {
    pub kind: String,
    pub value: String,
    /// False when the case is for processors that lack the feature.
    pub satisfied: bool,
}

pub struct Module {
    pub namespace: String,
    pub location: Option<String>,
    pub file: PathBuf,
}

#[derive(Default)]
pub struct Environment {
    pub sources: Vec<SourceDocument>,
    pub resources: Vec<Resource>,
    pub collections: Vec<Collection>,
    pub parameters: Vec<Parameter>,
    pub namespaces: Vec<(String, String)>,
    pub decimal_formats: Vec<DecimalFormat>,
    pub collations: Vec<String>,
    pub context_item: Option<String>,
    pub base_uri: Option<String>,
    pub has_schema: bool,
}

pub struct SourceDocument {
    pub file: PathBuf,
    /// `.` or `$name`.
    pub role: Option<String>,
    pub uri: Option<String>,
    pub is_validated: bool,
}

pub struct Resource {
    pub file: PathBuf,
    pub uri: String,
    pub encoding: Option<String>,
}

pub struct Collection {
    pub uri: String,
    pub sources: Vec<SourceDocument>,
    pub queries: Vec<String>,
}

pub struct Parameter {
    /// Namespace and local name.
    pub name: (String, String),
    pub select: String,
}

pub struct DecimalFormat {
    /// Namespace and local name.
    pub name: Option<(String, String)>,
    pub properties: Vec<(String, String)>,
}

#[derive(Debug)]
pub enum Assertion {
    AllOf(Vec<Assertion>),
    AnyOf(Vec<Assertion>),
    Not(Box<Assertion>),
    Holds(String),
    Count(usize),
    DeepEq(String),
    Empty,
    Eq(String),
    Boolean(bool),
    Permutation(String),
    StringValue {
        expected: String,
        normalize_space: bool,
    },
    Type(String),
    Xml {
        expected: String,
        ignore_prefixes: bool,
    },
    /// As `Xml`, for answers that were laid out by hand: whitespace only parts words, and unused namespaces do not count.
    LooseXml(String),
    Error(String),
    /// Any answer, where the suite leaves it to a person or to the implementation.
    Answers,
    SerializationError(String),
    SerializationMatches {
        pattern: String,
        flags: String,
    },
}

type Environments = HashMap<String, Arc<Environment>>;

/// The cases of the test sets that `wants_set` accepts, given the name and the file of each.
pub fn read(suite: &Path, wants_set: impl Fn(&str, &str) -> bool) -> Result<Vec<Case>> {
    let text = read_text(&suite.join("catalog.xml"))?;
    let catalog = parse(&text)?;
    let shared = named_environments(catalog.root_element(), suite, &Environments::new())?;
    let mut cases = Vec::new();
    for set in children(catalog.root_element(), "test-set") {
        let (name, file) = (required(set, "name")?, required(set, "file")?);
        if wants_set(&name, &file) {
            read_set(suite, &name, &file, &shared, &mut cases)
                .with_context(|| format!("in {file}"))?;
        }
    }
    Ok(cases)
}

fn read_set(
    suite: &Path,
    name: &str,
    file: &str,
    shared: &Environments,
    cases: &mut Vec<Case>,
) -> Result<()> {
    let path = suite.join(file);
    let folder = path.parent().unwrap_or(suite);
    let text = read_text(&path)?;
    let document = parse(&text)?;
    let set = document.root_element();
    let environments = named_environments(set, folder, shared)?;
    for case in children(set, "test-case") {
        let environment = match children(case, "environment").next() {
            None => Arc::default(),
            Some(node) => match node.attribute("ref") {
                Some(name) => environments.get(name).context("an unknown environment")?.clone(),
                None => Arc::new(environment(node, folder)?),
            },
        };
        let mut tests: Vec<_> = children(case, "test").collect();
        let test = tests.pop().context("a case has no test")?;
        let result = children(case, "result").find_map(|result| result.first_element_child());
        let module = |node: Node| {
            let (namespace, location) = (required(node, "uri")?, optional(node, "location"));
            Ok(Module { namespace, location, file: folder.join(required(node, "file")?) })
        };
        cases.push(Case {
            name: required(case, "name")?,
            set: name.into(),
            set_file: file.into(),
            earlier_queries: tests
                .into_iter()
                .map(|test| text_or_file(test, folder))
                .collect::<Result<_>>()?,
            query: text_or_file(test, folder)?,
            query_file: test.attribute("file").map_or(path.clone(), |file| folder.join(file)),
            environment,
            modules: children(case, "module").map(module).collect::<Result<_>>()?,
            dependencies: dependencies(set, case)?,
            assertion: assertion(result.context("a case has no result")?, folder)?,
        });
    }
    Ok(())
}

fn dependencies(set: Node, case: Node) -> Result<Vec<Dependency>> {
    let declared = children(set, "dependency").chain(children(case, "dependency"));
    let dependency = |node: Node| {
        let satisfied = node.attribute("satisfied") != Some("false");
        Ok(Dependency { kind: required(node, "type")?, value: required(node, "value")?, satisfied })
    };
    declared.map(dependency).collect()
}

fn named_environments(
    parent: Node,
    folder: &Path,
    inherited: &Environments,
) -> Result<Environments> {
    let mut environments = inherited.clone();
    for node in children(parent, "environment") {
        environments.insert(required(node, "name")?, Arc::new(environment(node, folder)?));
    }
    Ok(environments)
}

fn environment(parent: Node, folder: &Path) -> Result<Environment> {
    let mut all = Environment::default();
    for node in parent.children().filter(Node::is_element) {
        match node.tag_name().name() {
            "source" => all.sources.push(source(node, folder)?),
            "resource" => all.resources.push(Resource {
                file: folder.join(required(node, "file")?),
                uri: required(node, "uri")?,
                encoding: optional(node, "encoding"),
            }),
            "collection" => all.collections.push(Collection {
                uri: required(node, "uri")?,
                sources: children(node, "source")
                    .map(|node| source(node, folder))
                    .collect::<Result<_>>()?,
                queries: children(node, "query").map(text).collect(),
            }),
            "param" => all.parameters.push(Parameter {
                name: expanded(node, &required(node, "name")?),
                select: required(node, "select")?,
            }),
            "namespace" => all.namespaces.push((required(node, "prefix")?, required(node, "uri")?)),
            "decimal-format" => all.decimal_formats.push(decimal_format(node)),
            "collation" => all.collations.push(required(node, "uri")?),
            "context-item" => all.context_item = Some(required(node, "select")?),
            "static-base-uri" => all.base_uri = Some(required(node, "uri")?),
            "schema" => all.has_schema = true,
            "description" | "created" | "modified" => {}
            other => bail!("an environment has the unknown part <{other}>"),
        }
    }
    Ok(all)
}

fn source(node: Node, folder: &Path) -> Result<SourceDocument> {
    Ok(SourceDocument {
        file: folder.join(required(node, "file")?),
        role: optional(node, "role"),
        uri: optional(node, "uri"),
        is_validated: matches!(node.attribute("validation"), Some("strict" | "lax")),
    })
}

fn expanded(node: Node, name: &str) -> (String, String) {
    match name.split_once(':') {
        Some((prefix, local)) => {
            (node.lookup_namespace_uri(Some(prefix)).unwrap_or("").into(), local.into())
        }
        None => (String::new(), name.into()),
    }
}

fn decimal_format(node: Node) -> DecimalFormat {
    let name = node.attribute("name").map(|name| expanded(node, name));
    let properties = node.attributes().filter(|property| property.name() != "name");
    let properties = properties.map(|property| (property.name().into(), property.value().into()));
    DecimalFormat { name, properties: properties.collect() }
}

fn assertion(node: Node, folder: &Path) -> Result<Assertion> {
    let parts = || node.children().filter(Node::is_element).map(|part| assertion(part, folder));
    let flag = |name| matches!(node.attribute(name), Some("true" | "1"));
    Ok(match node.tag_name().name() {
        "all-of" => Assertion::AllOf(parts().collect::<Result<_>>()?),
        "any-of" => Assertion::AnyOf(parts().collect::<Result<_>>()?),
        "not" => Assertion::Not(Box::new(parts().next().context("<not> is empty")??)),
        "assert" => Assertion::Holds(text(node)),
        "assert-count" => Assertion::Count(text(node).trim().parse()?),
        "assert-deep-eq" => Assertion::DeepEq(text(node)),
        "assert-empty" => Assertion::Empty,
        "assert-eq" => Assertion::Eq(text(node)),
        "assert-true" => Assertion::Boolean(true),
        "assert-false" => Assertion::Boolean(false),
        "assert-permutation" => Assertion::Permutation(text(node)),
        "assert-string-value" => Assertion::StringValue {
            expected: text(node),
            normalize_space: flag("normalize-space"),
        },
        "assert-type" => Assertion::Type(text(node)),
        "assert-xml" => Assertion::Xml {
            expected: text_or_file(node, folder)?,
            ignore_prefixes: flag("ignore-prefixes"),
        },
        "error" => Assertion::Error(required(node, "code")?),
        "assert-serialization-error" => Assertion::SerializationError(required(node, "code")?),
        "serialization-matches" => Assertion::SerializationMatches {
            pattern: text_or_file(node, folder)?,
            flags: optional(node, "flags").unwrap_or_default(),
        },
        other => bail!("the assertion <{other}> is unknown"),
    })
}

pub fn parse(text: &str) -> Result<Document<'_>> {
    Ok(Document::parse_with_options(
        text,
        ParsingOptions { allow_dtd: true, ..Default::default() },
    )?)
}

pub fn read_text(path: &Path) -> Result<String> {
    let bytes = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(decode(bytes))
}

/// The suite's text is UTF-8, but for a little in Latin-1.
pub fn decode(bytes: Vec<u8>) -> String {
    let latin1 = |error: std::string::FromUtf8Error| {
        error.as_bytes().iter().copied().map(char::from).collect()
    };
    String::from_utf8(bytes).unwrap_or_else(latin1).trim_start_matches('\u{feff}').into()
}

pub fn children<'a, 'i>(parent: Node<'a, 'i>, name: &str) -> impl Iterator<Item = Node<'a, 'i>> {
    parent.children().filter(move |child| child.tag_name().name() == name)
}

fn optional(node: Node, attribute: &str) -> Option<String> {
    node.attribute(attribute).map(String::from)
}

pub fn required(node: Node, attribute: &str) -> Result<String> {
    optional(node, attribute)
        .with_context(|| format!("<{}> lacks {attribute}", node.tag_name().name()))
}

pub fn text(node: Node) -> String {
    node.children().filter(Node::is_text).filter_map(|child| child.text()).collect()
}

fn text_or_file(node: Node, folder: &Path) -> Result<String> {
    node.attribute("file").map_or_else(|| Ok(text(node)), |file| read_text(&folder.join(file)))
}
