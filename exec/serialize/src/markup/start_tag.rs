//! An element's name, namespace declarations and attributes.

use twigdb_atomic::Result;
use twigdb_model::Node;

use super::{Content, Markup};
use crate::characters::{Context, escape_uri};
use crate::html;
use crate::parameters::Method;

impl Markup {
    pub(super) fn name(&self, prefix: &str, local: &str, out: &mut String) -> Result<()> {
        if !prefix.is_empty() {
            self.characters.verbatim(prefix, out)?;
            out.push(':');
        }
        self.characters.verbatim(local, out)
    }

    /// All of the start tag but its closing bracket.
    pub(super) fn start_tag(&mut self, element: &Node, out: &mut String) -> Result<()> {
        let (own_prefix, own_uri) = (self.dialect.prefix(element), element.namespace_uri());
        out.push('<');
        self.name(own_prefix, element.local_name(), out)?;
        let namespaces = if self.open.is_empty() {
            element.in_scope_namespaces()?
        } else {
            element.declarations()?
        };
        for (prefix, uri) in &namespaces {
            let is_dropped = match (prefix.as_str(), uri.as_str()) {
                (prefix, uri) if prefix == own_prefix => uri != own_uri,
                ("", _) => false,
                (_, "") => !self.parameters.undeclare_prefixes,
                (_, uri) => self.dialect.drops_prefixes_of(uri),
            };
            if !is_dropped {
                self.declare(prefix, uri, out)?;
            }
        }
        self.declare(own_prefix, own_uri, out)?;
        for attribute in element.attributes() {
            let attribute = attribute?;
            if !attribute.prefix().is_empty() {
                self.declare(attribute.prefix(), attribute.namespace_uri(), out)?;
            }
            self.attribute(element, &attribute, out)?;
        }
        Ok(())
    }

    /// Writes a declaration unless the binding is already in force.
    fn declare(&mut self, prefix: &str, uri: &str, out: &mut String) -> Result<()> {
        let bound = self
            .scope
            .iter()
            .rev()
            .find(|(declared, _)| declared == prefix)
            .map_or("", |(_, uri)| uri);
        if bound == uri || prefix == "xml" {
            return Ok(());
        }
        self.scope.push((prefix.into(), uri.into()));
        out.push_str(if prefix.is_empty() { " xmlns" } else { " xmlns:" });
        self.characters.verbatim(prefix, out)?;
        out.push_str("=\"");
        self.characters.write_unmapped(uri, Context::Attribute, out)?;
        out.push('"');
        Ok(())
    }

    fn attribute(&self, element: &Node, attribute: &Node, out: &mut String) -> Result<()> {
        let (name, value) = (attribute.local_name(), attribute.string_value()?);
        out.push(' ');
        self.name(attribute.prefix(), name, out)?;
        let html_name =
            self.dialect.html_name(element).filter(|_| attribute.namespace_uri().is_empty());
        let is_html = html_name.is_some() && self.dialect.method == Method::Html;
        if is_html && html::is_boolean(name) && value.eq_ignore_ascii_case(name) {
            return Ok(());
        }
        let context = match self.open.last() {
            Some(parent) if parent.content == Content::Raw => Context::Raw,
            _ if is_html => Context::HtmlAttribute,
            _ => Context::Attribute,
        };
        if context == Context::Raw {
            super::check_raw(&value)?;
        }
        out.push_str("=\"");
        if self.parameters.escape_uri_attributes
            && html_name.is_some_and(|element| html::is_uri(element, name))
        {
            self.characters.write_unmapped(&escape_uri(&value), context, out)?;
        } else {
            self.characters.write(&value, context, out)?;
        }
        out.push('"');
        Ok(())
    }
}
