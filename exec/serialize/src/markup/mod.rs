//! The XML, XHTML, HTML and text methods, as a consumer of a tree's events.

mod dialect;
mod prolog;
mod start_tag;

use twigdb_atomic::{Error, Result, names, ns};
use twigdb_model::{Event, Namespace, Node, NodeKind};

use self::dialect::Dialect;
use crate::characters::{Characters, Context};
use crate::html;
use crate::parameters::{Method, Parameters};

/// Deeper levels are indented no further, or the output would grow with the square of the depth.
pub(crate) const DEEPEST_INDENT: usize = 64;

/// Starts a line at `depth` levels of indentation.
pub fn new_line(depth: usize, out: &mut String) {
    out.push('\n');
    out.extend(std::iter::repeat_n("  ", depth.min(DEEPEST_INDENT)));
}

/// Where whitespace may be added inside an element.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Layout {
    /// Each child on a line of its own, in place of the whitespace that was there.
    Indented,
    /// Not here, nor anywhere below.
    Verbatim,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Content {
    Escaped,
    Cdata,
    /// Inside HTML's `script` or `style`.
    Raw,
}

struct Open {
    layout: Layout,
    content: Content,
    has_end_tag: bool,
    /// It is a `head` that was given a `meta` element for the content type.
    has_new_meta: bool,
    /// The length of `scope` outside this element.
    outer_scope: usize,
}

/// Writes one document, whose children are the nodes and the text that it is given.
pub(crate) struct Markup {
    parameters: Parameters,
    dialect: Dialect,
    characters: Characters,
    open: Vec<Open>,
    /// The declarations written so far on the open elements.
    scope: Vec<Namespace>,
    /// How deep the walk is inside an element that is left out.
    skipped_depth: usize,
    top_elements: usize,
    has_top_text: bool,
    /// The last thing at the top level was markup, so a line may end after it.
    is_after_markup: bool,
}

impl Markup {
    pub(crate) fn new(parameters: &Parameters, method: Method) -> Result<Self> {
        let dialect = Dialect::new(parameters, method)?;
        Ok(Self {
            parameters: parameters.clone(),
            dialect,
            characters: Characters::new(parameters, dialect.controls(parameters))?,
            open: Vec::new(),
            scope: Vec::new(),
            skipped_depth: 0,
            top_elements: 0,
            has_top_text: false,
            is_after_markup: false,
        })
    }

    /// Begins a document, which may be one of several.
    pub(crate) fn start_document(&mut self, out: &mut String) {
        (self.top_elements, self.has_top_text) = (0, false);
        self.is_after_markup =
            self.dialect.is_xml() && prolog::xml_declaration(&self.parameters, out);
    }

    /// How to restyle an element that is written as plain XML, if that gives what `node` would: whether to indent
    /// it, and which characters to escape.
    pub(crate) fn as_restyling(&self) -> Option<(bool, Characters)> {
        let parameters = &self.parameters;
        let is_plain = self.dialect.method == Method::Xml
            && self.characters.are_plain()
            && parameters.cdata_section_elements.is_empty()
            && parameters.suppress_indentation.is_empty()
            && parameters.doctype_system.is_none();
        is_plain.then(|| (parameters.indent, self.characters.clone()))
    }

    pub(crate) fn before_top_element(&mut self, out: &mut String) -> Result<()> {
        self.lead_in(out);
        self.top_elements += 1;
        self.check_single_root()
    }

    /// Writes a tree, calling `drain` between its nodes.
    pub(crate) fn node(
        &mut self,
        node: &Node,
        out: &mut String,
        mut drain: impl FnMut(&mut String) -> Result<()>,
    ) -> Result<()> {
        if matches!(node.kind(), NodeKind::Attribute | NodeKind::Namespace) {
            return Err(Error::new(
                "SENR0001",
                "an attribute or a namespace cannot be serialised outside an element",
            )
            .with_hint("use string() or data() for its value"));
        }
        for event in node.walk() {
            match event? {
                Event::Leaf(leaf) if leaf.kind() == NodeKind::Text && self.skipped_depth == 0 => {
                    self.text(&leaf.string_value()?, out)?
                }
                _ if self.dialect.method == Method::Text => {}
                Event::Start(element) if element.kind() == NodeKind::Element => {
                    self.start(&element, out)?
                }
                Event::End(element) if element.kind() == NodeKind::Element => {
                    self.end(&element, out)?
                }
                Event::Leaf(leaf) if self.skipped_depth == 0 => {
                    self.comment_or_instruction(&leaf, out)?
                }
                _ => {}
            }
            drain(out)?;
        }
        Ok(())
    }

    pub(crate) fn text(&mut self, text: &str, out: &mut String) -> Result<()> {
        match self.open.last() {
            _ if text.is_empty() => Ok(()),
            _ if self.dialect.method == Method::Text => {
                self.characters.write(text, Context::Raw, out)
            }
            Some(Open { layout: Layout::Indented, .. }) => Ok(()),
            Some(Open { content: Content::Cdata, .. }) => self.characters.cdata(text, out),
            Some(Open { content: Content::Raw, .. }) => {
                self.characters.write(text, Context::Raw, out)
            }
            Some(_) => self.characters.write(text, Context::Text, out),
            None => {
                (self.has_top_text, self.is_after_markup) = (true, false);
                self.check_single_root()?;
                self.characters.write(text, Context::Text, out)
            }
        }
    }

    fn check_single_root(&self) -> Result<()> {
        let is_whole_document =
            self.parameters.doctype_system.is_some() || self.parameters.standalone.is_some();
        if is_whole_document
            && self.dialect.is_xml()
            && (self.has_top_text || self.top_elements > 1)
        {
            return Err(Error::new(
                "SEPM0004",
                "doctype-system and standalone need one outermost element and no text beside it",
            ));
        }
        Ok(())
    }

    /// Writes the whitespace that goes before a tag, a comment or an instruction.
    fn lead_in(&mut self, out: &mut String) {
        let is_indented = match self.open.last() {
            Some(parent) => parent.layout == Layout::Indented,
            None => {
                std::mem::replace(&mut self.is_after_markup, true)
                    && self.parameters.indent
                    && !self.has_top_text
            }
        };
        if is_indented {
            new_line(self.open.len(), out);
        }
    }

    fn start(&mut self, element: &Node, out: &mut String) -> Result<()> {
        if self.skipped_depth > 0 || self.is_replaced_meta(element)? {
            self.skipped_depth += 1;
            return Ok(());
        }
        if self.open.is_empty() {
            self.before_top_element(out)?;
            if self.top_elements == 1 {
                self.doctype(element, out)?;
            }
        } else {
            self.lead_in(out);
        }
        let html_name = self.dialect.html_name(element).unwrap_or_default();
        let content = self.content_of(element)?;
        let outer_scope = self.scope.len();
        self.start_tag(element, out)?;

        let has_new_meta =
            self.parameters.include_content_type && html_name.eq_ignore_ascii_case("head");
        let is_empty = !has_new_meta && element.children().next().transpose()?.is_none();
        let (close, has_end_tag) = self.dialect.end_of_start_tag(element, is_empty);
        out.push_str(close);
        let layout = self.layout_of(element, content)?;
        self.open.push(Open { layout, content, has_end_tag, has_new_meta, outer_scope });
        if has_new_meta {
            self.lead_in(out);
            self.content_type_meta(element, out)?;
        }
        Ok(())
    }

    fn end(&mut self, element: &Node, out: &mut String) -> Result<()> {
        if self.skipped_depth > 0 {
            self.skipped_depth -= 1;
            return Ok(());
        }
        let Some(open) = self.open.pop() else { return Ok(()) };
        self.scope.truncate(open.outer_scope);
        if open.layout == Layout::Indented {
            new_line(self.open.len(), out);
        }
        if open.has_end_tag {
            out.push_str("</");
            self.name(self.dialect.prefix(element), element.local_name(), out)?;
            out.push('>');
        }
        Ok(())
    }

    fn content_of(&self, element: &Node) -> Result<Content> {
        let html_name =
            self.dialect.html_name(element).filter(|_| self.dialect.method == Method::Html);
        if html_name.is_some_and(html::is_raw_text) {
            check_raw(&element.string_value()?)?;
            return Ok(Content::Raw);
        }
        let is_listed =
            |name: &twigdb_atomic::QName| name.is(element.namespace_uri(), element.local_name());
        Ok(match self.open.last() {
            Some(Open { content: Content::Raw, .. }) => Content::Raw,
            _ if html_name.is_none()
                && self.parameters.cdata_section_elements.iter().any(is_listed) =>
            {
                Content::Cdata
            }
            _ => Content::Escaped,
        })
    }

    /// Only an element that holds elements, and no text but whitespace, is indented.
    fn layout_of(&self, element: &Node, content: Content) -> Result<Layout> {
        let may_indent = self
            .open
            .last()
            .map_or(self.parameters.indent, |parent| parent.layout == Layout::Indented)
            && content == Content::Escaped
            && !self
                .dialect
                .html_name(element)
                .is_some_and(|name| html::is_formatted(name) || html::is_inline(name))
            && !self
                .parameters
                .suppress_indentation
                .iter()
                .any(|name| self.dialect.has_name(element, name))
            && element
                .attribute(ns::XML, "space")?
                .is_none_or(|space| names::trim(&space) != "preserve");
        if !may_indent {
            return Ok(Layout::Verbatim);
        }
        let mut layout = Layout::Verbatim;
        for child in element.children() {
            let child = child?;
            match child.kind() {
                NodeKind::Text if names::trim(&child.string_value()?).is_empty() => {}
                NodeKind::Text => return Ok(Layout::Verbatim),
                NodeKind::Element if self.dialect.is_inline(&child) => return Ok(Layout::Verbatim),
                NodeKind::Element => layout = Layout::Indented,
                _ => {}
            }
        }
        Ok(layout)
    }

    fn comment_or_instruction(&mut self, node: &Node, out: &mut String) -> Result<()> {
        self.lead_in(out);
        let (text, is_html) = (node.string_value()?, self.dialect.method == Method::Html);
        let (start, end) = match node.kind() {
            NodeKind::Comment if is_html && (text.starts_with('>') || text.starts_with("->")) => {
                return Err(Error::new("SERE0003", "an HTML comment cannot start with > or ->"));
            }
            NodeKind::Comment => ("<!--", "-->"),
            _ if is_html && text.contains('>') => {
                return Err(Error::new(
                    "SERE0015",
                    "an HTML processing instruction cannot contain >",
                ));
            }
            _ => ("<?", if is_html { ">" } else { "?>" }),
        };
        out.push_str(start);
        self.characters.verbatim(node.local_name(), out)?;
        if node.kind() == NodeKind::Instruction && !text.is_empty() {
            out.push(' ');
        }
        self.characters.write_unmapped(&text, Context::Raw, out)?;
        out.push_str(end);
        Ok(())
    }
}

/// Nothing inside `script` or `style` can be escaped, so text that would end them is refused.
fn check_raw(text: &str) -> Result<()> {
    let text = text.to_ascii_lowercase();
    match ["</script", "</style"].into_iter().find(|end_tag| text.contains(end_tag)) {
        Some(end_tag) => Err(Error::new(
            "SERE0003",
            format!("HTML cannot escape the text {end_tag} inside <script> or <style>"),
        )),
        None => Ok(()),
    }
}
