//! Reads a schema document, and the local ones that it includes or imports, as small trees.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use twigdb_xml::{
    Attributes, Error, Failure, Handler, Inputs, Name, NamespaceDecl, Options, Parser,
};

use crate::{Result, unusable};

pub(super) const XS: &str = "http://www.w3.org/2001/XMLSchema";
pub(super) const XML: &str = "http://www.w3.org/XML/1998/namespace";
/// Nested components, and groups or base types that refer to others.
pub(super) const NESTING: usize = 200;

/// A namespace and a local name.
pub(super) type QName = (String, String);

/// What a document's `xs:schema` element says of all that it holds.
#[derive(Default)]
pub(super) struct Document {
    pub target: String,
    /// It has no target namespace of its own, and takes that of the document that includes it.
    adopted: bool,
    pub qualifies_elements: bool,
    pub qualifies_attributes: bool,
}

/// An element of the schema namespace, other than an annotation.
pub(super) struct Component {
    pub kind: String,
    pub children: Vec<Component>,
    pub document: Rc<Document>,
    attributes: Vec<(String, String)>,
    namespaces: Rc<HashMap<String, String>>,
}

impl Component {
    pub fn get(&self, attribute: &str) -> Option<&str> {
        self.attributes.iter().find(|(name, _)| name == attribute).map(|(_, value)| value.trim())
    }

    pub fn is(&self, flag: &str) -> bool {
        matches!(self.get(flag), Some("true" | "1"))
    }

    pub fn child(&self, kinds: &[&str]) -> Option<&Component> {
        self.children.iter().find(|child| kinds.contains(&&*child.kind))
    }

    /// The names in an attribute such as `type` or `substitutionGroup`.
    pub fn references(&self, attribute: &str) -> Result<Vec<QName>> {
        let resolve = |name: &str| {
            let (prefix, local) = name.split_once(':').unwrap_or(("", name));
            let uri = match (prefix, self.namespaces.get(prefix).filter(|uri| !uri.is_empty())) {
                (_, Some(uri)) => uri,
                ("xml", None) => XML,
                ("", None) if self.document.adopted => &self.document.target,
                ("", None) => "",
                _ => {
                    return Err(unusable(format!(
                        "the prefix of {attribute}=\"{name}\" is not declared"
                    )));
                }
            };
            Ok((uri.to_owned(), local.to_owned()))
        };
        self.get(attribute).unwrap_or("").split_whitespace().map(resolve).collect()
    }

    pub fn reference(&self, attribute: &str) -> Result<Option<QName>> {
        Ok(self.references(attribute)?.into_iter().next())
    }
}

#[derive(Default)]
pub(super) struct Documents {
    /// The children of every `xs:schema`, in order.
    pub globals: Vec<Component>,
    /// A prefix that some document gives each namespace.
    pub prefixes: BTreeMap<String, String>,
    /// The locations that are not local files.
    pub unread: Vec<String>,
    pub target: String,
}

pub(super) fn read(path: &Path) -> Result<Documents> {
    let mut documents = Documents::default();
    let mut seen = HashSet::default();
    let mut waiting: Vec<(PathBuf, Option<String>)> = vec![(path.to_owned(), None)];
    while let Some((path, includer)) = waiting.pop() {
        let schema =
            parse(&path, includer).map_err(|error| error.in_file(&path.to_string_lossy()))?;
        let target = &schema.document.target;
        if seen.is_empty() {
            documents.target.clone_from(target);
        }
        if !seen.insert((path.canonicalize().unwrap_or_else(|_| path.clone()), target.clone())) {
            continue;
        }
        let bindings: BTreeMap<_, _> = schema.namespaces.iter().collect();
        for (prefix, uri) in bindings.into_iter().filter(|(prefix, _)| !prefix.is_empty()) {
            documents.prefixes.entry(uri.clone()).or_insert_with(|| prefix.clone());
        }
        for component in &schema.children {
            let Some(location) = component.get("schemaLocation") else { continue };
            let file = path.with_file_name(location);
            if !location.contains("//") && !location.starts_with('\\') && file.is_file() {
                waiting.push((file, (component.kind == "include").then(|| target.clone())));
            } else {
                documents.unread.push(location.to_owned());
            }
        }
        documents.globals.extend(schema.children);
    }
    Ok(documents)
}

fn parse(path: &Path, includer: Option<String>) -> Result<Component> {
    let mut builder = Builder { includer, ..Builder::default() };
    let parsed = Parser::new(Options::default()).parse_inputs(&Inputs::new([path]), &mut builder);
    parsed.map_err(|(Failure::Input(error) | Failure::Handler(error))| error)?;
    let schema = builder.root.filter(|root| root.kind == "schema");
    schema.ok_or_else(|| unusable("is not an XML Schema: its root element is not xs:schema"))
}

#[derive(Default)]
struct Builder {
    includer: Option<String>,
    open: Vec<Component>,
    /// Open elements at or below one that is passed over.
    ignored: usize,
    root: Option<Component>,
}

impl Builder {
    fn document(&mut self, schema: &Component) -> Document {
        let own = schema.get("targetNamespace").map(str::to_owned);
        Document {
            adopted: own.is_none() && self.includer.is_some(),
            target: own.or(self.includer.take()).unwrap_or_default(),
            qualifies_elements: schema.get("elementFormDefault") == Some("qualified"),
            qualifies_attributes: schema.get("attributeFormDefault") == Some("qualified"),
        }
    }
}

impl Handler for Builder {
    type Error = Error;

    fn start_document(&mut self) -> Result<()> {
        Ok(())
    }

    fn start_element(
        &mut self,
        name: &Name,
        declarations: &[NamespaceDecl],
        attributes: Attributes<'_>,
    ) -> Result<()> {
        let kind = name.local();
        if self.ignored > 0 || name.uri() != XS || kind == "annotation" {
            self.ignored += 1;
            return Ok(());
        }
        // Each of these changes content models, so passing over it would give false constraints.
        if ["redefine", "override", "openContent", "defaultOpenContent", "alternative"]
            .contains(&kind)
        {
            return Err(unusable(format!("xs:{kind} is not supported")));
        }
        if self.open.len() == NESTING {
            return Err(unusable(format!("components nest deeper than the limit of {NESTING}")));
        }
        let parent = self.open.last();
        let mut namespaces = parent.map(|parent| Rc::clone(&parent.namespaces)).unwrap_or_default();
        for NamespaceDecl { prefix, uri } in declarations {
            Rc::make_mut(&mut namespaces).insert(prefix.to_string(), uri.to_string());
        }
        let attributes =
            attributes.map(|found| (found.name.qualified().into(), found.value.into()));
        let mut component = Component {
            kind: kind.to_owned(),
            children: Vec::new(),
            document: parent.map(|parent| Rc::clone(&parent.document)).unwrap_or_default(),
            attributes: attributes.collect(),
            namespaces,
        };
        if let Some(name) =
            ["defaultAttributes", "notNamespace"].iter().find(|n| component.get(n).is_some())
        {
            return Err(unusable(format!("the attribute {name} is not supported")));
        }
        if self.open.is_empty() {
            component.document = Rc::new(self.document(&component));
        }
        self.open.push(component);
        Ok(())
    }

    fn end_element(&mut self) -> Result<()> {
        if self.ignored > 0 {
            self.ignored -= 1;
        } else if let Some(component) = self.open.pop() {
            match self.open.last_mut() {
                Some(parent) => parent.children.push(component),
                None => self.root = Some(component),
            }
        }
        Ok(())
    }

    fn text(&mut self, _: &str) -> Result<()> {
        Ok(())
    }

    fn comment(&mut self, _: &str) -> Result<()> {
        Ok(())
    }

    fn instruction(&mut self, _: &Name, _: &str) -> Result<()> {
        Ok(())
    }

    fn end_document(&mut self, _: &str) -> Result<()> {
        Ok(())
    }
}
