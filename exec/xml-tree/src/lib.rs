//! Internal to twigdb: parses XML into a tree in memory, for `fn:parse-xml` and `fn:doc`.

use std::path::Path;

use twigdb_atomic::{Error, QName, Result};
use twigdb_model::{Construction, IdKind, Namespace, Node, TreeBuilder};
use twigdb_xml::{
    AttributeKind, Attributes, ExternalAccess, Failure, Handler, Inputs, Name, NamespaceDecl,
    Options, Parser,
};

/// `fn:parse-xml` and `fn:parse-xml-fragment`. The text is data, so it can pull in no file.
pub fn text(text: &str, is_fragment: bool, base: Option<&str>) -> Result<Node> {
    let mut parser =
        Parser::new(Options { external: ExternalAccess::Nothing, ..Options::default() });
    let mut tree = Tree::new(base);
    let parsed = match is_fragment {
        true => parser.parse_fragment(text, &mut tree),
        false => parser.parse_str("", text, &mut tree),
    };
    parsed.map_err(|failure| query_error("FODC0006", failure))?;
    tree.builder.finish()
}

/// The document in a file, or `None` if the file holds none or several.
pub fn file(path: &Path, uri: &str) -> Result<Option<Node>> {
    let mut tree = Tree::new(Some(uri));
    tree.builder.set_document_uri(uri.into());
    let report = Parser::new(Options::default())
        .parse_inputs(&Inputs::new([path]), &mut tree)
        .map_err(|failure| query_error("FODC0002", failure))?;
    (report.documents == 1).then(|| tree.builder.finish()).transpose()
}

fn query_error(code: &str, failure: Failure<Error>) -> Error {
    match failure {
        Failure::Input(cause) => Error::new(code, cause.to_string()),
        Failure::Handler(error) => error,
    }
}

struct Tree {
    builder: TreeBuilder,
    /// By the parser's id, so that the nodes of one name share it.
    names: Vec<Option<QName>>,
}

impl Tree {
    fn new(base: Option<&str>) -> Self {
        let mut builder = TreeBuilder::new(Construction::default(), base.map(Into::into));
        builder.start_document();
        Self { builder, names: Vec::new() }
    }

    fn name(&mut self, name: &Name) -> QName {
        let id = name.id() as usize;
        if self.names.len() <= id {
            self.names.resize(id + 1, None);
        }
        self.names[id]
            .get_or_insert_with(|| QName::new(name.uri(), name.prefix(), name.local()))
            .clone()
    }
}

impl Handler for Tree {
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
        let binding =
            |declared: &NamespaceDecl| ((*declared.prefix).into(), (*declared.uri).into());
        let (name, declarations): (_, Vec<Namespace>) =
            (self.name(name), declarations.iter().map(binding).collect());
        self.builder.start_element(name, &declarations)?;
        for attribute in attributes {
            let kind = match attribute.kind {
                AttributeKind::Plain => IdKind::Plain,
                AttributeKind::Id => IdKind::Id,
                AttributeKind::IdRef | AttributeKind::IdRefs => IdKind::Reference,
            };
            let name = self.name(attribute.name);
            self.builder.typed_attribute(name, attribute.value.into(), kind)?;
        }
        Ok(())
    }

    fn end_element(&mut self) -> Result<()> {
        self.builder.end_element()
    }

    fn text(&mut self, text: &str) -> Result<()> {
        self.builder.text(text)
    }

    fn comment(&mut self, text: &str) -> Result<()> {
        self.builder.comment(text)
    }

    fn instruction(&mut self, target: &Name, data: &str) -> Result<()> {
        self.builder.instruction(target.local(), data)
    }

    fn end_document(&mut self, _: &str) -> Result<()> {
        Ok(())
    }
}
