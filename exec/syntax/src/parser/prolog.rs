//! Modules and their prologs.

use twigdb_atomic::{Error, Result, Str};

use super::Parser;
use crate::ast::{Declaration, DeclarationKind as Kind, Expr, Module, ModuleKind, Name};

const DECLARATION_KEYWORDS: &[&str] = &[
    "variable",
    "function",
    "namespace",
    "default",
    "option",
    "boundary-space",
    "base-uri",
    "construction",
    "ordering",
    "copy-namespaces",
    "decimal-format",
    "context",
    "updating",
    "revalidation",
    "ft-option",
];

const DECIMAL_FORMAT_PROPERTIES: &[&str] = &[
    "decimal-separator",
    "grouping-separator",
    "infinity",
    "minus-sign",
    "NaN",
    "percent",
    "per-mille",
    "zero-digit",
    "digit",
    "pattern-separator",
    "exponent-separator",
];

impl<'a> Parser<'a> {
    pub(super) fn module(&mut self) -> Result<Module<'a>> {
        if self.sees_keywords("xquery", &["version", "encoding"]) {
            self.version()?;
        }
        let library = self
            .sees_keywords("module", &["namespace"])
            .then(|| self.library_header())
            .transpose()?;
        let declarations = self.prolog()?;
        let (kind, rest) = match library {
            Some(library) => (library, "a declaration (a library module has no body)"),
            None => (ModuleKind::Main(self.expr()?), "an operator or the end of the query"),
        };
        if self.at < self.text.len() {
            return Err(self.expected(rest));
        }
        Ok(Module { declarations, kind })
    }

    fn version(&mut self) -> Result<()> {
        let start = self.at;
        self.advance_word();
        let version = self.eat_keyword("version").then(|| self.string()).transpose()?;
        let encoding = self.eat_keyword("encoding").then(|| self.string()).transpose()?;
        self.expect(";")?;
        if let Some(version) =
            version.filter(|version| !matches!(version.as_str(), "1.0" | "3.0" | "3.1"))
        {
            let message =
                format!("XQuery version \"{version}\" is not supported; 1.0, 3.0 and 3.1 are");
            return Err(Error::new("XQST0031", message).at(self.span_from(start)));
        }
        let well_formed = |name: &str| {
            name.starts_with(|c: char| c.is_ascii_alphabetic())
                && name.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '.' | '_' | '-'))
        };
        match encoding.filter(|name| !well_formed(name)) {
            Some(name) => Err(Error::new("XQST0087", format!("\"{name}\" is not an encoding"))
                .at(self.span_from(start))),
            None => Ok(()),
        }
    }

    fn library_header(&mut self) -> Result<ModuleKind<'a>> {
        let start = self.at;
        self.advance_word();
        let (prefix, uri) = (self.namespace_prefix()?, self.uri()?);
        self.expect(";")?;
        Ok(ModuleKind::Library { prefix, uri, span: self.span_from(start) })
    }

    /// `namespace prefix =`
    fn namespace_prefix(&mut self) -> Result<&'a str> {
        self.expect_keyword("namespace")?;
        let prefix = self.ncname()?;
        self.expect("=")?;
        Ok(prefix)
    }

    fn prolog(&mut self) -> Result<Vec<Declaration<'a>>> {
        let mut declarations: Vec<Declaration> = Vec::new();
        loop {
            let start = self.at;
            let kind = if self.sees_keywords("import", &["module", "schema"]) {
                self.import()?
            } else if self.sees_keywords("declare", DECLARATION_KEYWORDS)
                || (self.word == "declare" && self.has(self.after_word(), "%"))
            {
                self.declaration()?
            } else {
                return Ok(declarations);
            };
            if !kind.is_definition()
                && declarations.last().is_some_and(|last| last.kind.is_definition())
            {
                return Err(self.error_at(
                    start,
                    "this must come before the variables, functions and options",
                ));
            }
            declarations.push(Declaration { kind, span: self.span_from(start) });
            self.expect(";")?;
        }
    }

    fn import(&mut self) -> Result<Kind<'a>> {
        self.advance_word();
        let is_module = self.either("module", "schema")?;
        let prefix = (self.word == "namespace").then(|| self.namespace_prefix()).transpose()?;
        if !is_module && prefix.is_none() && self.eat_keyword("default") {
            self.expect_keyword("element")?;
            self.expect_keyword("namespace")?;
        }
        let uri = self.uri()?;
        let locations =
            if self.eat_keyword("at") { self.separated(",", Self::uri)? } else { Vec::new() };
        Ok(if is_module {
            Kind::ModuleImport { prefix, uri, locations }
        } else {
            Kind::SchemaImport
        })
    }

    fn declaration(&mut self) -> Result<Kind<'a>> {
        self.advance_word();
        if self.sees("%") || matches!(self.word, "variable" | "function" | "updating") {
            return self.annotated_declaration();
        }
        if self.word == "namespace" {
            return Ok(Kind::Namespace { prefix: self.namespace_prefix()?, uri: self.uri()? });
        }
        Ok(match self.advance_word() {
            "default" => self.default_declaration()?,
            "option" => Kind::Option { name: self.name()?, value: self.string()? },
            "boundary-space" => Kind::BoundarySpace { preserve: self.either("preserve", "strip")? },
            "revalidation" => {
                let skip = self.eat_keyword("skip");
                if !skip {
                    self.either("strict", "lax")?;
                }
                Kind::Revalidation { skip }
            }
            "ft-option" => {
                let mut names = Vec::new();
                let options =
                    self.match_options(&mut names)?.ok_or_else(|| self.expected("`using`"))?;
                Kind::MatchOptions(options, names)
            }
            "base-uri" => Kind::BaseUri(self.uri()?),
            "construction" => Kind::Construction { preserve: self.either("preserve", "strip")? },
            "ordering" => self.either("ordered", "unordered").map(|_| Kind::Ordering)?,
            "copy-namespaces" => {
                let preserve = self.either("preserve", "no-preserve")?;
                self.expect(",")?;
                Kind::CopyNamespaces { preserve, inherit: self.either("inherit", "no-inherit")? }
            }
            "decimal-format" => {
                let name = self.name()?;
                self.decimal_format(Some(name))?
            }
            _ => {
                self.expect_keyword("item")?;
                let ty = self.eat_keyword("as").then(|| self.item_type()).transpose()?;
                let (external, init) = self.initialiser()?;
                Kind::ContextItem { ty, external, init }
            }
        })
    }

    fn default_declaration(&mut self) -> Result<Kind<'a>> {
        if !matches!(self.word, "element" | "function" | "collation" | "order" | "decimal-format") {
            return Err(
                self.expected("`element`, `function`, `collation`, `order` or `decimal-format`")
            );
        }
        Ok(match self.advance_word() {
            "collation" => Kind::DefaultCollation(self.uri()?),
            "decimal-format" => self.decimal_format(None)?,
            "order" => {
                self.expect_keyword("empty")?;
                Kind::EmptyOrder { greatest: self.either("greatest", "least")? }
            }
            what => {
                self.expect_keyword("namespace")?;
                let uri = self.uri()?;
                if what == "element" {
                    Kind::DefaultElementNamespace(uri)
                } else {
                    Kind::DefaultFunctionNamespace(uri)
                }
            }
        })
    }

    fn decimal_format(&mut self, name: Option<Name<'a>>) -> Result<Kind<'a>> {
        let mut properties: Vec<(&str, Str)> = Vec::new();
        while DECIMAL_FORMAT_PROPERTIES.contains(&self.word) {
            let property = self.advance_word();
            self.expect("=")?;
            properties.push((property, self.string()?));
        }
        Ok(Kind::DecimalFormat { name, properties })
    }

    fn annotated_declaration(&mut self) -> Result<Kind<'a>> {
        let mut annotations = self.annotations()?;
        while self.word == "updating" {
            annotations.push(self.name()?);
            annotations.append(&mut self.annotations()?);
        }
        if self.either("function", "variable")? {
            return Ok(Kind::Function {
                name: self.function_name()?,
                function: self.function(annotations, true)?,
            });
        }
        let binding = self.binding()?;
        let (external, init) = self.initialiser()?;
        Ok(Kind::Variable { annotations, binding, external, init })
    }

    /// `:= value`, `external` or `external := default`.
    fn initialiser(&mut self) -> Result<(bool, Option<Expr<'a>>)> {
        let external = self.eat_keyword("external");
        match self.eat(":=") {
            true => Ok((external, Some(self.single()?))),
            false if external => Ok((true, None)),
            false => Err(self.expected("`:=` or `external`")),
        }
    }
}
