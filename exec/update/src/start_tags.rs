//! What new names mean for an element's namespaces, and whether its attributes stay distinct.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use twigdb_atomic::{Error, QName, Result, ns};
use twigdb_model::{Namespace, Node, NodeKind};

use crate::edit::Counted;
use crate::{Action, Edit, Leaf, Side};

/// What a constructor gives an attribute that has a namespace and no prefix. It may be changed.
pub(crate) const MADE_UP_PREFIX: &str = "ns0";

struct Tag {
    element: Node,
    /// What must be in scope, where an empty URI means that nothing may be.
    bindings: Vec<Namespace>,
    new_attributes: Vec<QName>,
}

#[derive(Default)]
pub(crate) struct StartTags {
    tags: BTreeMap<u64, Tag>,
    /// The attributes that will be gone, or have another name.
    forgotten: HashSet<u64>,
    /// By element, with the declarations made so far. Those are made in document order.
    scopes: HashMap<u64, Arc<[Namespace]>>,
}

/// A later binding hides an earlier one.
fn bound<'a>(scope: &'a [Namespace], prefix: &str) -> Option<&'a str> {
    scope.iter().rev().find(|(own, _)| own == prefix).map(|(_, uri)| uri.as_str())
}

fn rebound(scope: Arc<[Namespace]>, declared: &[Namespace]) -> Arc<[Namespace]> {
    if declared.is_empty() {
        return scope;
    }
    scope
        .iter()
        .filter(|(prefix, _)| bound(declared, prefix).is_none())
        .chain(declared)
        .cloned()
        .collect()
}

impl Tag {
    fn bind(&mut self, name: &QName) -> Result<()> {
        match bound(&self.bindings, name.prefix()) {
            Some(uri) if uri != name.uri() => Err(Error::new(
                "XUDY0024",
                format!("the prefix of {name} is bound to both \"{uri}\" and \"{}\"", name.uri()),
            )),
            None if name.prefix() != "xml" => {
                self.bindings.push((name.prefix().into(), name.uri().into()));
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// An attribute in a namespace needs a prefix.
    fn with_prefix(&self, name: QName) -> Result<QName> {
        if !["", MADE_UP_PREFIX].contains(&name.prefix()) {
            return Ok(name);
        }
        let scope = [
            vec![("xml".into(), ns::XML.into())],
            self.element.in_scope_namespaces()?,
            self.bindings.clone(),
        ]
        .concat();
        let known = scope
            .iter()
            .find(|(prefix, uri)| !prefix.is_empty() && uri == name.uri())
            .map(|(prefix, _)| prefix.to_string());
        let unused = || {
            (0..=scope.len())
                .map(|number| format!("ns{number}"))
                .find(|prefix| bound(&scope, prefix).is_none())
        };
        Ok(name.with_prefix(known.or_else(unused).unwrap_or_default()))
    }
}

impl StartTags {
    fn tag(&mut self, element: &Node) -> &mut Tag {
        self.tags.entry(element.number()).or_insert_with(|| Tag {
            element: element.clone(),
            bindings: Vec::new(),
            new_attributes: Vec::new(),
        })
    }

    pub fn rename_element(&mut self, element: &Node, name: &QName) -> Result<QName> {
        if !name.uri().is_empty() {
            self.tag(element).bind(name)?;
        }
        Ok(name.clone())
    }

    /// Gives the name as it will be written.
    pub fn add_attribute(&mut self, element: &Node, name: QName) -> Result<QName> {
        self.rename_attribute(element, name, true)
    }

    pub fn rename_attribute(
        &mut self,
        element: &Node,
        mut name: QName,
        stays: bool,
    ) -> Result<QName> {
        let tag = self.tag(element);
        if !name.uri().is_empty() {
            name = tag.with_prefix(name)?;
            tag.bind(&name)?;
        }
        tag.new_attributes.extend(stays.then(|| name.clone()));
        Ok(name)
    }

    pub fn forget_attribute(&mut self, attribute: &Node) {
        self.forgotten.insert(attribute.number());
    }

    /// Adds the declarations that the names need, and tells each copy what is in scope at its place.
    pub fn finish(
        mut self,
        node: &Node,
        edits: &mut Vec<Edit>,
        inherits_namespaces: bool,
    ) -> Result<()> {
        while let Some((_, tag)) = self.tags.pop_first() {
            self.check_attributes(&tag)?;
            for binding in &tag.bindings {
                self.declare(&tag.element, binding, edits, inherits_namespaces)?;
            }
        }
        for edit in edits {
            if let Action::Copy(_, scope) = &mut edit.action {
                *scope = self.scope(node.numbered(edit.parent)?)?;
            }
        }
        Ok(())
    }

    fn check_attributes(&self, tag: &Tag) -> Result<()> {
        if tag.new_attributes.is_empty() {
            return Ok(());
        }
        let mut names = HashSet::new();
        for attribute in tag.element.attributes() {
            let attribute = attribute?;
            names
                .extend(attribute.name().filter(|_| !self.forgotten.contains(&attribute.number())));
        }
        match tag.new_attributes.iter().find(|&name| !names.insert(name.clone())) {
            Some(name) => Err(Error::new(
                "XUDY0021",
                format!("<{}> would have two attributes {name}", tag.element.local_name()),
            )
            .with_hint("'replace value of node' changes one that is there")),
            None => Ok(()),
        }
    }

    fn scope(&mut self, element: Node) -> Result<Arc<[Namespace]>> {
        let (mut unknown, mut next) = (Vec::new(), Some(element));
        while let Some(element) =
            next.take_if(|element| !self.scopes.contains_key(&element.number()))
        {
            next = element.parent()?;
            unknown.push(element);
        }
        let mut scope =
            next.map_or_else(Arc::default, |known| Arc::clone(&self.scopes[&known.number()]));
        for element in unknown.iter().rev() {
            scope = rebound(scope, &element.declarations()?);
            self.scopes.insert(element.number(), Arc::clone(&scope));
        }
        Ok(scope)
    }

    fn declare(
        &mut self,
        element: &Node,
        (prefix, uri): &Namespace,
        edits: &mut Vec<Edit>,
        inherits_namespaces: bool,
    ) -> Result<()> {
        let scope = self.scope(element.clone())?;
        if bound(&scope, prefix).unwrap_or("") != uri {
            let (parent, own) = (element.number(), element.declarations()?);
            let (place, side, action) = match own.iter().position(|own| own.0 == *prefix) {
                Some(place) => {
                    (place, Side::Node, Action::Alter(Box::new((None, Some(uri.clone())))))
                }
                None => {
                    let leaf = Leaf {
                        kind: NodeKind::Namespace,
                        name: Some(QName::unqualified(prefix)),
                        value: uri.clone(),
                    };
                    (own.len(), Side::Declaration, Action::Add(Box::new(leaf)))
                }
            };
            edits.push(Edit {
                at: parent + 1 + place as u64,
                parent,
                level: element.level() + 1,
                side,
                counts_as: Counted::Not,
                action,
            });
            self.scopes.insert(parent, rebound(scope, &[(prefix.clone(), uri.clone())]));
        }
        // A new default namespace would change the names below that have no prefix.
        if (prefix.is_empty() || !inherits_namespaces)
            && let before = element.lookup_namespace(prefix)?.unwrap_or_default()
            && before != *uri
        {
            for child in element.children() {
                let child = child?;
                if child.kind() == NodeKind::Element
                    && bound(&child.declarations()?, prefix).is_none()
                {
                    let bindings = &mut self.tag(&child).bindings;
                    bindings.extend(
                        bound(bindings, prefix).is_none().then(|| (prefix.clone(), before.clone())),
                    );
                }
            }
        }
        Ok(())
    }
}
