//! The text of any item, as a search reads it.

use twigdb_atomic::{Error, Result};
use twigdb_index::{Gatherer, WordTest, read_text};
use twigdb_model::{Event, Item, Node, NodeKind};
use twigdb_words::{Markup, Scanner, is_blank};

/// Calls `take` with its pieces. The ignored nodes are in document order.
pub(crate) fn read(item: &Item, ignored: &[Node], take: &mut dyn FnMut(&str)) -> Result<()> {
    match item.as_node() {
        Some(node) if let (Some((tree, pre)), []) = (node.as_stored(), ignored) => tree
            .with_reader(|reader| read_text(&tree.segment, reader, pre, take))
            .map_err(Error::storage),
        Some(node) => walk(node, ignored, take, &mut |_, _| Ok(())),
        None => item.string_value().map(|text| take(&text)),
    }
}

/// The same, and calls `visit` with each event. One whose text is searched has its offset among the pieces.
pub(crate) fn walk(
    root: &Node,
    ignored: &[Node],
    take: &mut dyn FnMut(&str),
    visit: &mut dyn FnMut(&Event, Option<usize>) -> Result<()>,
) -> Result<()> {
    let (mut markup, mut gatherer, mut depth, mut ignored_depth) =
        (Markup::default(), Gatherer::default(), 0, None);
    for event in root.walk() {
        let (event, mut offset) = (event?, None);
        let is_searched =
            |node: &Node| ignored_depth.is_none() && ignored.binary_search(node).is_err();
        match &event {
            Event::Start(node) => {
                match is_searched(node) {
                    true => markup.branch(depth, node.number(), node.local_name()),
                    false => ignored_depth = ignored_depth.or(Some(depth)),
                }
                depth += 1;
            }
            Event::End(_) => {
                depth -= 1;
                ignored_depth.take_if(|own| *own == depth);
            }
            Event::Leaf(node)
                if is_searched(node) && (depth == 0 || node.kind() == NodeKind::Text) =>
            {
                let text = node.string_value()?;
                let gap =
                    markup.text(depth, &text, |branch| has_own_text(&root.numbered(branch)?))?;
                offset = Some(gatherer.add(gap, &text, take));
            }
            Event::Leaf(_) => {}
        }
        visit(&event, offset)?;
    }
    gatherer.finish(take);
    Ok(())
}

fn has_own_text(branch: &Node) -> Result<bool> {
    for child in branch.children() {
        let child = child?;
        if child.kind() == NodeKind::Text && !is_blank(&child.string_value()?) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether any node passes a test, by an index if it has one.
pub fn passes(test: &WordTest, node: &Node) -> Result<bool> {
    if let Some((tree, pre)) = node.as_stored() {
        return tree
            .with_reader(|reader| test.tester(&tree.segment)?.holds(reader, pre))
            .map_err(Error::storage);
    }
    let (selection, mut scanner) = (&test.selection, Scanner::default());
    scanner.start(selection, false);
    walk(node, &[], &mut |piece| scanner.read(selection, piece), &mut |_, _| Ok(()))?;
    scanner.holds(selection, &selection.condition).map_err(crate::failure)
}
