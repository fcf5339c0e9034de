//! An index over the keys of a sequence: hashed for equal strings, sorted for everything else.
//!
//! How two values compare depends on both their types, so the index is built for the type of the probes.

use std::cmp::Ordering;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use twigdb_atomic::{
    Atomic, AtomicType, Collation, CompareOp, Result, Timezone, cast, compare_order,
};
use twigdb_double::number_key;
use twigdb_model::Item;
use twigdb_plan::Comparison;

use crate::batch::spill::{Add, Buf, buf};
use crate::batch::{Column, Dictionary, Span, Strings, Values};
use crate::scalar::as_doubles;
use crate::worker::Exec;

/// A counting sort: where each of `count` codes starts, and the indexes of `codes` in order of code.
pub fn by_code(codes: &[u32], count: usize) -> (Buf<u32>, Buf<u32>) {
    let mut starts = buf(std::iter::repeat_n(0_u32, count + 2));
    codes.iter().for_each(|code| starts[*code as usize + 2] += 1);
    (2..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
    let mut members = buf(std::iter::repeat_n(0_u32, codes.len()));
    for (index, code) in codes.iter().enumerate() {
        let next = &mut starts[*code as usize + 1];
        members[*next as usize] = index as u32;
        *next += 1;
    }
    starts.pop();
    (starts, members)
}

/// The type in which keys and probes meet.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Domain {
    Nodes,
    Strings,
    Doubles,
    Integers,
    /// Decimals, dates and the like.
    Other(AtomicType),
}

/// Keys or probes in their domain. `None` is NaN, which matches nothing.
enum Converted {
    Strings(Arc<Values>),
    Bits(Buf<Option<u64>>),
    Atomics(Vec<Atomic>),
}

enum Sorted {
    Hashed(Dictionary, Buf<u32>),
    Strings(Arc<Values>, Buf<u32>),
    Bits(Buf<u64>),
    Atomics(Vec<Atomic>),
}

pub struct Index {
    domain: Domain,
    is_for_equality: bool,
    keys: Sorted,
    /// The position of the item that each key belongs to. Equal keys are in the order of their items.
    pub entries: Buf<u32>,
    /// Whether no range of `entries` can name an item twice.
    distinct: bool,
    arranged: OnceLock<Arc<Values>>,
    /// For each item, its place among the entries.
    ranks: OnceLock<Buf<u32>>,
}

/// The keys of each item of a sequence.
pub struct Keyed {
    keys: Column,
    ty: Option<AtomicType>,
    index: Mutex<Option<Arc<Index>>>,
}

/// The range of an index that each probe value matches.
pub struct Matches {
    pub index: Arc<Index>,
    found: Buf<Span>,
    single: bool,
}

/// The type that stands for all the values in comparisons, if there is one.
fn common_type(values: &Values) -> Option<AtomicType> {
    let of_items = |items: &[Item]| {
        let mut types =
            items.iter().map(|item| item.as_atomic().map(|value| value.atomic_type().primitive()));
        types.next()?.filter(|first| types.all(|ty| ty == Some(*first)))
    };
    match values {
        Values::Strings(strings) => {
            Some(if strings.untyped { AtomicType::Untyped } else { AtomicType::String })
        }
        Values::Integers(_) => Some(AtomicType::Integer),
        Values::Doubles(_) => Some(AtomicType::Double),
        Values::Booleans(_) => Some(AtomicType::Boolean),
        Values::Items(items) => of_items(items),
        Values::Sequence(items) => items.as_slice().and_then(of_items),
        Values::Nodes(_) | Values::Elements(_) | Values::Mixed(_) => None,
    }
}

fn domain(keys: AtomicType, probes: AtomicType, general: bool) -> Option<Domain> {
    use AtomicType::*;
    let ordered = |ty| matches!(ty, Decimal | Date | DateTime | Time | Boolean);
    Some(match (keys, probes) {
        (Untyped | String, Untyped | String) => Domain::Strings,
        (Integer, Integer) => Domain::Integers,
        (Integer | Decimal, Integer | Decimal) => Domain::Other(Decimal),
        (Double, Integer | Decimal | Double) | (Integer | Decimal, Double) => Domain::Doubles,
        (Untyped, Integer | Decimal | Double) | (Integer | Decimal | Double, Untyped)
            if general =>
        {
            Domain::Doubles
        }
        (Untyped, ty) | (ty, Untyped) if general && ordered(ty) => Domain::Other(ty),
        _ if keys == probes && ordered(keys) => Domain::Other(keys),
        _ => return None,
    })
}

fn strings(values: &Values) -> &Strings {
    static NONE: OnceLock<Strings> = OnceLock::new();
    if let Values::Strings(strings) = values {
        strings
    } else {
        NONE.get_or_init(|| Strings::new(true))
    }
}

/// `None` if a value cannot be cast.
fn converted(
    exec: &mut Exec<'_, '_>,
    values: &Arc<Values>,
    domain: Domain,
) -> Result<Option<Converted>> {
    let mut atomics = || -> Result<Vec<Atomic>> {
        let items = exec.items(values, Span::new(0, values.len()))?;
        Ok(items.into_iter().filter_map(|item| item.as_atomic().cloned()).collect())
    };
    Ok(match (domain, &**values) {
        (Domain::Nodes, Values::Nodes(nodes)) => {
            Some(Converted::Bits(buf(nodes.ids.iter().map(|id| Some(id.0)))))
        }
        (Domain::Integers, Values::Integers(values)) => {
            Some(Converted::Bits(buf(values.iter().map(|value| Some((*value as u64) ^ 1 << 63)))))
        }
        (Domain::Nodes | Domain::Integers, _) => None,
        (Domain::Strings, Values::Strings(_)) => Some(Converted::Strings(values.clone())),
        (Domain::Strings, _) => {
            let mut strings = Strings::new(true);
            atomics()?.iter().for_each(|value| strings.push(value.as_str().unwrap_or_default()));
            Some(Converted::Strings(Arc::new(Values::Strings(strings))))
        }
        (Domain::Doubles, _) => as_doubles(values, true).map(|numbers| {
            Converted::Bits(buf(numbers
                .iter()
                .map(|number| (!number.is_nan()).then(|| number_key(*number)))))
        }),
        (Domain::Other(ty), _) => atomics()?
            .iter()
            .map(|value| cast(value, ty).ok())
            .collect::<Option<_>>()
            .map(Converted::Atomics),
    })
}

fn order(a: &Atomic, b: &Atomic, timezone: Timezone) -> Ordering {
    compare_order(a, b, Collation::Codepoint, timezone).unwrap_or(Ordering::Equal)
}

/// The keys that stand in relation `operator` to a probe, given how each compares with it.
#[inline]
fn range<K>(keys: &[K], operator: CompareOp, compare: impl Fn(&K) -> Ordering) -> Span {
    let less = || keys.partition_point(|key| compare(key).is_lt());
    let not_greater = || keys.partition_point(|key| compare(key).is_le());
    match operator {
        CompareOp::Lt => Span { start: 0, end: less() },
        CompareOp::Le => Span { start: 0, end: not_greater() },
        CompareOp::Gt => Span { start: not_greater(), end: keys.len() },
        CompareOp::Ge => Span { start: less(), end: keys.len() },
        CompareOp::Eq | CompareOp::Ne => Span { start: less(), end: not_greater() },
    }
}

impl Index {
    fn build(
        column: &Column,
        keys: Converted,
        domain: Domain,
        operator: CompareOp,
        timezone: Timezone,
    ) -> Self {
        // Each key with its item.
        let pairs = || {
            column
                .spans()
                .zip(0_u32..)
                .flat_map(|(span, item)| span.range().map(move |key| (key, item)))
        };
        let (mut entries, mut distinct) = (buf([]), column.longest() <= 1);
        let keys = match keys {
            Converted::Strings(values) if operator == CompareOp::Eq => {
                let (strings, mut dictionary) =
                    (strings(&values), Dictionary::new(true, values.len()));
                let (mut codes, mut items, mut last_items) = (buf([]), buf([]), buf([]));
                for (key, item) in pairs() {
                    let code = dictionary.insert(strings.get(key));
                    if !distinct {
                        last_items.resize(dictionary.len(), u32::MAX);
                        if std::mem::replace(&mut last_items[code as usize], item) == item {
                            continue;
                        }
                    }
                    codes.push(code);
                    items.push(item);
                }
                let (starts, members) = by_code(&codes, dictionary.len());
                entries.add(members.iter().map(|at| items[*at as usize]));
                distinct = true;
                Sorted::Hashed(dictionary, starts)
            }
            Converted::Strings(values) => {
                let (strings, mut sorted) = (strings(&values), buf(pairs()));
                sorted.sort_unstable_by_key(|(key, item)| (strings.get(*key), *item));
                entries.add(sorted.iter().map(|(_, item)| *item));
                Sorted::Strings(values.clone(), buf(sorted.iter().map(|(key, _)| *key as u32)))
            }
            Converted::Bits(bits) => {
                let mut sorted = buf(pairs().filter_map(|(key, item)| Some((bits[key]?, item))));
                sorted.sort_unstable();
                sorted.dedup();
                distinct |= operator == CompareOp::Eq;
                entries.add(sorted.iter().map(|(_, item)| *item));
                Sorted::Bits(buf(sorted.iter().map(|(key, _)| *key)))
            }
            Converted::Atomics(values) => {
                let mut sorted = buf(pairs());
                sorted.sort_unstable_by(|a, b| {
                    order(&values[a.0], &values[b.0], timezone).then(a.1.cmp(&b.1))
                });
                entries.add(sorted.iter().map(|(_, item)| *item));
                Sorted::Atomics(sorted.iter().map(|(key, _)| values[*key].clone()).collect())
            }
        };
        Self {
            domain,
            is_for_equality: operator == CompareOp::Eq,
            keys,
            entries,
            distinct,
            arranged: OnceLock::new(),
            ranks: OnceLock::new(),
        }
    }

    fn find(&self, operator: CompareOp, probes: &Converted, timezone: Timezone) -> Buf<Span> {
        match (&self.keys, probes) {
            (Sorted::Hashed(dictionary, starts), Converted::Strings(probes)) => {
                buf(strings(probes).iter().map(|probe| {
                    let bucket = |code: u32| Span {
                        start: starts[code as usize] as usize,
                        end: starts[code as usize + 1] as usize,
                    };
                    dictionary.find(probe).map_or(Span::default(), bucket)
                }))
            }
            (Sorted::Strings(values, keys), Converted::Strings(probes)) => {
                buf(strings(probes).iter().map(|probe| {
                    range(keys, operator, |key| strings(values).get(*key as usize).cmp(probe))
                }))
            }
            (Sorted::Bits(keys), Converted::Bits(probes)) => buf(probes.iter().map(|probe| {
                probe.map_or(Span::default(), |probe| range(keys, operator, |key| key.cmp(&probe)))
            })),
            (Sorted::Atomics(keys), Converted::Atomics(probes)) => buf(probes
                .iter()
                .map(|probe| range(keys, operator, |key| order(key, probe, timezone)))),
            _ => buf([]),
        }
    }

    pub fn method(&self) -> &'static str {
        if matches!(self.keys, Sorted::Hashed(..)) {
            "built a hash table"
        } else {
            "built a sorted table"
        }
    }

    /// Whether the items of a range are in the order of the source.
    pub fn keeps_order(&self) -> bool {
        self.is_for_equality
    }

    /// Finds the first `count` items of a range in the order of the source, where that costs less than sorting it.
    /// No item may have two keys.
    pub fn scan_for(&self, range: Span, count: usize, positions: &mut Vec<u32>) -> bool {
        if count >= range.len() {
            return false;
        }
        let ranks = self.ranks.get_or_init(|| {
            let items = self.entries.iter().max().map_or(0, |last| *last as usize + 1);
            let mut ranks = buf(std::iter::repeat_n(u32::MAX, items));
            self.entries.iter().zip(0..).for_each(|(item, rank)| ranks[*item as usize] = rank);
            ranks
        });
        let scanned = ranks.iter().zip(0..).take(range.len().saturating_mul(16));
        positions.extend(
            scanned
                .filter(|(rank, _)| range.range().contains(&(**rank as usize)))
                .map(|(_, item)| item)
                .take(count),
        );
        positions.len() == count
    }

    /// The items, in the order of the entries.
    pub fn arranged(&self, items: &Column) -> Arc<Values> {
        self.arranged
            .get_or_init(|| {
                Arc::new(items.values.gather(self.entries.iter().map(|at| *at as usize)))
            })
            .clone()
    }
}

impl Keyed {
    pub fn new(keys: Column) -> Self {
        let keys = keys.trimmed();
        Self { ty: common_type(&keys.values), keys, index: Mutex::default() }
    }

    /// `None` if the types are too mixed for an index, or a value cannot be cast.
    pub fn matches(
        &self,
        exec: &mut Exec<'_, '_>,
        comparison: Comparison,
        probes: &Column,
        timezone: Timezone,
    ) -> Result<Option<Matches>> {
        let operator = comparison.operator();
        if self.keys.total() == 0 || probes.total() == 0 {
            let index = Index::build(
                &Column::empty(0),
                Converted::Bits(buf([])),
                Domain::Nodes,
                operator,
                timezone,
            );
            return Ok(Some(Matches { index: Arc::new(index), found: buf([]), single: true }));
        }
        let domain = match comparison {
            _ if self.keys.values.len().max(self.keys.rows()) >= u32::MAX as usize => None,
            Comparison::Node(_) => Some(Domain::Nodes),
            _ => self.ty.zip(common_type(&probes.values)).and_then(|(keys, probes)| {
                domain(keys, probes, matches!(comparison, Comparison::General(_)))
            }),
        };
        let Some(domain) = domain else { return Ok(None) };
        let Some(values) = converted(exec, &probes.values, domain)? else { return Ok(None) };
        let mut kept = self.index.lock();
        let index = match kept.clone().filter(|index| {
            index.domain == domain && index.is_for_equality == (operator == CompareOp::Eq)
        }) {
            Some(index) => index,
            None => {
                let Some(keys) = converted(exec, &self.keys.values, domain)? else {
                    return Ok(None);
                };
                kept.insert(Arc::new(Index::build(&self.keys, keys, domain, operator, timezone)))
                    .clone()
            }
        };
        drop(kept);
        Ok(Some(Matches {
            found: index.find(operator, &values, timezone),
            index,
            single: probes.longest() <= 1,
        }))
    }
}

impl Matches {
    /// The ranges of the probe values in `span`.
    #[inline]
    pub fn ranges(&self, span: Span) -> impl Iterator<Item = Span> {
        self.found.get(span.range()).unwrap_or_default().iter().copied()
    }

    /// Cuts each range, which starts at its probe, to the keys that start with it. False if these are no flat strings.
    pub fn keep_prefixed(&mut self, probes: &Column) -> bool {
        let (Sorted::Strings(values, keys), Values::Strings(probes)) =
            (&self.index.keys, &*probes.values)
        else {
            return self.found.is_empty();
        };
        for (range, probe) in self.found.iter_mut().zip(probes.iter()) {
            range.end = range.start
                + keys[range.range()]
                    .partition_point(|key| strings(values).get(*key as usize).starts_with(probe));
        }
        true
    }

    /// Keeps for each row what lies in `other`'s range too, if both are single ranges of one index. Gives the column
    /// whose spans then name the ranges.
    pub fn intersect(
        &mut self,
        probes: &Column,
        other: &Matches,
        other_probes: &Column,
    ) -> Option<Column> {
        if !(other.single && Arc::ptr_eq(&self.index, &other.index)) {
            return None;
        }
        self.found = buf(probes.spans().zip(other_probes.spans()).map(|(own, far)| {
            let (a, b) = (
                self.ranges(own).next().unwrap_or_default(),
                other.ranges(far).next().unwrap_or_default(),
            );
            Span { start: a.start.max(b.start).min(a.end.min(b.end)), end: a.end.min(b.end) }
        }));
        Some(Column::window(&probes.values, Span::new(0, self.found.len())))
    }

    /// Cuts the ranges of equal keys to the items in each row's window. Gives the column whose spans then name them.
    pub fn keep_within(&mut self, probes: &Column, windows: &Column) -> Column {
        let mut found = buf([]);
        let spans = buf(probes.spans().zip(windows.spans()).map(|(probe, window)| {
            let start = found.len();
            found.extend(self.ranges(probe).map(|range| {
                let before = |end: usize| {
                    range.start
                        + self.index.entries[range.range()]
                            .partition_point(|item| (*item as usize) < end)
                };
                Span { start: before(window.start), end: before(window.end) }
            }));
            Span { start, end: found.len() }
        }));
        self.found = found;
        Column::nested(probes.values.clone(), spans)
    }

    /// Whether each row matches one range, in which no item comes twice.
    pub fn are_ranges(&self) -> bool {
        self.single && self.index.distinct
    }
}
