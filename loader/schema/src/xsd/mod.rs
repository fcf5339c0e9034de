//! An XML Schema as a regular tree grammar: one type for each complex type in use.
//!
//! An element stands for every form that it may take: each member of its substitution group, each
//! complex type that `xsi:type` could name, and empty if it is nillable. `block` and `final` are
//! not read, which can only leave a constraint weaker than the schema's.

mod documents;

use std::collections::BTreeMap;
use std::path::Path;

use foldhash::HashMap;

use self::documents::{Component, Documents, NESTING, QName, XML, XS};
use crate::constraints::Budget;
use crate::grammar::{Grammar, Model, TypeId, Wildcard};
use crate::labels::Naming;
use crate::{Label, Labels, Occurs, Result, unusable};

const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";
const PARTICLES: &[&str] = &["sequence", "choice", "all", "group", "element", "any"];

#[derive(Clone, Copy)]
enum Type<'s> {
    Simple,
    Any,
    Complex(&'s Component),
}

/// A complex type's elements and attributes, with what it inherits.
struct Content {
    elements: Model,
    /// Whether each is required.
    attributes: BTreeMap<Label, bool>,
    wildcards: Vec<Wildcard>,
}

struct Translator<'s> {
    documents: &'s Documents,
    globals: HashMap<(&'s str, QName), &'s Component>,
    /// The elements that may stand in for an element, and the types derived from a type.
    substitutes: HashMap<*const Component, Vec<&'s Component>>,
    grammar: Grammar,
    any_type: TypeId,
    simple_type: TypeId,
    /// By complex type, and whether the element is nil.
    types: HashMap<(*const Component, bool), TypeId>,
    untranslated: Vec<(&'s Component, bool, TypeId)>,
    budget: Budget,
}

pub(crate) fn read(path: &Path) -> Result<Grammar> {
    let documents = documents::read(path)?;
    let mut translator = Translator::new(&documents)?;
    for element in documents.globals.iter().filter(|global| global.kind == "element") {
        let forms = translator.forms(element, true)?;
        translator.grammar.roots.extend(Model::Choice(forms).nodes());
    }
    let mut next = 0;
    while let Some(&(definition, nil, id)) = translator.untranslated.get(next) {
        let Content { elements, attributes, wildcards } = translator.content(definition, 0)?;
        let attributes =
            attributes.into_iter().map(|(label, required)| Model::attribute(label, required));
        let wildcards = wildcards.into_iter().chain([instance_attributes()]).map(Model::Wildcard);
        let parts = attributes.chain(wildcards).chain((!nil).then_some(elements));
        translator.grammar.types[id.0] = Model::Sequence(parts.collect());
        next += 1;
    }
    Ok(translator.grammar)
}

/// Any element may have `xsi:type`, `xsi:schemaLocation` and the like.
fn instance_attributes() -> Wildcard {
    Wildcard { attribute: true, namespaces: vec![XSI.to_owned()], negated: false }
}

fn anything(attribute: bool) -> Wildcard {
    Wildcard { attribute, namespaces: Vec::new(), negated: true }
}

fn any_content() -> Content {
    let elements = Model::Wildcard(anything(false)).repeat(0, Occurs::UNBOUNDED);
    Content { elements, attributes: BTreeMap::new(), wildcards: vec![anything(true)] }
}

fn wildcard(any: &Component) -> Wildcard {
    let attribute = any.kind == "anyAttribute";
    let target = &any.document.target;
    let uri = |token| match token {
        "##targetNamespace" => target.clone(),
        "##local" => String::new(),
        uri => uri.to_owned(),
    };
    match any.get("namespace").unwrap_or("##any") {
        "##any" => anything(attribute),
        "##other" => {
            Wildcard { attribute, namespaces: vec![target.clone(), String::new()], negated: true }
        }
        list => Wildcard {
            attribute,
            namespaces: list.split_whitespace().map(uri).collect(),
            negated: false,
        },
    }
}

/// The `extension` or `restriction` of a complex type.
fn derivation(definition: &Component) -> Option<&Component> {
    definition.child(&["complexContent", "simpleContent"])?.child(&["extension", "restriction"])
}

fn deeper(depth: usize) -> Result<usize> {
    if depth < NESTING {
        return Ok(depth + 1);
    }
    Err(unusable(format!(
        "definitions refer to themselves, or nest deeper than the limit of {NESTING}"
    )))
}

impl<'s> Translator<'s> {
    fn new(documents: &'s Documents) -> Result<Self> {
        let mut grammar = Grammar::new(Labels::new(Naming::Expanded));
        let (any_type, simple_type) = (grammar.add_type(), grammar.add_type());
        grammar.types[any_type.0] =
            Model::Sequence(vec![any_content().elements, Model::Wildcard(anything(true))]);
        grammar.types[simple_type.0] = Model::Wildcard(instance_attributes());

        let mut globals = HashMap::default();
        for global in &documents.globals {
            let name =
                (global.document.target.clone(), global.get("name").unwrap_or("").to_owned());
            globals.entry((&*global.kind, name)).or_insert(global);
        }
        let mut substitutes: HashMap<_, Vec<_>> = HashMap::default();
        for global in &documents.globals {
            let heads = match derivation(global) {
                Some(derivation) => derivation.references("base")?,
                None => global.references("substitutionGroup")?,
            };
            for head in heads.into_iter().filter_map(|name| globals.get(&(&*global.kind, name))) {
                substitutes.entry(std::ptr::from_ref(*head)).or_default().push(global);
            }
        }
        let (types, untranslated, budget) = Default::default();
        Ok(Self {
            documents,
            globals,
            substitutes,
            grammar,
            any_type,
            simple_type,
            types,
            untranslated,
            budget,
        })
    }

    fn global(&self, kind: &'s str, name: QName) -> Result<&'s Component> {
        self.globals.get(&(kind, name.clone())).copied().ok_or_else(|| {
            let missing = match &self.documents.unread[..] {
                [] => String::new(),
                unread => format!("; only local files are read, and so not {}", unread.join(", ")),
            };
            unusable(format!("the {kind} Q{{{}}}{} is not defined{missing}", name.0, name.1))
        })
    }

    fn label(&mut self, attribute: bool, (uri, local): &QName) -> Label {
        let prefix = match self.documents.prefixes.get(uri) {
            _ if uri == XML => "xml:".to_owned(),
            Some(prefix) if attribute || *uri != self.documents.target => format!("{prefix}:"),
            _ => String::new(),
        };
        self.grammar.labels.intern(attribute, uri, &(prefix + local))
    }

    fn declared_label(&mut self, declaration: &Component, global: bool) -> Result<Label> {
        let (attribute, document) = (declaration.kind == "attribute", &declaration.document);
        let by_default =
            if attribute { document.qualifies_attributes } else { document.qualifies_elements };
        let qualified =
            global || declaration.get("form").map_or(by_default, |form| form == "qualified");
        let local = declaration.get("name");
        let local =
            local.ok_or_else(|| unusable(format!("an xs:{} has no name", declaration.kind)))?;
        let uri = declaration.get("targetNamespace").unwrap_or(if qualified {
            &document.target
        } else {
            ""
        });
        Ok(self.label(attribute, &(uri.to_owned(), local.to_owned())))
    }

    /// The component and all that may stand in for it, less what is abstract.
    fn concrete(&self, head: &'s Component) -> Vec<&'s Component> {
        let mut all = vec![head];
        let mut next = 0;
        while let Some(&component) = all.get(next) {
            for &substitute in
                self.substitutes.get(&std::ptr::from_ref(component)).into_iter().flatten()
            {
                if !all.iter().any(|&known| std::ptr::eq(known, substitute)) {
                    all.push(substitute);
                }
            }
            next += 1;
        }
        all.retain(|component| !component.is("abstract"));
        all
    }

    fn named_type(&self, name: QName) -> Result<Type<'s>> {
        match (&*name.0, &*name.1) {
            (XS, "anyType") => Ok(Type::Any),
            _ if self.globals.contains_key(&("simpleType", name.clone())) => Ok(Type::Simple),
            (XS, _) if !self.globals.contains_key(&("complexType", name.clone())) => {
                Ok(Type::Simple)
            }
            _ => self.global("complexType", name).map(Type::Complex),
        }
    }

    fn type_of(&self, element: &'s Component, depth: usize) -> Result<Type<'s>> {
        if let Some(name) = element.reference("type")? {
            return self.named_type(name);
        }
        match (
            element.child(&["complexType", "simpleType"]),
            element.reference("substitutionGroup")?,
        ) {
            (Some(inline), _) if inline.kind == "complexType" => Ok(Type::Complex(inline)),
            (Some(_), _) => Ok(Type::Simple),
            (None, Some(head)) => self.type_of(self.global("element", head)?, deeper(depth)?),
            (None, None) => Ok(Type::Any),
        }
    }

    /// A node for each type that a declared element may have.
    fn forms(&mut self, element: &'s Component, global: bool) -> Result<Vec<Model>> {
        if element.is("abstract") {
            return Ok(Vec::new());
        }
        let label = self.declared_label(element, global)?;
        let definition = match self.type_of(element, 0)? {
            Type::Simple => return Ok(vec![Model::Node(label, self.simple_type)]),
            Type::Any => return Ok(vec![Model::Node(label, self.any_type)]),
            Type::Complex(definition) => definition,
        };
        let mut forms = Vec::new();
        for definition in self.concrete(definition) {
            for nil in std::iter::once(false).chain(element.is("nillable").then_some(true)) {
                let id = *self.types.entry((definition, nil)).or_insert_with(|| {
                    let id = self.grammar.add_type();
                    self.untranslated.push((definition, nil, id));
                    id
                });
                forms.push(Model::Node(label, id));
            }
        }
        self.budget.spend(forms.len())?;
        Ok(forms)
    }

    fn content(&mut self, definition: &'s Component, depth: usize) -> Result<Content> {
        let body = derivation(definition).unwrap_or(definition);
        let mut content =
            match body.reference("base")?.map(|name| self.named_type(name)).transpose()? {
                Some(Type::Complex(base)) => self.content(base, deeper(depth)?)?,
                Some(Type::Any) => any_content(),
                _ => Content {
                    elements: Model::EMPTY,
                    attributes: BTreeMap::new(),
                    wildcards: Vec::new(),
                },
            };
        // A restriction states its elements afresh, but keeps the attributes that it does not name.
        if body.kind == "restriction" {
            (content.elements, content.wildcards) = (Model::EMPTY, Vec::new());
        }
        if let Some(particle) = body.child(PARTICLES) {
            content.elements =
                Model::Sequence(vec![content.elements, self.particle(particle, depth)?]);
        }
        self.attributes(body, &mut content, depth)?;
        Ok(content)
    }

    fn attributes(
        &mut self,
        holder: &'s Component,
        content: &mut Content,
        depth: usize,
    ) -> Result<()> {
        self.budget.spend(holder.children.len())?;
        for child in &holder.children {
            match (&*child.kind, child.reference("ref")?) {
                ("anyAttribute", _) => content.wildcards.push(wildcard(child)),
                ("attributeGroup", Some(name)) if name.0 == XML => {
                    let namespaces = vec![XML.to_owned()];
                    content.wildcards.push(Wildcard {
                        attribute: true,
                        namespaces,
                        negated: false,
                    });
                }
                ("attributeGroup", Some(name)) => {
                    self.attributes(self.global("attributeGroup", name)?, content, deeper(depth)?)?;
                }
                ("attribute", reference) => {
                    let label = match reference {
                        Some(name) => self.label(true, &name),
                        None => self.declared_label(child, false)?,
                    };
                    match child.get("use") {
                        Some("prohibited") if holder.kind == "restriction" => {
                            content.attributes.remove(&label)
                        }
                        Some("prohibited") => None,
                        usage => content.attributes.insert(label, usage == Some("required")),
                    };
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn particle(&mut self, particle: &'s Component, depth: usize) -> Result<Model> {
        let depth = deeper(depth)?;
        self.budget.spend(1)?;
        let term = match (&*particle.kind, particle.reference("ref")?) {
            ("any", _) => Model::Wildcard(wildcard(particle)),
            ("element", None) => Model::Choice(self.forms(particle, false)?),
            ("element", Some(name)) => {
                let mut forms = Vec::new();
                for member in self.concrete(self.global("element", name)?) {
                    forms.extend(self.forms(member, true)?);
                }
                Model::Choice(forms)
            }
            (kind, reference) => {
                let group = reference.map_or(Ok(particle), |name| self.global("group", name))?;
                let parts = group.children.iter().filter(|child| PARTICLES.contains(&&*child.kind));
                let parts = parts.map(|part| self.particle(part, depth)).collect::<Result<_>>()?;
                if kind == "choice" { Model::Choice(parts) } else { Model::Sequence(parts) }
            }
        };
        Ok(term.repeat(occurrences(particle, "minOccurs")?, occurrences(particle, "maxOccurs")?))
    }
}

fn occurrences(particle: &Component, attribute: &str) -> Result<u64> {
    match particle.get(attribute) {
        None => Ok(1),
        Some("unbounded") if attribute == "maxOccurs" => Ok(Occurs::UNBOUNDED),
        Some(number) => match number.parse::<u128>() {
            Ok(number) => Ok(number.try_into().unwrap_or(Occurs::UNBOUNDED)),
            Err(_) => Err(unusable(format!("{attribute}=\"{number}\" is not a count"))),
        },
    }
}
