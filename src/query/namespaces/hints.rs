//! Finds the names in a query that match nothing, and would match in another namespace.
//!
//! It reads the segments' name tables, and node lists only to rule out removed documents.

use std::collections::{BTreeSet, HashSet};

use twigdb_atomic::ns;
use twigdb_compile::{Expr, ExprKind, Program};
use twigdb_index::{NodeKind, Snapshot};
use twigdb_model::{NodeTest, StaticContext};

use super::{DataPrefixes, near_misses};

pub(crate) fn hints(program: &Program, snapshot: &Snapshot) -> Vec<String> {
    let (mut hints, mut given) = (Vec::new(), HashSet::new());
    for (test, expr) in name_tests(program) {
        let (Some(kind @ (NodeKind::Element | NodeKind::Attribute)), Some(asked), Some(local)) =
            (test.kind, test.uri.as_deref(), test.local.as_deref())
        else {
            continue;
        };
        let namespaces = namespaces_of(snapshot, kind, local);
        if namespaces.is_empty() && given.insert((kind, local, "")) {
            hints.extend(near_misses::of_name(snapshot, kind, local));
        }
        if namespaces.contains(asked) {
            continue;
        }
        for found in namespaces.into_iter().take(3) {
            // One hint a namespace: its remedy serves every name in it.
            if given.insert((kind, asked, found)) {
                let statics = &program.modules[expr.span.module as usize].context;
                hints.push(Miss { kind, local, asked, found }.describe(statics, snapshot));
            }
        }
    }
    hints.extend(near_misses::of_paths(program, snapshot));
    hints
}

/// In the order of the query's text.
fn name_tests(program: &Program) -> Vec<(&NodeTest, &Expr)> {
    let functions = program.functions.iter().map(|function| &function.body.expr);
    let globals = program.globals.iter().filter_map(|global| Some(&global.init.as_ref()?.expr));
    let mut pending: Vec<&Expr> = functions.chain(globals).chain([&program.main.expr]).collect();
    let mut tests = Vec::new();
    while let Some(expr) = pending.pop() {
        match &expr.kind {
            ExprKind::Step { test, .. } => tests.push((test, expr)),
            ExprKind::InlineFunction { function, .. } => pending.push(&function.body.expr),
            _ => {}
        }
        expr.children(|child, _| pending.push(child));
    }
    tests.sort_by_key(|(_, expr)| (expr.span.module, expr.span.start));
    tests
}

pub(super) fn namespaces_of<'a>(
    snapshot: &'a Snapshot,
    kind: NodeKind,
    local: &str,
) -> BTreeSet<&'a str> {
    let mut uris = BTreeSet::new();
    for live in snapshot.segments() {
        let names = live.segment.names();
        for &name in names.with_local(local) {
            // Damage is for the run to report.
            if live.has_name(kind, name).unwrap_or(false) {
                uris.insert(names.uri(name));
            }
        }
    }
    uris
}

struct Miss<'a> {
    kind: NodeKind,
    local: &'a str,
    asked: &'a str,
    found: &'a str,
}

impl Miss<'_> {
    fn describe(&self, statics: &StaticContext, snapshot: &Snapshot) -> String {
        let Self { local, found, .. } = *self;
        let is_element = self.kind == NodeKind::Element;
        let (noun, at) = if is_element { ("element", "") } else { ("attribute", "@") };
        if found.is_empty() {
            return format!("the {noun} {local} is in no namespace: write {at}Q{{}}{local}");
        }
        let mut remedies = Vec::new();
        let written = match self.asked {
            "" => is_element.then_some(""),
            asked => prefix_for(statics, asked, is_element),
        };
        remedies.extend(written.map(|prefix| format!("add {}", option(prefix, found))));
        match self.usable_prefix(statics, snapshot) {
            Some(prefix) => remedies.push(format!("write {at}{prefix}:{local}")),
            None if written.is_none() => {
                remedies.push(format!("add {} and write {at}ns:{local}", option("ns", found)));
            }
            None => remedies.push(format!("write {at}*:{local}")),
        }
        format!("the {noun} {local} is in the namespace {found}: {}", remedies.join(", or "))
    }

    fn usable_prefix(&self, statics: &StaticContext, snapshot: &Snapshot) -> Option<String> {
        let declared = prefix_for(statics, self.found, false);
        declared.or((self.found == ns::XML).then_some("xml")).map(str::to_owned).or_else(|| {
            let roots =
                DataPrefixes::of(snapshot, |prefix| statics.namespace(prefix).is_none()).ok()?;
            roots.agreed().find(|(_, uri)| *uri == self.found).map(|(prefix, _)| prefix.to_owned())
        })
    }
}

fn prefix_for<'a>(statics: &'a StaticContext, uri: &str, or_default: bool) -> Option<&'a str> {
    let mut prefixes = statics.namespaces.iter().rev().map(|(prefix, _)| prefix.as_str());
    prefixes
        .find(|prefix| (or_default || !prefix.is_empty()) && statics.namespace(prefix) == Some(uri))
}

/// The command line's option, quoted if a shell would need that.
pub(super) fn option(prefix: &str, uri: &str) -> String {
    if uri.chars().all(|c| c.is_alphanumeric() || "/:._-#+,@%".contains(c)) {
        format!("--ns {prefix}={uri}")
    } else {
        format!("--ns '{prefix}={}'", uri.replace('\'', r"'\''"))
    }
}
