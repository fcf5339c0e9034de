//! One encoding for numbers, dates, ids and small vocabularies.
//!
//! A value's *template* is the value with zeroes for digits: `person00000`, `00/00/0000`, `Yes`. A
//! page stores its few distinct templates, a column that says which each value has, and a column of
//! integers for the first run of digits, one for the second, and so on.

use std::hash::BuildHasher;
use std::ops::Range;

use foldhash::fast::FixedState;
use hashbrown::HashTable;

use super::{CHUNK_BYTES, PAGE_VALUES, ValuePage};
use crate::bits::{
    PADDING, is_width, pack, packed_len, read_varint, unpack, width_for, write_varint,
};
use crate::codec::Codec;

const MOST_RUNS: usize = 8;
/// A longer run counts as several, so that the difference of two always fits in 56 bits.
const RUN_DIGITS: usize = 16;
/// Beyond these, at most one value in four may bring a new template.
const FREE_TEMPLATES: usize = 48;
/// In a column's first byte, beside its width: it holds each integer's step from the one before.
const STEPS: u8 = 0x80;

/// Where the runs of digits are.
fn runs(value: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let start = end + value[end..].iter().position(u8::is_ascii_digit)?;
        end = start
            + value[start..]
                .iter()
                .take(RUN_DIGITS)
                .take_while(|byte| byte.is_ascii_digit())
                .count();
        Some(start..end)
    })
}

/// Appends the page, unless its values have too little in common.
pub fn encode(text: &[u8], mut lengths: &[u8], codec: Codec, out: &mut Vec<u8>) -> Option<()> {
    let zeroed: Vec<u8> =
        text.iter().map(|&byte| if byte.is_ascii_digit() { b'0' } else { byte }).collect();
    // Each template's first place in `zeroed`, and its runs.
    let mut templates: Vec<(Range<usize>, Vec<Range<usize>>)> = Vec::new();
    let mut numbers = HashTable::<usize>::new();
    let (mut choices, mut columns) =
        (Vec::with_capacity(lengths.len()), [const { Vec::new() }; MOST_RUNS]);
    let (mut place, mut choice) = (0..0, 0);
    let hash = |place: &Range<usize>| FixedState::default().hash_one(&zeroed[place.clone()]);
    while let Some(len) = read_varint(&mut lengths) {
        place = place.end..place.end + len as usize;
        let shape = &zeroed[place.clone()];
        let is_shape = |known: &(Range<usize>, _)| zeroed[known.0.clone()] == *shape;
        if !templates.get(choice).is_some_and(is_shape) {
            let entry = numbers.entry(
                hash(&place),
                |&known| is_shape(&templates[known]),
                |&known| hash(&templates[known].0),
            );
            choice = *entry.or_insert(templates.len()).get();
            if choice == templates.len() {
                let runs: Vec<_> = runs(shape).take(MOST_RUNS + 1).collect();
                if runs.len() > MOST_RUNS || choice > FREE_TEMPLATES + choices.len() / 4 {
                    return None;
                }
                templates.push((place.clone(), runs));
            }
        }
        choices.push(choice as u64);
        for (run, column) in templates[choice].1.iter().zip(&mut columns) {
            let digits = text[place.start + run.start..place.start + run.end].iter();
            column.push(digits.fold(0, |number, digit| 10 * number + u64::from(digit - b'0')));
        }
    }
    let (mut shapes, mut lengths) = (Vec::new(), Vec::new());
    for (place, _) in templates {
        write_varint(place.len() as u64, &mut lengths);
        shapes.extend_from_slice(&zeroed[place]);
    }
    [choices.len(), shapes.len(), lengths.len()]
        .into_iter()
        .for_each(|len| write_varint(len as u64, out));
    codec.compress(&shapes, out);
    codec.compress(&lengths, out);
    [choices].iter().chain(&columns).for_each(|column| write_column(column, out));
    Some(())
}

/// Packs the integers less the least of them, or if that is narrower their steps less the least step.
fn write_column(column: &[u64], out: &mut Vec<u8>) {
    let Some(&first) = column.first() else { return };
    let steps = || column.windows(2).map(|pair| pair[1] as i64 - pair[0] as i64);
    let widen = |(least, most): (i64, i64), number: i64| (least.min(number), most.max(number));
    let (least, most) = column.iter().map(|&number| number as i64).fold((i64::MAX, 0), widen);
    let (least_step, most_step) = steps().fold((most, -most), widen);
    let (width, step_width) =
        (width_for(most.abs_diff(least)), width_for(most_step.abs_diff(least_step)));
    if step_width < width {
        out.push(step_width as u8 | STEPS);
        write_varint(least_step as u64, out);
        write_varint(first, out);
        pack(steps().map(|step| step.abs_diff(least_step)), step_width, out);
    } else {
        out.push(width as u8);
        write_varint(least as u64, out);
        pack(column.iter().map(|number| number - least as u64), width, out);
    }
}

/// `stored` ends in [`PADDING`].
fn read_column(stored: &mut &[u8], count: usize) -> Option<Vec<u64>> {
    let mut column = Vec::with_capacity(count);
    if count == 0 {
        return Some(column);
    }
    let (&header, least) = (stored.split_off_first()?, read_varint(stored)?);
    let (width, has_steps) = (u32::from(header & !STEPS), header & STEPS != 0);
    let mut last = if has_steps { read_varint(stored)? } else { 0 };
    column.extend(has_steps.then_some(last));
    let (count, len) = (count - column.len(), packed_len(count - column.len(), width));
    let packed = stored.get(..len + PADDING).filter(|_| is_width(width))?;
    column.extend(unpack(packed, width, count).map(|number| {
        last = if has_steps { last } else { 0 }.wrapping_add(least).wrapping_add(number);
        last
    }));
    *stored = &stored[len..];
    Some(column)
}

pub fn decode(codec: Codec, stored: &[u8], text_len: u64) -> Option<ValuePage> {
    let padded = [stored, &[0; PADDING]].concat();
    let stored = &mut &padded[..];
    let (count, shapes_len, lengths_len) =
        (read_varint(stored)?, read_varint(stored)?, read_varint(stored)?);
    if count > PAGE_VALUES.into() || text_len.max(shapes_len).max(lengths_len) > CHUNK_BYTES as u64
    {
        return None;
    }
    let shapes = ValuePage::expand(codec, stored, shapes_len, lengths_len).ok()?;
    let template = |slot| {
        shapes.get(slot as u16).map(|shape| (shape.as_bytes(), runs(shape.as_bytes()).collect()))
    };
    let templates: Vec<(&[u8], Vec<_>)> =
        (0..shapes.starts.len()).map(template).collect::<Option<_>>()?;
    let choices = read_column(stored, count as usize)?;
    // How many values have each number of runs.
    let (mut with_runs, mut starts, mut end) =
        ([0; MOST_RUNS + 1], Vec::with_capacity(choices.len()), 0);
    for &choice in &choices {
        let (shape, runs) = templates.get(choice as usize)?;
        *with_runs.get_mut(runs.len())? += 1;
        starts.push(end as u32);
        end += shape.len();
    }
    if end as u64 != text_len {
        return None;
    }
    let mut text = Vec::with_capacity(end);
    choices.iter().for_each(|&choice| text.extend_from_slice(templates[choice as usize].0));
    for run in 0..MOST_RUNS {
        let column = read_column(stored, with_runs[run + 1..].iter().sum())?;
        let places = choices.iter().zip(&starts).filter_map(|(&choice, &start)| {
            let digits = templates[choice as usize].1.get(run)?;
            Some(start as usize + digits.start..start as usize + digits.end)
        });
        for (mut number, place) in column.into_iter().zip(places) {
            for digit in text[place].iter_mut().rev() {
                (*digit, number) = (b'0' + (number % 10) as u8, number / 10);
            }
        }
    }
    Some(ValuePage { text: String::from_utf8(text).ok()?, starts: starts.into() })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The bytes that the values take, if they have templates; they must come back as they were.
    fn stored_len(values: impl Iterator<Item = String>) -> Option<usize> {
        let (values, mut lengths, mut stored) =
            (values.collect::<Vec<_>>(), Vec::new(), Vec::new());
        values.iter().for_each(|value| write_varint(value.len() as u64, &mut lengths));
        let text = values.concat();
        encode(text.as_bytes(), &lengths, Codec::Zstd, &mut stored)?;
        let page = decode(Codec::Zstd, &stored, text.len() as u64).unwrap();
        assert!((0..).map_while(|slot| page.get(slot)).eq(values.iter().map(String::as_str)));
        for at in 0..stored.len().min(200) {
            assert!(decode(Codec::Zstd, &stored[..at], text.len() as u64 + 1).is_none());
            stored[at] ^= 1 << (at % 8);
            let damaged = decode(Codec::Zstd, &stored, text.len() as u64);
            assert!(damaged.is_none_or(|page| page.text.len() == text.len()));
            stored[at] ^= 1 << (at % 8);
        }
        Some(stored.len())
    }

    #[test]
    fn ids_dates_numbers_and_vocabularies_take_the_bits_that_vary() {
        let bits = |value: fn(u64) -> String| stored_len((0..1000).map(value)).unwrap() * 8 / 1000;
        assert_eq!(bits(|n| format!("person{}", 20_000 + 7 * n)), 0);
        assert_eq!(
            bits(|n| format!("{:02}/{:02}/{}", 1 + n * 7 % 12, 1 + n * 11 % 28, 1998 + n % 4)),
            11
        );
        assert_eq!(bits(|n| ["Yes", "Nö", ""][n as usize * 5 % 3].to_owned()), 2);
        assert_eq!(bits(|n| format!("-{}", 9999 - n)), 0);
    }

    #[test]
    fn leading_zeroes_and_long_runs_are_kept() {
        let value = |n: u64| match n % 4 {
            0 => "9".repeat(n as usize % 60),
            1 => format!("{n:040}"),
            2 => format!("+00{n}.500e-0{}", n % 3),
            _ => format!("{}٣", u64::MAX / n),
        };
        assert!(stored_len((0..400).map(value)).is_some());
        assert!(stored_len([String::new()].into_iter()).is_some());
    }

    #[test]
    fn prose_and_values_of_many_runs_have_no_templates() {
        assert_eq!(stored_len((0..200).map(|n| "x".repeat(n))), None);
        assert_eq!(stored_len(["1 2 3 4 5 6 7 8 9".to_owned()].into_iter()), None);
    }
}
