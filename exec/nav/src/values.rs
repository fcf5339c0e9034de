//! What the operators do to values that are already computed. The executor calls these too.

use twigdb_atomic::{
    ArithOp, Atomic, AtomicType, Collation, CompareOp, Error, Result, Span, Timezone, cast_with,
    compare_general, compare_values,
};
use twigdb_compile::{NodeOp, SetOp};
use twigdb_model::{Array, Item, Namespace, Node, Occurrence, Sequence, SequenceType};

use crate::Evaluator;
use crate::order::document_order;

/// A range whose ends do not fit in 64 bits is written out, up to this length.
const LONGEST_BIG_RANGE: i128 = 1 << 20;

/// What a comparison needs of its context.
#[derive(Clone, Copy, Debug)]
pub struct Comparer {
    pub collation: Collation,
    pub timezone: Timezone,
}

impl Comparer {
    /// `eq`, `lt` and their like; `None` if an operand is empty.
    #[inline]
    pub fn value(self, op: CompareOp, left: &Sequence, right: &Sequence) -> Result<Option<bool>> {
        if let (Some(Item::Atomic(left)), Some(Item::Atomic(right))) =
            (left.single(), right.single())
        {
            return compare_values(op, left, right, self.collation, self.timezone).map(Some);
        }
        let Some(left) = left.atomize_optional()? else { return Ok(None) };
        let Some(right) = right.atomize_optional()? else { return Ok(None) };
        compare_values(op, &left, &right, self.collation, self.timezone).map(Some)
    }
}

impl Evaluator<'_> {
    /// `=`, `<` and their like: whether any pair of values compares so.
    pub fn general_compare(
        &mut self,
        op: CompareOp,
        left: &Sequence,
        right: &Sequence,
        span: Span,
    ) -> Result<bool> {
        let Comparer { collation, timezone } = self.comparer(span);
        let holds = |a: &Atomic, b: &Atomic| match (a, b) {
            (Atomic::Untyped(_), Atomic::QName(_)) | (Atomic::QName(_), Atomic::Untyped(_)) => {
                let namespaces = &self.program.modules[span.module as usize].context.namespaces;
                let name = |value| cast_atomic(value, AtomicType::QName, Some(namespaces));
                compare_values(op, &name(a)?, &name(b)?, collation, timezone)
            }
            _ => compare_general(op, a, b, collation, timezone),
        };
        if let (Some(Item::Atomic(a)), Some(Item::Atomic(b))) = (left.single(), right.single()) {
            return holds(a, b);
        }
        let right = if left.is_empty() { return Ok(false) } else { right.atomize()? };
        let mut ticks = 0_u32;
        for item in left {
            for a in Sequence::one(item).atomize()? {
                let Item::Atomic(a) = a else { continue };
                if let (Atomic::Integer(a, _), Some((first, last))) = (&a, right.as_range()) {
                    if holds_in_range(op, *a, first, last) {
                        return Ok(true);
                    }
                    continue;
                }
                for b in &right {
                    if b.as_atomic().map_or(Ok(false), |b| holds(&a, b))? {
                        return Ok(true);
                    }
                    ticks = ticks.wrapping_add(1);
                    if ticks.is_multiple_of(1024) {
                        self.context.check_cancelled()?;
                    }
                }
            }
            if right.is_empty() {
                break;
            }
            ticks = ticks.wrapping_add(1);
            if ticks.is_multiple_of(1024) {
                self.context.check_cancelled()?;
            }
        }
        Ok(false)
    }
}

/// The range has at least two integers.
fn holds_in_range(op: CompareOp, value: i64, first: i64, last: i64) -> bool {
    match op {
        CompareOp::Eq => (first..=last).contains(&value),
        _ => op.holds(value.cmp(&first)) || op.holds(value.cmp(&last)),
    }
}

/// `is`, `<<` and `>>`; `None` if an operand is empty.
pub fn compare_nodes(op: NodeOp, left: &Sequence, right: &Sequence) -> Result<Option<bool>> {
    fn operand(value: &Sequence) -> Result<Option<&Node>> {
        match value.as_slice() {
            Some([]) => Ok(None),
            Some([Item::Node(node)]) => Ok(Some(node)),
            _ => Err(Error::new(
                "XPTY0004",
                format!("expected one node, found {}", value.type_name()),
            )),
        }
    }
    Ok(operand(left)?.zip(operand(right)?).map(|(left, right)| match op {
        NodeOp::Is => left == right,
        NodeOp::Before => left < right,
        NodeOp::After => left > right,
    }))
}

#[inline]
pub fn arithmetic(
    op: ArithOp,
    left: &Sequence,
    right: &Sequence,
    timezone: Timezone,
) -> Result<Sequence> {
    if let (Some(Item::Atomic(Atomic::Integer(a, _))), Some(Item::Atomic(Atomic::Integer(b, _)))) =
        (left.single(), right.single())
        && let Some(value) = op.on_small_integers(*a, *b)
    {
        return Ok(value.into());
    }
    let Some(left) = left.atomize_optional()? else { return Ok(Sequence::empty()) };
    let Some(right) = right.atomize_optional()? else { return Ok(Sequence::empty()) };
    Ok(twigdb_atomic::arithmetic(op, &left, &right, timezone)?.into())
}

pub fn unary(negate: bool, operand: &Sequence) -> Result<Sequence> {
    let value = operand.atomize_optional()?;
    Ok(value.map(|value| twigdb_atomic::unary(negate, &value)).transpose()?.into())
}

/// `first to last`.
pub fn range(first: &Sequence, last: &Sequence) -> Result<Sequence> {
    let ty = SequenceType::atomic(AtomicType::Integer, Occurrence::ZeroOrOne);
    let end = |value: &Sequence| ty.coerce(value.clone())?.atomize_optional();
    let (first, last) = match (end(first)?, end(last)?) {
        (Some(Atomic::Integer(first, _)), Some(Atomic::Integer(last, _))) => {
            return Sequence::range(first, last);
        }
        (first, last) => {
            (first.and_then(|end| end.as_decimal()), last.and_then(|end| end.as_decimal()))
        }
    };
    let Some((first, last)) = first.zip(last) else { return Ok(Sequence::empty()) };
    if last.mantissa() - first.mantissa() > LONGEST_BIG_RANGE {
        return Err(Error::new("XPDY0130", "the range has too many items"));
    }
    (first.mantissa()..=last.mantissa()).map(Atomic::from_i128).collect()
}

pub fn set_operation(op: SetOp, left: &Sequence, right: &Sequence) -> Result<Sequence> {
    if let Some(other) = left.iter().chain(right).find(|item| item.as_node().is_none()) {
        let message = format!("a set operation takes nodes, not {}", other.type_name());
        return Err(Error::new("XPTY0004", message));
    }
    if op == SetOp::Union {
        return document_order(left.iter().chain(right).collect());
    }
    let right = document_order(right.clone())?;
    let right = right.items()?;
    let is_in_right =
        |item: &Item| right.binary_search_by_key(&item.as_node(), Item::as_node).is_ok();
    document_order(
        left.iter().filter(|item| is_in_right(item) == (op == SetOp::Intersect)).collect(),
    )
}

pub fn cast(
    value: &Sequence,
    target: AtomicType,
    optional: bool,
    namespaces: Option<&[Namespace]>,
) -> Result<Sequence> {
    match value.atomize_optional()? {
        Some(value) => Ok(cast_atomic(&value, target, namespaces)?.into()),
        None if optional => Ok(Sequence::empty()),
        None => {
            Err(Error::new("XPTY0004", format!("an empty sequence cannot be cast to {target}")))
        }
    }
}

pub fn castable(
    value: &Sequence,
    target: AtomicType,
    optional: bool,
    namespaces: Option<&[Namespace]>,
) -> Result<bool> {
    Ok(cast(&value.atomize()?, target, optional, namespaces).is_ok())
}

fn cast_atomic(
    value: &Atomic,
    target: AtomicType,
    namespaces: Option<&[Namespace]>,
) -> Result<Atomic> {
    cast_with(value, target, &|prefix| resolve_prefix(namespaces.unwrap_or_default(), prefix))
}

pub(crate) fn resolve_prefix(namespaces: &[Namespace], prefix: &str) -> Option<twigdb_atomic::Str> {
    if prefix == "xml" {
        return Some(twigdb_atomic::ns::XML.into());
    }
    let (_, uri) = namespaces.iter().rev().find(|(bound, _)| bound == prefix)?;
    (!uri.is_empty()).then(|| uri.clone())
}

pub(crate) fn map_key(value: &Sequence) -> Result<Atomic> {
    value
        .atomize_optional()?
        .ok_or_else(|| Error::new("XPTY0004", "a key cannot be an empty sequence"))
}

/// The member of an array that a key or an argument names.
pub(crate) fn array_member<'v>(array: &'v Array, key: &Sequence) -> Result<&'v Sequence> {
    if let Some(Item::Atomic(Atomic::Integer(position, _))) = key.single() {
        return array.member(*position);
    }
    let key = SequenceType::atomic(AtomicType::Integer, Occurrence::One).coerce(key.clone())?;
    array.member(map_key(&key)?.as_i64().unwrap_or(0))
}

/// `base?keys`, or `base?*`.
pub fn lookup(base: &Sequence, keys: Option<&Sequence>) -> Result<Sequence> {
    let keys = keys.map(Sequence::atomize).transpose()?;
    let mut found = Sequence::empty();
    for item in base {
        match (&item, &keys) {
            (Item::Map(map), None) => {
                map.iter().try_for_each(|(_, value)| found.append(value.clone()))?
            }
            (Item::Array(array), None) => {
                array.iter().try_for_each(|member| found.append(member.clone()))?
            }
            (Item::Map(map), Some(keys)) => {
                let keys = keys.items()?;
                let mut values = keys.iter().filter_map(|key| map.get(key.as_atomic()?));
                values.try_for_each(|value| found.append(value.clone()))?
            }
            (Item::Array(array), Some(keys)) => keys
                .iter()
                .try_for_each(|key| found.append(array_member(array, &key.into())?.clone()))?,
            _ => {
                let message = format!("`?` looks into a map or an array, not {}", item.type_name());
                return Err(Error::new("XPTY0004", message));
            }
        }
    }
    Ok(found)
}
