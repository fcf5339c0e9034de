//! The serialisation parameters, and their lexical forms.

use std::collections::BTreeMap;

use twigdb_atomic::{AtomicType, Error, QName, Result, Str, cast_str, names};

use crate::charset::Charset;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Method {
    #[default]
    Xml,
    Xhtml,
    Html,
    Text,
    Json,
    Adaptive,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NormalForm {
    Nfc,
    Nfd,
    Nfkc,
    Nfkd,
}

/// The type that a parameter's value has in an options map.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ValueType {
    Boolean,
    String,
    Decimal,
    Method,
    Names,
    CharacterMap,
}

/// Gives the namespace that a prefix is bound to; the empty prefix asks for the default one.
pub type PrefixResolver<'a> = &'a dyn Fn(&str) -> Option<Str>;

/// The parameters of *XSLT and XQuery Serialization 3.1*. By default: XML with no declaration.
#[derive(Clone, Debug)]
pub struct Parameters {
    pub method: Method,
    pub indent: bool,
    pub(crate) allow_duplicate_names: bool,
    pub(crate) byte_order_mark: Option<bool>,
    pub(crate) cdata_section_elements: Vec<QName>,
    pub(crate) character_map: BTreeMap<char, String>,
    pub(crate) doctype_public: Option<String>,
    pub(crate) doctype_system: Option<String>,
    pub(crate) encoding: Str,
    pub(crate) escape_uri_attributes: bool,
    pub(crate) html_version: Option<f64>,
    pub(crate) include_content_type: bool,
    pub(crate) item_separator: Option<String>,
    pub(crate) json_node_output_method: Method,
    pub(crate) media_type: Option<String>,
    pub(crate) normalization_form: Str,
    pub(crate) omit_xml_declaration: Option<bool>,
    pub(crate) standalone: Option<bool>,
    pub(crate) suppress_indentation: Vec<QName>,
    pub(crate) undeclare_prefixes: bool,
    pub(crate) version: Option<String>,
}

impl Default for Parameters {
    fn default() -> Self {
        Self {
            method: Method::Xml,
            indent: false,
            allow_duplicate_names: false,
            byte_order_mark: None,
            cdata_section_elements: Vec::new(),
            character_map: BTreeMap::new(),
            doctype_public: None,
            doctype_system: None,
            encoding: Str::from("UTF-8"),
            escape_uri_attributes: true,
            html_version: None,
            include_content_type: true,
            item_separator: None,
            json_node_output_method: Method::Xml,
            media_type: None,
            normalization_form: Str::from("none"),
            omit_xml_declaration: None,
            standalone: None,
            suppress_indentation: Vec::new(),
            undeclare_prefixes: false,
            version: None,
        }
    }
}

impl Parameters {
    /// Whether `name` is a parameter that an output declaration may set.
    pub fn is_declarable(name: &str) -> bool {
        Self::value_type(name).is_some_and(|ty| ty != ValueType::CharacterMap)
    }

    pub(crate) fn value_type(name: &str) -> Option<ValueType> {
        Some(match name {
            "allow-duplicate-names"
            | "byte-order-mark"
            | "escape-uri-attributes"
            | "include-content-type" => ValueType::Boolean,
            "indent" | "omit-xml-declaration" | "standalone" | "undeclare-prefixes" => {
                ValueType::Boolean
            }
            "doctype-public" | "doctype-system" | "encoding" | "item-separator" => {
                ValueType::String
            }
            "media-type" | "normalization-form" | "version" => ValueType::String,
            "html-version" => ValueType::Decimal,
            "method" | "json-node-output-method" => ValueType::Method,
            "cdata-section-elements" | "suppress-indentation" => ValueType::Names,
            "use-character-maps" => ValueType::CharacterMap,
            _ => return None,
        })
    }

    /// Sets a parameter from the text of an output declaration or of a `value` attribute.
    pub fn set(&mut self, name: &str, value: &str, prefixes: PrefixResolver) -> Result<()> {
        if !Self::is_declarable(name) {
            return Err(Error::new(
                "XQST0109",
                format!("output:{name} is not a serialisation parameter that can be declared"),
            ));
        }
        self.try_set(name, value, prefixes).ok_or_else(|| {
            Error::new(
                "SEPM0016",
                format!("\"{value}\" is not a valid value of the serialisation parameter {name}"),
            )
        })
    }

    fn try_set(&mut self, name: &str, value: &str, prefixes: PrefixResolver) -> Option<()> {
        let token = names::trim(value);
        let unless_empty = || (!value.is_empty()).then(|| value.to_owned());
        match name {
            "allow-duplicate-names" => self.allow_duplicate_names = boolean(token)?,
            "byte-order-mark" => self.byte_order_mark = Some(boolean(token)?),
            "cdata-section-elements" => {
                self.cdata_section_elements = element_names(token, prefixes)?
            }
            "doctype-public" if value.chars().all(is_public_id_char) => {
                self.doctype_public = unless_empty()
            }
            "doctype-system" if !(value.contains('"') && value.contains('\'')) => {
                self.doctype_system = unless_empty()
            }
            "encoding" if is_encoding_name(token) => self.encoding = token.into(),
            "escape-uri-attributes" => self.escape_uri_attributes = boolean(token)?,
            "html-version" => self.html_version = Some(decimal(token)?),
            "include-content-type" => self.include_content_type = boolean(token)?,
            "indent" => self.indent = boolean(token)?,
            "item-separator" => self.item_separator = Some(value.to_owned()),
            "json-node-output-method" => {
                self.json_node_output_method = method(token)
                    .filter(|method| !matches!(method, Method::Json | Method::Adaptive))?;
            }
            "media-type" => self.media_type = Some(value.to_owned()),
            "method" => self.method = method(token)?,
            "normalization-form" if names::is_nmtoken(token) => {
                self.normalization_form = token.into()
            }
            "omit-xml-declaration" => self.omit_xml_declaration = Some(boolean(token)?),
            "standalone" => {
                self.standalone = if token == "omit" { None } else { Some(boolean(token)?) }
            }
            "suppress-indentation" => self.suppress_indentation = element_names(token, prefixes)?,
            "undeclare-prefixes" => self.undeclare_prefixes = boolean(token)?,
            "version" => self.version = Some(token.to_owned()),
            _ => return None,
        }
        Some(())
    }

    pub(crate) fn charset(&self) -> Result<Charset> {
        Charset::from_label(&self.encoding).ok_or_else(|| {
            Error::new(
                "SESU0007",
                format!("the encoding {} is not supported for output", self.encoding),
            )
            .with_hint("use UTF-8, UTF-16, ISO-8859-1 or US-ASCII")
        })
    }

    pub(crate) fn normal_form(&self) -> Result<Option<NormalForm>> {
        Ok(Some(match &*self.normalization_form {
            "none" => return Ok(None),
            "NFC" => NormalForm::Nfc,
            "NFD" => NormalForm::Nfd,
            "NFKC" => NormalForm::Nfkc,
            "NFKD" => NormalForm::Nfkd,
            other => {
                return Err(Error::new(
                    "SESU0011",
                    format!("the normalisation form {other} is not supported"),
                ));
            }
        }))
    }

    pub(crate) fn xml_version(&self) -> &str {
        self.version.as_deref().unwrap_or("1.0")
    }

    /// Unless the query says, the declaration is written only where a parser would need it.
    pub(crate) fn writes_xml_declaration(&self) -> bool {
        let needed = || {
            self.standalone.is_some()
                || self.xml_version() != "1.0"
                || matches!(self.charset(), Ok(Charset::Latin1))
        };
        self.omit_xml_declaration.map_or_else(needed, |omit| !omit)
    }

    /// Whether `method`, which is HTML or XHTML, follows the rules for HTML5.
    pub(crate) fn is_html5(&self, method: Method) -> Result<bool> {
        let requested = match (self.html_version, &self.version) {
            (Some(version), _) => Some(version),
            (None, Some(version)) if method == Method::Html => decimal(version),
            (None, _) => Some(5.0),
        };
        match requested {
            Some(version) if (1.0..=5.0).contains(&version) => Ok(version == 5.0),
            _ => Err(Error::new("SESU0013", "the HTML version must be between 1.0 and 5.0")),
        }
    }

    /// Checks the parameters of the XML and XHTML methods against each other.
    pub(crate) fn check_for_xml(&self) -> Result<()> {
        let version = self.xml_version();
        if !matches!(version, "1.0" | "1.1") {
            return Err(Error::new(
                "SESU0013",
                format!("XML {version} is not supported for output"),
            ));
        }
        let needs_declaration =
            self.standalone.is_some() || (version != "1.0" && self.doctype_system.is_some());
        if needs_declaration && !self.writes_xml_declaration() {
            return Err(Error::new(
                "SEPM0009",
                "standalone or version needs the XML declaration, which is omitted",
            ));
        }
        if self.undeclare_prefixes && version == "1.0" {
            return Err(Error::new("SEPM0010", "undeclare-prefixes needs XML 1.1"));
        }
        Ok(())
    }
}

fn boolean(token: &str) -> Option<bool> {
    match token {
        "yes" | "true" | "1" => Some(true),
        "no" | "false" | "0" => Some(false),
        _ => None,
    }
}

fn decimal(token: &str) -> Option<f64> {
    cast_str(token, AtomicType::Decimal).ok()?.as_f64()
}

fn method(token: &str) -> Option<Method> {
    Some(match token.strip_prefix("Q{}").unwrap_or(token) {
        "xml" => Method::Xml,
        "xhtml" => Method::Xhtml,
        "html" => Method::Html,
        "text" => Method::Text,
        "json" => Method::Json,
        "adaptive" => Method::Adaptive,
        _ => return None,
    })
}

fn element_names(list: &str, prefixes: PrefixResolver) -> Option<Vec<QName>> {
    let name = |token: &str| match token.strip_prefix("Q{") {
        Some(rest) => {
            let (uri, local) = rest.split_once('}')?;
            names::is_ncname(local).then(|| QName::new(uri, "", local))
        }
        None => {
            let (prefix, local) = names::split_qname(token)?;
            let uri = prefixes(prefix).or_else(|| prefix.is_empty().then(Str::default))?;
            Some(QName::new(uri, prefix, local))
        }
    };
    names::tokens(list).map(name).collect()
}

fn is_public_id_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || " \r\n-'()+,./:=?;!*#@$_%".contains(c)
}

fn is_encoding_name(token: &str) -> bool {
    token.starts_with(|c: char| c.is_ascii_alphabetic())
        && token.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c))
}
