//! Structural equality of sequences.

use twigdb_atomic::{Collation, Error, Result, Timezone};
use twigdb_model::{Event, Item, Node, NodeKind, Sequence, with_stack};

use crate::arguments::Arguments;

builtins! {
    DeepEqual: "fn:deep-equal($a as item()*, $b as item()* [, $collation as xs:string]) as xs:boolean" =>
        |cx, args| Ok(deep_equal(&args[0], &args[1], args.collation(2, cx)?, cx.timezone())?.into());
}

/// `fn:deep-equal`.
pub fn deep_equal(
    a: &Sequence,
    b: &Sequence,
    collation: Collation,
    timezone: Timezone,
) -> Result<bool> {
    if let (Some(a), Some(b)) = (a.as_range(), b.as_range()) {
        return Ok(a == b);
    }
    let nested = |a: &Sequence, b: &Sequence| with_stack(|| deep_equal(a, b, collation, timezone));
    let items_equal = |(a, b): (Item, Item)| match (&a, &b) {
        (Item::Function(_), _) | (_, Item::Function(_)) => {
            Err(Error::new("FOTY0015", "deep-equal() cannot compare functions"))
        }
        (Item::Atomic(a), Item::Atomic(b)) => {
            Ok(twigdb_atomic::deep_equal(a, b, collation, timezone))
        }
        (Item::Node(a), Item::Node(b)) => trees_equal(a, b, collation),
        (Item::Map(a), Item::Map(b)) if a.len() == b.len() => all(a
            .iter()
            .map(|(key, value)| b.get(key).map_or(Ok(false), |other| nested(value, other)))),
        (Item::Array(a), Item::Array(b)) if a.len() == b.len() => {
            all(a.iter().zip(b.iter()).map(|(a, b)| nested(a, b)))
        }
        _ => Ok(false),
    };
    Ok(a.len() == b.len() && all(a.iter().zip(b).map(items_equal))?)
}

fn all(mut outcomes: impl Iterator<Item = Result<bool>>) -> Result<bool> {
    outcomes.find(|outcome| !matches!(outcome, Ok(true))).unwrap_or(Ok(true))
}

fn trees_equal(a: &Node, b: &Node, collation: Collation) -> Result<bool> {
    if a == b {
        return Ok(true);
    }
    let is_aside = |node: &Node| matches!(node.kind(), NodeKind::Comment | NodeKind::Instruction);
    if is_aside(a) || is_aside(b) {
        return leaves_equal(a, b, collation);
    }
    let counts = |event: &Result<Event>| !matches!(event, Ok(Event::Leaf(node)) if is_aside(node));
    // Starts and ends pair up, so walks that agree step by step end together.
    all(a.walk().filter(counts).zip(b.walk().filter(counts)).map(|(a, b)| match (a?, b?) {
        (Event::Start(a), Event::Start(b)) => {
            Ok(same_kind_and_name(&a, &b) && attributes_equal(&a, &b, collation)?)
        }
        (Event::Leaf(a), Event::Leaf(b)) => leaves_equal(&a, &b, collation),
        (Event::End(_), Event::End(_)) => Ok(true),
        _ => Ok(false),
    }))
}

fn expanded_name(node: &Node) -> (&str, &str) {
    (node.local_name(), node.namespace_uri())
}

fn same_kind_and_name(a: &Node, b: &Node) -> bool {
    a.kind() == b.kind() && expanded_name(a) == expanded_name(b)
}

fn leaves_equal(a: &Node, b: &Node, collation: Collation) -> Result<bool> {
    let collation = if a.kind() == NodeKind::Namespace { Collation::Codepoint } else { collation };
    Ok(same_kind_and_name(a, b) && collation.equal(&a.string_value()?, &b.string_value()?))
}

fn attributes_equal(a: &Node, b: &Node, collation: Collation) -> Result<bool> {
    let by_name = |element: &Node| -> Result<Vec<Node>> {
        let mut attributes = element.attributes().collect::<Result<Vec<_>>>()?;
        attributes.sort_unstable_by(|a, b| expanded_name(a).cmp(&expanded_name(b)));
        Ok(attributes)
    };
    let (a, b) = (by_name(a)?, by_name(b)?);
    Ok(a.len() == b.len() && all(a.iter().zip(&b).map(|(a, b)| leaves_equal(a, b, collation)))?)
}
