//! How the markup methods differ in their treatment of an element.

use twigdb_atomic::{QName, Result};
use twigdb_model::Node;

use crate::characters::Controls;
use crate::html::{self, MATHML, SVG, XHTML};
use crate::parameters::{Method, Parameters};

#[derive(Clone, Copy)]
pub(super) struct Dialect {
    pub(super) method: Method,
    pub(super) is_html5: bool,
}

impl Dialect {
    pub(super) fn new(parameters: &Parameters, method: Method) -> Result<Self> {
        let dialect = Self {
            method,
            is_html5: matches!(method, Method::Html | Method::Xhtml)
                && parameters.is_html5(method)?,
        };
        if dialect.is_xml() {
            parameters.check_for_xml()?;
        }
        Ok(dialect)
    }

    pub(super) fn is_xml(self) -> bool {
        matches!(self.method, Method::Xml | Method::Xhtml)
    }

    pub(super) fn controls(self, parameters: &Parameters) -> Controls {
        match self.method {
            Method::Html if !self.is_html5 => Controls::Html4,
            _ if self.is_xml() && parameters.xml_version() == "1.1" => Controls::Xml11,
            _ => Controls::Xml10,
        }
    }

    fn is_html_namespace(self, uri: &str) -> bool {
        match (self.method, uri) {
            (Method::Html, "") | (Method::Xhtml, XHTML) => true,
            (_, "" | XHTML) => self.is_html5,
            _ => false,
        }
    }

    /// The local name of an element that HTML's rules apply to.
    pub(super) fn html_name(self, element: &Node) -> Option<&str> {
        self.is_html_namespace(element.namespace_uri()).then(|| element.local_name())
    }

    /// HTML5 writes its own three vocabularies without prefixes.
    pub(super) fn drops_prefixes_of(self, uri: &str) -> bool {
        self.is_html5 && matches!(uri, XHTML | SVG | MATHML)
    }

    pub(super) fn prefix(self, element: &Node) -> &str {
        if self.drops_prefixes_of(element.namespace_uri()) { "" } else { element.prefix() }
    }

    pub(super) fn is_inline(self, element: &Node) -> bool {
        match (element.namespace_uri(), element.local_name()) {
            (SVG, "svg") | (MATHML, "math") => self.method != Method::Xml,
            _ => self.html_name(element).is_some_and(html::is_inline),
        }
    }

    /// Whether a name in `suppress-indentation` stands for this element.
    pub(super) fn has_name(self, element: &Node, name: &QName) -> bool {
        name.is(element.namespace_uri(), element.local_name())
            || (self.is_html_namespace(name.uri())
                && self
                    .html_name(element)
                    .is_some_and(|own| own.eq_ignore_ascii_case(name.local())))
    }

    /// What closes the start tag, and whether an end tag follows.
    pub(super) fn end_of_start_tag(self, element: &Node, is_empty: bool) -> (&'static str, bool) {
        let html_name = self.html_name(element);
        let is_void = html_name.is_some_and(|name| html::is_void(name, self.is_html5));
        match self.method {
            Method::Html if html_name.is_some() => (">", !is_void),
            _ if !is_empty => (">", true),
            Method::Xhtml if is_void => (" />", false),
            Method::Xhtml => (">", true),
            _ => ("/>", false),
        }
    }
}
