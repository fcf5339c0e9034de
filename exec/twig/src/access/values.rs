//! Value tests: on the candidates that survive the joins, or through the value indexes.

use std::fmt;
use std::ops::RangeInclusive;

use memchr::memmem::Finder;
use twigdb_index::{Reader, Segment, parse_number};
use twigdb_storage::{PathId, Pre, Result};

use crate::access::state::{MatchState, retain_from};
use crate::access::words;
use crate::choose::cost;
use crate::summary::path_set::sorted;
use crate::{Comparison, OperatorKind, ValueTest};

/// Each path has its own index. With more paths than this, none is asked.
const MOST_PROBED_PATHS: usize = 256;
/// With more strings than this, their matches are estimated from the number of distinct values.
const MOST_PROBED_STRINGS: usize = 4;
/// The share of nodes taken to pass a test that no statistic describes.
pub(super) const UNKNOWN_SELECTIVITY: f64 = 0.1;
/// How many times dearer a value is to read when it lies in several text nodes.
const PIECES: f64 = 10.0;

pub(crate) struct ValueFilter {
    tests: Vec<ValueTest>,
    pub estimate: f64,
}

impl ValueFilter {
    pub fn new(mut tests: Vec<ValueTest>, estimate: f64) -> Self {
        for test in &mut tests {
            if let ValueTest::OneOf(texts) = test {
                texts.sort_unstable();
            }
        }
        Self { tests, estimate }
    }

    pub fn retain(&self, state: &mut MatchState, nodes: &mut Vec<Pre>) -> Result<()> {
        if self.tests.is_empty() {
            return Ok(());
        }
        let reader = &mut state.reader;
        for test in &self.tests {
            match test {
                ValueTest::String(comparison @ (Comparison::Eq | Comparison::Ne), text) => {
                    let wanted = *comparison == Comparison::Eq;
                    retain_from(
                        nodes,
                        0,
                        |node| Ok(reader.string_value_is(node, text)? == wanted),
                    )?;
                }
                ValueTest::Contains(text) => {
                    let finder = Finder::new(text);
                    retain_from(nodes, 0, |node| {
                        Ok(finder.find(reader.string_value(node)?.as_bytes()).is_some())
                    })?;
                }
                ValueTest::Words(test) => {
                    let mut tester = test.tester(&state.segment)?;
                    retain_from(nodes, 0, |node| tester.holds(reader, node))?;
                }
                _ => retain_from(nodes, 0, |node| holds(test, &state.segment, reader, node))?,
            }
        }
        state.counters.record(OperatorKind::ValueFilter, nodes.len());
        Ok(())
    }

    #[inline]
    pub fn passes(&self, state: &mut MatchState, node: Pre) -> Result<bool> {
        for test in &self.tests {
            if !holds(test, &state.segment, &mut state.reader, node)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// The strings of `OneOf` must be sorted.
#[inline]
fn holds(test: &ValueTest, segment: &Segment, reader: &mut Reader, node: Pre) -> Result<bool> {
    Ok(match test {
        ValueTest::String(comparison, text) => comparison.holds(reader.string_value(node)?, text),
        ValueTest::OneOf(texts) => {
            let value = reader.string_value(node)?;
            texts.binary_search_by(|text| text.as_str().cmp(value)).is_ok()
        }
        ValueTest::Number(comparison, number) => {
            comparison.holds(&parse_number(reader.string_value(node)?).unwrap_or(f64::NAN), number)
        }
        ValueTest::Contains(text) => reader.string_value(node)?.contains(text.as_str()),
        ValueTest::StartsWith(text) => reader.string_value(node)?.starts_with(text.as_str()),
        ValueTest::Words(test) => test.tester(segment)?.holds(reader, node)?,
    })
}

impl fmt::Display for ValueFilter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.tests.iter().try_for_each(|test| write!(f, "[{test}]"))
    }
}

/// What an index can look up.
enum Key<'a> {
    Strings(&'a [String]),
    Range(RangeInclusive<f64>),
}

fn range(test: &ValueTest) -> Option<RangeInclusive<f64>> {
    let ValueTest::Number(comparison, number) = *test else { return None };
    let (below, above) = (number.next_down(), number.next_up());
    Some(match comparison {
        Comparison::Ne => return None,
        Comparison::Lt if below < number => f64::NEG_INFINITY..=below,
        Comparison::Gt if above > number => above..=f64::INFINITY,
        Comparison::Le if !number.is_nan() => f64::NEG_INFINITY..=number,
        Comparison::Ge if !number.is_nan() => number..=f64::INFINITY,
        Comparison::Eq if !number.is_nan() => number..=number,
        _ => f64::INFINITY..=f64::NEG_INFINITY,
    })
}

/// Whether looking up one test answers another too: all a node's ranges are looked up as one.
fn covers(tests: &[ValueTest], probed: usize, other: usize) -> bool {
    probed == other || (range(&tests[probed]).is_some() && range(&tests[other]).is_some())
}

/// The tests that looking up the one at `probed` answers, and the rest.
pub(crate) fn split(tests: &[ValueTest], probed: usize) -> (Vec<ValueTest>, Vec<ValueTest>) {
    let part = |covered| {
        (0..tests.len())
            .filter(|&other| covers(tests, probed, other) == covered)
            .map(|other| tests[other].clone())
            .collect()
    };
    (part(true), part(false))
}

fn key(tests: &[ValueTest], probed: usize) -> Option<Key<'_>> {
    match tests.get(probed)? {
        ValueTest::String(Comparison::Eq, text) => Some(Key::Strings(std::slice::from_ref(text))),
        ValueTest::OneOf(texts) => Some(Key::Strings(texts)),
        test => {
            Some(Key::Range(tests.iter().filter_map(range).fold(range(test)?, |left, right| {
                left.start().max(*right.start())..=left.end().min(*right.end())
            })))
        }
    }
}

/// One look-up on several paths.
pub(crate) struct IndexProbe {
    paths: Vec<PathId>,
    tests: Vec<ValueTest>,
}

impl fmt::Display for IndexProbe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.tests.iter().try_for_each(|test| write!(f, "[{test}]"))
    }
}

impl IndexProbe {
    /// `tests` are the first part of a `split` at a test that `estimate` found an index for.
    pub fn new(paths: Vec<PathId>, tests: Vec<ValueTest>) -> Self {
        Self { paths, tests }
    }

    pub fn evaluate(&self, state: &mut MatchState) -> Result<Vec<Pre>> {
        if let [ValueTest::Words(test)] = &self.tests[..] {
            return words::look_up(test, &self.paths, state);
        }
        let mut parts = Vec::new();
        for &path in &self.paths {
            match key(&self.tests, 0) {
                Some(Key::Strings(texts)) => {
                    for text in texts {
                        parts.push(state.segment.equal(path, text)?);
                    }
                }
                Some(Key::Range(bounds)) if !bounds.is_empty() => {
                    parts.push(state.segment.range(path, bounds)?)
                }
                _ => {}
            }
        }
        let nodes = if parts.len() == 1 { parts.swap_remove(0) } else { sorted(parts.concat()) };
        state.counters.record(OperatorKind::ValueIndex, nodes.len());
        Ok(nodes)
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct ValueEstimate {
    pub selectivity: f64,
    /// Of testing one candidate.
    pub cost: f64,
    /// The cheapest test to look up.
    pub index: Option<IndexEstimate>,
    /// How many nodes pass, where the index knows without reading any.
    pub exact_count: Option<u64>,
}

#[derive(Clone, Copy)]
pub(crate) struct IndexEstimate {
    pub test: usize,
    pub covers_all: bool,
    pub rows: f64,
    pub cost: f64,
}

pub(crate) fn estimate(
    segment: &Segment,
    paths: Option<&[PathId]>,
    population: f64,
    tests: &[ValueTest],
    assumed: impl Fn(usize) -> Option<f64>,
) -> Result<ValueEstimate> {
    let mut estimate = ValueEstimate { selectivity: 1.0, ..ValueEstimate::default() };
    if tests.is_empty() {
        return Ok(estimate);
    }
    let (all_paths, paths) = (
        paths,
        paths.filter(|paths| {
            paths.len() <= MOST_PROBED_PATHS
                && !tests.iter().all(|test| matches!(test, ValueTest::Words(_)))
        }),
    );
    let mut uncovered = 0;
    for &path in paths.unwrap_or_default() {
        uncovered += segment.statistics(path)?.uncovered;
    }
    let read = cost::VALUE * (1.0 + PIECES * uncovered as f64 / population.max(1.0));
    for (index, test) in tests.iter().enumerate() {
        if let ValueTest::Words(test) = test {
            let own = words::estimate(test, segment, all_paths, population)?;
            estimate.cost += estimate.selectivity * own.cost;
            estimate.selectivity *= assumed(index).unwrap_or(own.selectivity);
            let own = own.index.map(|own| IndexEstimate {
                test: index,
                covers_all: tests.len() == 1,
                ..own
            });
            estimate.index =
                estimate.index.into_iter().chain(own).min_by(|a, b| a.cost.total_cmp(&b.cost));
            continue;
        }
        let parse = if matches!(test, ValueTest::Number(..)) { cost::PARSE } else { 0.0 };
        estimate.cost += estimate.selectivity * (read + parse);
        let (Some(paths), Some(key)) = (paths, key(tests, index)) else {
            let is_inequality = matches!(
                test,
                ValueTest::String(Comparison::Ne, _) | ValueTest::Number(Comparison::Ne, _)
            );
            let typical =
                if is_inequality { 1.0 - UNKNOWN_SELECTIVITY } else { UNKNOWN_SELECTIVITY };
            estimate.selectivity *= assumed(index).unwrap_or(typical);
            continue;
        };
        let covered = || (0..tests.len()).filter(|&other| covers(tests, index, other));
        if covered().next() != Some(index) {
            continue;
        }
        let covers_all = covered().count() == tests.len();
        let (mut rows, mut total) = (0.0, 0.0);
        for &path in paths {
            let (found, cost) = probe(segment, path, &key)?;
            (rows, total) = (rows + found, total + cost);
        }
        if let Some(share) = covered().filter_map(&assumed).reduce(|left, right| left * right) {
            let verify = if matches!(key, Key::Strings(_)) { cost::VALUE } else { 0.0 };
            total += (share * population - rows) * (cost::INDEX_ROW + verify);
            rows = share * population;
        }
        estimate.selectivity *= (rows / population.max(1.0)).min(1.0);
        if estimate.index.is_none_or(|best| total < best.cost) {
            estimate.index = Some(IndexEstimate { test: index, covers_all, rows, cost: total });
        }
        if covers_all && uncovered == 0 && matches!(key, Key::Range(_)) {
            estimate.exact_count = Some(rows as u64);
        }
    }
    Ok(estimate)
}

/// The rows that a look-up on one path finds, and its cost.
fn probe(segment: &Segment, path: PathId, key: &Key<'_>) -> Result<(f64, f64)> {
    let statistics = segment.statistics(path)?;
    let (count, uncovered) = (statistics.count as f64, statistics.uncovered as f64);
    let each_probe = cost::PROBE + uncovered * cost::VALUE * 2.0;
    let texts = match key {
        Key::Strings(texts) => texts,
        Key::Range(bounds) if bounds.is_empty() => return Ok((0.0, 0.0)),
        Key::Range(bounds) => {
            let covered = (segment.count_range(path, bounds.clone())? as f64 - uncovered).max(0.0);
            return Ok((
                covered + uncovered * UNKNOWN_SELECTIVITY,
                each_probe + covered * cost::INDEX_ROW,
            ));
        }
    };
    let typical = statistics.covered as f64 / statistics.distinct.max(1) as f64;
    let (mut rows, mut total) = (0.0, 0.0);
    for text in *texts {
        let read = match texts.len() > MOST_PROBED_STRINGS {
            true => typical,
            false => (segment.count_equal(path, text)? as f64 - uncovered).max(0.0),
        };
        // A look-up that reads every node says nothing of how many it finds.
        rows += if read + uncovered >= count { typical } else { read };
        total += each_probe + read * (cost::INDEX_ROW + cost::VALUE);
    }
    Ok((rows + uncovered * UNKNOWN_SELECTIVITY, total))
}
