//! A DTD as a regular tree grammar: one type for each declared name.

use std::collections::BTreeMap;
use std::path::Path;

use twigdb_xml::Parser;
use twigdb_xml::dtd::{ContentModel, Particle, Term};

use crate::grammar::{Grammar, Model};
use crate::labels::Naming;
use crate::{Labels, Occurs, Result, unusable};

pub(crate) fn read(path: &Path) -> Result<Grammar> {
    let dtd = Parser::read_dtd(path)?;
    if let Some(unread) = dtd.unread() {
        return Err(unusable(format!("the DTD is incomplete: {unread}")));
    }
    let mut grammar = Grammar::new(Labels::new(Naming::Spelled));
    let mut nodes = BTreeMap::new();
    let mut declarations = Vec::new();
    for element in dtd.elements() {
        if !nodes.contains_key(&*element.name) {
            let (label, content) =
                (grammar.labels.intern(false, "", &element.name), grammar.add_type());
            nodes.insert(&*element.name, Model::Node(label, content));
            grammar.roots.push((label, content));
            declarations.push((element, content));
        }
    }
    // No valid document has an element that is not declared.
    let node = |name: &str| nodes.get(name).cloned().unwrap_or(Model::IMPOSSIBLE);
    let any_number = |choices| Model::Choice(choices).repeat(0, Occurs::UNBOUNDED);
    for (element, content) in declarations {
        let mut parts = vec![match &element.content {
            ContentModel::Empty => Model::EMPTY,
            ContentModel::Any => any_number(nodes.values().cloned().collect()),
            ContentModel::Mixed(names) => any_number(names.iter().map(|name| node(name)).collect()),
            ContentModel::Children(particle) => model(particle, &node),
        }];
        let mut attributes: Vec<_> = dtd.declared_attributes(&element.name).collect();
        attributes.retain(|(name, _)| name.split(':').next() != Some("xmlns"));
        attributes.sort_unstable();
        for (name, required) in attributes {
            parts.push(Model::attribute(grammar.labels.intern(true, "", name), required));
        }
        grammar.types[content.0] = Model::Sequence(parts);
    }
    Ok(grammar)
}

fn model(particle: &Particle, node: &impl Fn(&str) -> Model) -> Model {
    let models = |parts: &[Particle]| parts.iter().map(|part| model(part, node)).collect();
    let term = match &particle.term {
        Term::Element(name) => node(name),
        Term::Sequence(parts) => Model::Sequence(models(parts)),
        Term::Choice(parts) => Model::Choice(models(parts)),
    };
    term.repeat((!particle.optional).into(), if particle.repeats { Occurs::UNBOUNDED } else { 1 })
}
