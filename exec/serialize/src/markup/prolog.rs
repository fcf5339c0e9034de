//! What serialisation adds to a document: the XML declaration, the doctype and the content type.

use twigdb_atomic::{Result, names};
use twigdb_model::Node;

use super::Markup;
use crate::characters::Context;
use crate::parameters::{Method, Parameters};

/// Says whether it wrote one.
pub(super) fn xml_declaration(parameters: &Parameters, out: &mut String) -> bool {
    let is_wanted = parameters.writes_xml_declaration();
    if is_wanted {
        out.extend([
            "<?xml version=\"",
            parameters.xml_version(),
            "\" encoding=\"",
            &parameters.encoding,
            "\"",
        ]);
        if let Some(standalone) = parameters.standalone {
            out.extend([" standalone=\"", if standalone { "yes" } else { "no" }, "\""]);
        }
        out.push_str("?>");
    }
    is_wanted
}

impl Markup {
    pub(super) fn doctype(&self, root: &Node, out: &mut String) -> Result<()> {
        let is_html = self.dialect.method == Method::Html;
        let system = self.parameters.doctype_system.as_deref();
        let public =
            self.parameters.doctype_public.as_deref().filter(|_| is_html || system.is_some());
        let is_html_root =
            self.dialect.html_name(root).is_some_and(|name| name.eq_ignore_ascii_case("html"));
        if system.or(public).is_none()
            && !(self.dialect.is_html5 && is_html_root && !self.has_top_text)
        {
            return Ok(());
        }
        out.push_str("<!DOCTYPE ");
        self.name(
            if is_html { "" } else { self.dialect.prefix(root) },
            if is_html { "html" } else { root.local_name() },
            out,
        )?;
        if system.or(public).is_some() {
            out.push_str(if public.is_some() { " PUBLIC" } else { " SYSTEM" });
        }
        for literal in public.into_iter().chain(system) {
            let quote = if literal.contains('"') { '\'' } else { '"' };
            self.characters.verbatim(&format!(" {quote}{literal}{quote}"), out)?;
        }
        out.push_str(if self.parameters.indent { ">\n" } else { ">" });
        Ok(())
    }

    pub(super) fn content_type_meta(&self, head: &Node, out: &mut String) -> Result<()> {
        let media_type = self.parameters.media_type.as_deref().unwrap_or("text/html");
        out.push('<');
        self.name(self.dialect.prefix(head), "meta", out)?;
        out.push_str(" http-equiv=\"Content-Type\" content=\"");
        self.characters.write_unmapped(media_type, Context::Attribute, out)?;
        out.extend([
            "; charset=",
            &self.parameters.encoding,
            if self.dialect.is_xml() { "\" />" } else { "\">" },
        ]);
        Ok(())
    }

    /// Whether this is a `meta` element whose place the generated one takes.
    pub(super) fn is_replaced_meta(&self, element: &Node) -> Result<bool> {
        let is_meta = || {
            self.dialect.html_name(element).is_some_and(|name| name.eq_ignore_ascii_case("meta"))
        };
        if !self.open.last().is_some_and(|parent| parent.has_new_meta) || !is_meta() {
            return Ok(false);
        }
        for attribute in element.attributes() {
            let attribute = attribute?;
            if attribute.local_name().eq_ignore_ascii_case("http-equiv") {
                return Ok(
                    names::trim(&attribute.string_value()?).eq_ignore_ascii_case("content-type")
                );
            }
        }
        Ok(false)
    }
}
