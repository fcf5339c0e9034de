//! The pattern and the plan as pictures: for Graphviz, and as SVG that needs nothing else.

use std::fmt::Write;

use super::{Explanation, Tree};

const CHARACTER: f64 = 7.3;
const LINE: f64 = 28.0;
const INDENT: f64 = 26.0;
const MARGIN: f64 = 16.0;

fn quoted(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n")
}

fn escaped(text: &str) -> String {
    let mut bytes = Vec::new();
    twigdb_serialize::escape_text(text, &mut bytes);
    String::from_utf8_lossy(&bytes).into_owned()
}

/// Each tree node with its depth and its parent's place in the list.
fn flattened<'t>(
    tree: &'t Tree,
    depth: usize,
    parent: Option<usize>,
    out: &mut Vec<(&'t Tree, usize, Option<usize>)>,
) {
    let own = out.len();
    out.push((tree, depth, parent));
    tree.children.iter().for_each(|child| {
        twigdb_compile::with_stack(|| flattened(child, depth + 1, Some(own), out))
    });
}

impl Explanation {
    fn with_figures<T>(&self, draw: impl FnOnce(&[(&Tree, usize, Option<usize>)]) -> T) -> T {
        let listed = |title, lines: &[String]| {
            Tree::new(title, lines.iter().map(|line| Tree::new(line, Vec::new())).collect())
        };
        let (crossing, rewrites) =
            (listed("crossing edges", &self.crossing_edges), listed("rewrites", &self.rewrites));
        let mut nodes = Vec::new();
        for tree in [&self.pattern, &crossing, &rewrites, &self.plan]
            .into_iter()
            .filter(|tree| !tree.children.is_empty())
        {
            flattened(tree, 0, None, &mut nodes);
        }
        draw(&nodes)
    }

    pub fn dot(&self) -> String {
        self.with_figures(|nodes| {
            let mut dot = String::from(
                "digraph query {\n  node [shape=box, style=rounded, fontname=monospace];\n",
            );
            for (index, (tree, _, parent)) in nodes.iter().enumerate() {
                let label = if tree.detail.is_empty() {
                    tree.label.clone()
                } else {
                    format!("{}\n{}", tree.label, tree.detail)
                };
                let _ = writeln!(dot, "  n{index} [label=\"{}\"];", quoted(&label));
                if let Some(parent) = parent {
                    let _ = writeln!(
                        dot,
                        "  n{parent} -> n{index}{};",
                        if tree.dashed { " [style=dashed]" } else { "" }
                    );
                }
            }
            dot + "}\n"
        })
    }

    /// An indented tree with a row for each node, which stays legible however wide the plan is.
    pub fn svg(&self) -> String {
        self.with_figures(|nodes| {
            let (mut shapes, mut width) = (String::new(), 0.0_f64);
            let place = |index: usize| (MARGIN + nodes[index].1 as f64 * INDENT, MARGIN + index as f64 * LINE);
            for (index, (tree, _, parent)) in nodes.iter().enumerate() {
                let ((x, y), length) = (place(index), |text: &str| text.chars().count() as f64 * CHARACTER);
                let own = length(&tree.label) + 14.0;
                width = width.max(x + own + 8.0 + length(&tree.detail) + MARGIN);
                if let Some((from_x, from_y)) = parent.map(place) {
                    let dashes = if tree.dashed { r#" stroke-dasharray="4 3""# } else { "" };
                    let (stem, middle) = (from_x + 10.0, y + 11.0);
                    let _ = writeln!(shapes, r##"<path d="M{stem} {}V{middle}" stroke="#aab"/>"##, from_y + 22.0);
                    let _ = writeln!(shapes, r##"<path d="M{stem} {middle}H{x}" stroke="#556"{dashes}/>"##);
                }
                let fill = match parent {
                    None => "#cfe3c8",
                    Some(_) if tree.label.contains("NESTED LOOP") => "#f6c9c4",
                    Some(_) if tree.dashed => "#ffffff",
                    Some(_) => "#e8eef8",
                };
                let _ = writeln!(
                    shapes,
                    r##"<rect x="{x}" y="{y}" width="{own:.0}" height="22" rx="5" fill="{fill}" stroke="#889"/><text x="{}" y="{}">{}</text><text x="{:.0}" y="{1}" fill="#667">{}</text>"##,
                    x + 7.0,
                    y + 15.0,
                    escaped(&tree.label),
                    x + own + 8.0,
                    escaped(&tree.detail)
                );
            }
            let height = 2.0 * MARGIN + nodes.len() as f64 * LINE;
            format!(
                "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" font-family=\"monospace\" font-size=\"12\">\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{shapes}</svg>\n"
            )
        })
    }
}
