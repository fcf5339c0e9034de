//! Element and attribute constructors.

use twigdb_atomic::names::collapse_whitespace;
use twigdb_atomic::{Result, Str, ns};
use twigdb_syntax::ast::{self, ConstructorName, Content, Name, Qualifier};

use super::literal;
use super::names::{latest, reserved_binding};
use super::{Compiler, error};
use crate::{Expr, ExprKind, NameExpr};

/// The prefix that an attribute of this name declares, if it is `xmlns` or `xmlns:prefix`.
fn declared_prefix<'a>(name: &Name<'a>) -> Option<&'a str> {
    match (&name.qualifier, name.local) {
        (Qualifier::None, "xmlns") => Some(""),
        (Qualifier::Prefix("xmlns"), prefix) => Some(prefix),
        _ => None,
    }
}

fn declared_uri(name: &Name, prefix: &str, value: &[Content]) -> Result<Str> {
    let uri: Str = match value {
        [] => Str::default(),
        [Content::Text { text, .. }] => collapse_whitespace(text).into(),
        _ => {
            return Err(error(
                "XQST0022",
                name.span,
                "a namespace declaration cannot contain an expression",
            ));
        }
    };
    if prefix == "xmlns" || uri == ns::XMLNS || (prefix == "xml") != (uri == ns::XML) {
        return Err(reserved_binding(name.span));
    }
    if uri.is_empty() && !prefix.is_empty() {
        return Err(error("XQST0085", name.span, "a prefix cannot be undeclared in XML 1.0"));
    }
    Ok(uri)
}

impl Compiler<'_> {
    pub(super) fn direct_element(&mut self, element: &ast::DirectElement) -> Result<ExprKind> {
        let outer = self.declared_namespaces.len();
        for (name, value) in &element.attributes {
            let Some(prefix) = declared_prefix(name) else { continue };
            let uri = declared_uri(name, prefix, value)?;
            if self.declared_namespaces[outer..].iter().any(|(earlier, _)| earlier == prefix) {
                return Err(error("XQST0071", name.span, format!("{name} is declared twice")));
            }
            self.declared_namespaces.push((prefix.into(), uri));
        }
        let name = NameExpr::Fixed(self.qname(&element.name, self.element_namespace())?);
        let attributes =
            element.attributes.iter().filter(|(name, _)| declared_prefix(name).is_none());
        if element.attributes.len() > 1 {
            self.check_distinct(attributes.clone().map(|(name, _)| name), "XQST0040")?;
        }
        let mut content = attributes
            .map(|(name, value)| self.direct_attribute(name, value))
            .collect::<Result<Vec<_>>>()?;
        for part in &element.content {
            match part {
                Content::Text { boundary: true, .. }
                    if !self.settings().preserve_boundary_space => {}
                Content::Text { text, span, .. } => {
                    content.push(Expr::new(
                        ExprKind::Text(literal(text.clone(), *span).into()),
                        *span,
                    ));
                }
                Content::Expr(expr) => content.push(self.expr(expr)?),
                Content::Nested(expr) => {
                    let mut nested = self.expr(expr)?;
                    if let ExprKind::Element { is_nested, .. } = &mut nested.kind {
                        *is_nested = true;
                    }
                    content.push(nested);
                }
            }
        }
        let element = self.element(name, content);
        self.declared_namespaces.truncate(outer);
        Ok(element)
    }

    fn element(&self, name: NameExpr, content: Vec<Expr>) -> ExprKind {
        let namespaces =
            latest(self.declared_namespaces.iter().filter(|(prefix, _)| prefix != "xml"));
        ExprKind::Element { name, namespaces, content, is_nested: false }
    }

    fn direct_attribute(&mut self, name: &Name, value: &[Content]) -> Result<Expr> {
        let parts = value.iter().map(|part| match part {
            Content::Text { text, span, .. } => Ok(literal(text.clone(), *span)),
            Content::Expr(expr) | Content::Nested(expr) => self.expr(expr),
        });
        let parts = parts.collect::<Result<_>>()?;
        Ok(Expr::new(
            ExprKind::Attribute { name: NameExpr::Fixed(self.qname(name, "")?), parts },
            name.span,
        ))
    }

    pub(super) fn computed_element(
        &mut self,
        name: &ConstructorName,
        content: &ast::Expr,
    ) -> Result<ExprKind> {
        let default = Str::from(self.element_namespace());
        let (name, content) = (self.constructor_name(name, &default)?, self.expr(content)?);
        Ok(self.element(name, vec![content]))
    }

    pub(super) fn computed_attribute(
        &mut self,
        name: &ConstructorName,
        content: &ast::Expr,
    ) -> Result<ExprKind> {
        Ok(ExprKind::Attribute {
            name: self.constructor_name(name, "")?,
            parts: vec![self.expr(content)?],
        })
    }

    fn constructor_name(&mut self, name: &ConstructorName, default: &str) -> Result<NameExpr> {
        Ok(match name {
            ConstructorName::Fixed(name) => NameExpr::Fixed(self.qname(name, default)?),
            ConstructorName::Computed(name) => {
                NameExpr::Computed { name: self.boxed(name)?, namespaces: self.known_namespaces() }
            }
        })
    }
}
