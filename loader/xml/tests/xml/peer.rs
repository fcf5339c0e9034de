//! Compares what our parser reads with what quick-xml reads. The XML fuzzer uses this file too.
//!
//! quick-xml checks little and applies no DTD, so the comparison goes one way: a document that we
//! accept, in UTF-8 and with no DTD to apply, must mean the same to both.

use std::convert::Infallible;
use std::error::Error;

use quick_xml::events::{BytesStart, BytesText, Event};
use quick_xml::name::{Namespace, NamespaceResolver, PrefixDeclaration, ResolveResult};
use quick_xml::{Reader, XmlVersion};
use twigdb_xml::{Attributes, Handler, Name, NamespaceDecl, Options, Parser};

const NEEDS_A_DTD: [&str; 4] = ["<!ENTITY", "<!ATTLIST", "SYSTEM", "PUBLIC"];

/// Panics if the two readers disagree. Returns whether the input was one that they can compare.
pub fn compare_with_quick_xml(bytes: &[u8]) -> bool {
    // UTF-16 of ASCII text is valid UTF-8 too, but for its zeroes.
    let Some(text) = str::from_utf8(bytes).ok().filter(|text| !text.contains('\0')) else {
        return false;
    };
    if text.contains("<!DOCTYPE") && NEEDS_A_DTD.iter().any(|word| text.contains(word)) {
        return false;
    }
    let mut ours = Transcript::default();
    if Parser::new(Options::default()).parse_reader("peer", &mut &*bytes, &mut ours).is_err() {
        return false;
    }
    let theirs = match read_with_quick_xml(text) {
        Ok(Some(theirs)) => theirs,
        Ok(None) => return false,
        Err(error) => panic!("quick-xml refuses {text:.2000}: {error}"),
    };
    for at in 0..ours.0.len().max(theirs.len()) {
        assert_eq!(ours.0.get(at), theirs.get(at), "ours and quick-xml's, in {text:.2000}");
    }
    true
}

#[derive(Debug, PartialEq)]
enum Node {
    Start { uri: String, name: String },
    Declaration { prefix: String, uri: String },
    Attribute { uri: String, name: String, value: String },
    End,
    Text(String),
    Comment(String),
    Instruction { target: String, data: String },
}

/// `None` if the text declares another encoding, or nests deeper than quick-xml can count.
fn read_with_quick_xml(text: &str) -> Result<Option<Vec<Node>>, Box<dyn Error>> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let (mut nodes, mut scopes) = (Vec::new(), NamespaceResolver::default());
    scopes.set_max_namespace_bindings(usize::MAX);
    loop {
        let characters = match reader.read_event()? {
            Event::Text(part) => part.xml10_content().into_owned(),
            Event::CData(part) => part.xml10_content().into_owned(),
            Event::GeneralRef(name) => {
                quick_xml::escape::unescape(&format!("&{};", &*name))?.into()
            }
            markup => {
                match markup {
                    Event::Decl(declaration) => {
                        let encoding = declaration.encoding().transpose()?;
                        if encoding.is_some_and(|name| !name.eq_ignore_ascii_case("UTF-8")) {
                            return Ok(None);
                        }
                    }
                    Event::Start(_) if scopes.level() == u16::MAX => return Ok(None),
                    Event::Start(tag) => read_start_tag(&tag, &mut scopes, &mut nodes)?,
                    Event::End(_) => {
                        scopes.pop();
                        nodes.push(Node::End);
                    }
                    Event::Comment(text) => nodes.push(Node::Comment(text.xml10_content().into())),
                    Event::PI(instruction) => {
                        let data =
                            BytesText::from_escaped(instruction.content().trim_ascii_start());
                        let (target, data) =
                            (instruction.target().into(), data.xml10_content().into());
                        nodes.push(Node::Instruction { target, data });
                    }
                    Event::Eof => return Ok(Some(nodes)),
                    _ => {}
                }
                continue;
            }
        };
        match nodes.last_mut() {
            _ if scopes.level() == 0 || characters.is_empty() => {}
            Some(Node::Text(before)) => *before += &characters,
            _ => nodes.push(Node::Text(characters)),
        }
    }
}

/// `NsReader` would bind prefixes to URIs as they are written, references and all.
fn read_start_tag(
    tag: &BytesStart,
    scopes: &mut NamespaceResolver,
    nodes: &mut Vec<Node>,
) -> Result<(), Box<dyn Error>> {
    scopes.set_level(scopes.level() + 1);
    let (mut declarations, mut attributes) = (Vec::new(), Vec::new());
    for attribute in tag.attributes() {
        let attribute = attribute?;
        let value = attribute.normalized_value(XmlVersion::Implicit1_0)?.into_owned();
        let Some(binding) = attribute.key.as_namespace_binding() else {
            attributes.push((attribute.key, value));
            continue;
        };
        scopes.add(binding, Namespace(&value))?;
        let prefix = if let PrefixDeclaration::Named(prefix) = binding { prefix } else { "" };
        // The prefix `xml` is always bound, so declaring it says nothing.
        if prefix != "xml" {
            declarations.push(Node::Declaration { prefix: prefix.into(), uri: value });
        }
    }
    let uri_of = |resolved| match resolved {
        ResolveResult::Bound(uri) => Ok(uri.0.to_owned()),
        ResolveResult::Unbound => Ok(String::new()),
        ResolveResult::Unknown(prefix) => Err(format!("{prefix} is not bound")),
    };
    let uri = uri_of(scopes.resolve_element(tag.name()).0)?;
    nodes.push(Node::Start { uri, name: tag.name().0.into() });
    nodes.append(&mut declarations);
    for (name, mut value) in attributes {
        // The xml:id recommendation makes it an ID, whose spaces collapse.
        if name.0 == "xml:id" {
            value = value.split(' ').filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ");
        }
        let uri = uri_of(scopes.resolve_attribute(name).0)?;
        nodes.push(Node::Attribute { uri, name: name.0.into(), value });
    }
    Ok(())
}

#[derive(Default)]
struct Transcript(Vec<Node>);

impl Transcript {
    fn note(&mut self, nodes: impl IntoIterator<Item = Node>) -> Result<(), Infallible> {
        self.0.extend(nodes);
        Ok(())
    }
}

impl Handler for Transcript {
    type Error = Infallible;

    fn start_document(&mut self) -> Result<(), Infallible> {
        Ok(())
    }

    fn start_element(
        &mut self,
        name: &Name,
        declarations: &[NamespaceDecl],
        attributes: Attributes<'_>,
    ) -> Result<(), Infallible> {
        self.note([Node::Start { uri: name.uri().into(), name: name.qualified().into() }])?;
        self.note(declarations.iter().map(|NamespaceDecl { prefix, uri }| Node::Declaration {
            prefix: prefix.to_string(),
            uri: uri.to_string(),
        }))?;
        self.note(attributes.map(|attribute| Node::Attribute {
            uri: attribute.name.uri().into(),
            name: attribute.name.qualified().into(),
            value: attribute.value.into(),
        }))
    }

    fn end_element(&mut self) -> Result<(), Infallible> {
        self.note([Node::End])
    }

    fn text(&mut self, text: &str) -> Result<(), Infallible> {
        self.note([Node::Text(text.into())])
    }

    fn comment(&mut self, text: &str) -> Result<(), Infallible> {
        self.note([Node::Comment(text.into())])
    }

    fn instruction(&mut self, target: &Name, data: &str) -> Result<(), Infallible> {
        self.note([Node::Instruction { target: target.local().into(), data: data.into() }])
    }

    fn end_document(&mut self, _: &str) -> Result<(), Infallible> {
        Ok(())
    }
}
