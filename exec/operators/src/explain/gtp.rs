//! The generalized tree pattern that the query was planned from, in words.

use twigdb_model::{Item, Sequence};
use twigdb_plan::gtp::{Label, Rewrite};
use twigdb_plan::{Plan, Var};
use twigdb_twig::Edge;

use super::{Tree, variable};

/// The tree, its crossing edges, and what was rewritten.
pub fn describe(plan: &Plan) -> (Tree, Vec<String>, Vec<String>) {
    let (gtp, mut roots) = (&plan.pattern, Vec::new());
    let mut children: Vec<Vec<Tree>> = gtp.nodes.iter().map(|_| Vec::new()).collect();
    for (at, node) in gtp.nodes.iter().enumerate().rev() {
        let edge =
            (node.edge != Edge::Mandatory).then(|| format!("{:?}", node.edge).to_lowercase());
        let starts_group = node.parent.is_none_or(|parent| gtp.nodes[parent].group != node.group);
        let group = starts_group.then(|| format!("group {}", group_name(plan, node.group)));
        let names = named(plan, &node.vars).map(|name| format!(" {name}"));
        let label = names.fold(label(&node.label), |label, name| label + &name);
        let tree = Tree {
            detail: edge.into_iter().chain(group).collect::<Vec<_>>().join(", "),
            dashed: node.edge != Edge::Mandatory,
            ..Tree::new(label, children[at].drain(..).rev().collect())
        };
        node.parent.map_or(&mut roots, |parent| &mut children[parent]).push(tree);
    }
    roots.reverse();
    let crossing = gtp.crossing_edges.iter().map(|edge| {
        let [left, right] = edge.ends.map(|end| path_to(plan, end));
        format!("{left} {} {right}", edge.symbol)
    });
    let rewrites = gtp.rewrites.iter().map(|rewrite| match rewrite {
        Rewrite::Unified(var, count) => {
            let node = gtp.nodes.iter().position(|node| node.vars.contains(var));
            format!("unified {count} branches {} as {}", path_to(plan, node), variable(plan, *var))
        }
        Rewrite::Reordered(order, [chosen, written]) => {
            let order: Vec<_> = order.iter().map(|var| variable(plan, *var)).collect();
            format!(
                "joined in the order {}: ~{chosen:.0} rows in place of ~{written:.0}",
                order.join(", ")
            )
        }
    });
    (Tree::new("pattern", roots), crossing.collect(), rewrites.collect())
}

fn named(plan: &Plan, vars: &[Var]) -> impl Iterator<Item = String> {
    vars.iter().filter(|var| plan.names[var.0 as usize].is_some()).map(|var| variable(plan, *var))
}

fn group_name(plan: &Plan, group: usize) -> String {
    let group = &plan.pattern.groups[group];
    format!(
        "{}{}",
        group.outer.map_or(String::new(), |outer| group_name(plan, outer) + "."),
        group.number
    )
}

fn label(label: &Label) -> String {
    let uri = |value: &Sequence| value.single().and_then(Item::as_node)?.document_uri().ok()?;
    match label {
        Label::Documents(None) => "all documents".into(),
        Label::Documents(Some(value)) => uri(value)
            .map_or_else(|| format!("{} documents", value.len()), |uri| format!("doc({uri:?})")),
        Label::Computed => "computed nodes".into(),
        Label::Downward { pattern, node, .. } => {
            let node = &pattern.nodes[*node];
            let values: String = node.values.iter().map(|value| format!("[{value}]")).collect();
            format!("{}{}{values}", node.axis.symbol(), node.test)
        }
        Label::Step(axis, test) => format!("/{axis}::{test}"),
    }
}

/// From the nearest variable above the node.
fn path_to(plan: &Plan, node: Option<usize>) -> String {
    let Some(mut node) = node.map(|at| &plan.pattern.nodes[at]) else {
        return "a computed value".into();
    };
    let mut path = String::new();
    loop {
        match (named(plan, &node.vars).last(), node.parent) {
            (None, Some(parent)) => {
                path.insert_str(0, &label(&node.label));
                node = &plan.pattern.nodes[parent];
            }
            (name, _) => return name.unwrap_or_default() + &path,
        }
    }
}
