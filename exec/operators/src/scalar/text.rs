//! Kernels on columns of strings.

use memchr::memmem::Finder;
use twigdb_atomic::{AtomicType, Result, parse_double};
use twigdb_functions::{Builtin, Intrinsic, TextArguments};
use twigdb_model::ItemType;
use twigdb_plan::Op;

use super::as_doubles;
use crate::batch::spill::{Buf, buf};
use crate::batch::{Column, Span, Strings, Values};
use crate::worker::Exec;

/// The strings of an argument of type `xs:string?`, in which nothing counts as "".
fn texts(column: &Column) -> Option<impl ExactSizeIterator<Item = &str>> {
    let strings = match &*column.values {
        Values::Strings(strings) if column.longest() <= 1 => Some(strings),
        _ if column.total() == 0 => None,
        _ => return None,
    };
    Some(column.spans().map(move |span| {
        strings.filter(|_| !span.is_empty()).map_or("", |strings| strings.get(span.start))
    }))
}

/// Integers as their strings, and other columns as they are.
fn as_strings(column: &Column) -> Column {
    let Values::Integers(_) = &*column.values else { return column.clone() };
    let (column, mut strings) = (column.trimmed(), Strings::new(false));
    if let Values::Integers(numbers) = &*column.values {
        numbers.iter().for_each(|number| strings.push(itoa::Buffer::new().format(*number)));
    }
    column.with_values(Values::Strings(strings))
}

fn string_join(input: &Column, separator: &str) -> Option<Values> {
    let mut joined = Strings::with_capacity(false, input.rows());
    for span in input.spans() {
        let mut before = "";
        for (values, span) in input.values.pieces(span).filter(|(_, span)| !span.is_empty()) {
            let Values::Strings(strings) = &**values else { return None };
            for at in span.range() {
                joined.append(std::mem::replace(&mut before, separator));
                joined.append(strings.get(at));
            }
        }
        joined.close();
        // The evaluator refuses a string that grows without end.
        if joined.byte_len() > 1 << 30 {
            return None;
        }
    }
    Some(Values::Strings(joined))
}

pub fn string_kernel(name: Intrinsic, args: &[Column]) -> Option<Values> {
    Some(match (name, args) {
        (Intrinsic::String | Intrinsic::Concat, [first, ..]) => {
            let args: Vec<_> = args.iter().map(as_strings).collect();
            let mut parts: Vec<_> = args.iter().map(texts).collect::<Option<_>>()?;
            let mut joined = Strings::with_capacity(false, first.rows());
            for _ in 0..first.rows() {
                parts.iter_mut().filter_map(Iterator::next).for_each(|part| joined.append(part));
                joined.close();
            }
            Values::Strings(joined)
        }
        (Intrinsic::StringJoin, [input]) => string_join(input, "")?,
        (Intrinsic::StringJoin, [input, separator])
            if separator.as_same().is_some_and(|span| span.len() == 1) =>
        {
            let separator = texts(separator)?.next()?;
            (separator.len() < 1 << 10).then(|| string_join(input, separator))??
        }
        (Intrinsic::Number, [text]) => {
            Values::Doubles(buf(texts(text)?.map(|text| parse_double(text).unwrap_or(f64::NAN))))
        }
        (Intrinsic::Contains, [text, part]) if part.as_same().is_some() => {
            let finder = Finder::new(texts(part)?.next()?);
            Values::Booleans(buf(texts(text)?.map(|text| finder.find(text.as_bytes()).is_some())))
        }
        _ => return None,
    })
}

/// What a textual function gave for all the rows so far. Only one of these is used.
struct Results {
    strings: Strings,
    integers: Buf<i64>,
    booleans: Buf<bool>,
}

impl twigdb_functions::Values for Results {
    fn string(&mut self, text: &str) -> Result<()> {
        self.strings.push(text);
        Ok(())
    }

    fn integer(&mut self, value: i64) -> Result<()> {
        self.integers.push(value);
        Ok(())
    }

    fn boolean(&mut self, value: bool) -> Result<()> {
        self.booleans.push(value);
        Ok(())
    }
}

enum Argument<'c> {
    Strings(&'c Strings),
    Numbers(Buf<f64>),
    Nothing,
}

impl Exec<'_, '_> {
    /// Runs a function that is declared on borrowed text, unless an argument needs converting.
    pub(super) fn call_textual(
        &mut self,
        op: &Op,
        builtin: &Builtin,
        args: &[Column],
    ) -> Result<Option<Column>> {
        let Some(function) = builtin.as_textual() else { return Ok(None) };
        let args: Vec<_> =
            args.iter().map(|arg| self.flattened(arg.clone())).collect::<Result<_>>()?;
        let flat = args.iter().enumerate().map(|(index, column)| {
            let ty = builtin.parameter(index);
            match (&ty.item, &*column.values) {
                _ if !column.spans().all(|span| ty.occurrence.allows(span.len())) => None,
                _ if column.total() == 0 => Some(Argument::Nothing),
                (ItemType::Atomic(AtomicType::String), Values::Strings(strings)) => {
                    Some(Argument::Strings(strings))
                }
                (ItemType::Atomic(AtomicType::Double), values) => {
                    as_doubles(values, true).map(Argument::Numbers)
                }
                _ => None,
            }
        });
        let Some(flat) = flat.collect::<Option<Vec<_>>>() else { return Ok(None) };
        let rows = args[0].rows();
        let mut results =
            Results { strings: Strings::new(false), integers: buf([]), booleans: buf([]) };
        let (mut spans, mut start) = (buf([]), 0);
        spans.reserve(rows);
        self.nav.at_call_site(op.span, |cx| {
            let mut own = TextArguments { len: args.len(), ..TextArguments::default() };
            for row in 0..rows {
                cx.check_cancelled()?;
                for (index, (argument, column)) in flat.iter().zip(&args).enumerate() {
                    match (argument, column.span(row)) {
                        (Argument::Numbers(numbers), span) => {
                            own.numbers[index] = numbers[span.start]
                        }
                        (Argument::Strings(strings), span) if !span.is_empty() => {
                            own.strings[index] = strings.get(span.start)
                        }
                        _ => own.strings[index] = "",
                    }
                }
                function(cx, &own, &mut results)?;
                let end = results.strings.len() + results.integers.len() + results.booleans.len();
                spans.push(Span { start: std::mem::replace(&mut start, end), end });
            }
            Ok::<_, twigdb_atomic::Error>(())
        })?;
        let values = match builtin.result().item {
            ItemType::Atomic(AtomicType::Boolean) => Values::Booleans(results.booleans),
            ItemType::Atomic(AtomicType::Integer) => Values::Integers(results.integers),
            _ => Values::Strings(results.strings),
        };
        Ok(Some(Column::nested(values, spans)))
    }
}
