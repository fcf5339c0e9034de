//! Calls of built-in functions. A few that see most of a query's data have a kernel for flat values.

use memchr::memmem::Finder;
use twigdb_atomic::{Result, parse_double};
use twigdb_functions::{Builtin, Intrinsic};
use twigdb_model::Focus;
use twigdb_plan::Op;

use super::as_doubles;
use crate::batch::spill::buf;
use crate::batch::{Column, Dictionary, Rows, Span, Strings, Values};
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

fn string_kernel(name: Intrinsic, args: &[Column]) -> Option<Values> {
    Some(match (name, args) {
        (Intrinsic::String | Intrinsic::Concat, [first, ..]) => {
            let mut parts: Vec<_> = args.iter().map(texts).collect::<Option<_>>()?;
            let mut joined = Strings::with_capacity(false, first.rows());
            for _ in 0..first.rows() {
                parts.iter_mut().filter_map(Iterator::next).for_each(|part| joined.append(part));
                joined.close();
            }
            Values::Strings(joined)
        }
        (Intrinsic::Number, [text]) => {
            Values::Doubles(buf(texts(text)?.map(|text| parse_double(text).unwrap_or(f64::NAN))))
        }
        (Intrinsic::StringLength, [text]) => {
            Values::Integers(buf(texts(text)?.map(|text| text.chars().count() as i64)))
        }
        (Intrinsic::Contains, [text, part]) if part.as_same().is_some() => {
            let finder = Finder::new(texts(part)?.next()?);
            Values::Booleans(buf(texts(text)?.map(|text| finder.find(text.as_bytes()).is_some())))
        }
        (Intrinsic::StartsWith, [text, part]) => Values::Booleans(buf(texts(text)?
            .zip(texts(part)?)
            .map(|(text, part)| text.starts_with(part)))),
        _ => return None,
    })
}

/// `sum`, `avg`, `min` and `max` of doubles or untyped values, where no row is empty.
fn aggregate(name: Intrinsic, input: &Column) -> Option<Values> {
    if !super::promotes_to_double(&input.values) || input.spans().any(Span::is_empty) {
        return None;
    }
    let input = input.trimmed();
    let numbers = as_doubles(&input.values, true)?;
    let fold: fn(f64, f64) -> f64 = match name {
        Intrinsic::Min => |a, b| if b < a || b.is_nan() { b } else { a },
        Intrinsic::Max => |a, b| if b > a || b.is_nan() { b } else { a },
        _ => |a, b| a + b,
    };
    Some(Values::Doubles(buf(input.spans().map(|span| {
        let total = numbers[span.range()].iter().copied().reduce(fold).unwrap_or_default();
        if name == Intrinsic::Avg { total / span.len() as f64 } else { total }
    }))))
}

fn distinct_strings(input: &Column) -> Option<Column> {
    let Values::Strings(strings) = &*input.values else { return None };
    let span = input.as_same()?;
    let mut dictionary = Dictionary::new(strings.untyped, 0);
    for at in span.range() {
        dictionary.insert(strings.get(at));
    }
    Some(Column::whole(Values::Strings(dictionary.strings), input.rows()))
}

fn kernel(name: Intrinsic, args: &[Column]) -> Option<Column> {
    match (name, args) {
        (Intrinsic::ZeroOrOne, [input]) if input.longest() <= 1 => Some(input.clone()),
        (Intrinsic::ExactlyOne, [input]) if input.spans().all(|span| span.len() == 1) => {
            Some(input.clone())
        }
        (Intrinsic::OneOrMore, [input]) if !input.spans().any(Span::is_empty) => {
            Some(input.clone())
        }
        (Intrinsic::Tail, [input]) => {
            Some(input.map_spans(|span| Span { start: span.end.min(span.start + 1), ..span }))
        }
        (Intrinsic::DistinctValues, [input]) => distinct_strings(input),
        (Intrinsic::Sum | Intrinsic::Avg | Intrinsic::Min | Intrinsic::Max, [input]) => {
            aggregate(name, input).map(Column::dense)
        }
        _ => string_kernel(name, args).map(Column::dense),
    }
}

impl Exec<'_, '_> {
    pub fn call(&mut self, op: &Op, builtin: &'static Builtin, rows: &Rows<'_>) -> Result<Column> {
        let args = self.eval_all(&op.args, rows)?;
        if let Some(value) = builtin.intrinsic().and_then(|name| kernel(name, &args)) {
            return Ok(value);
        }
        self.rowwise(&args, rows.len(), |exec, args| {
            exec.nav.call_builtin(builtin, args, &Focus::absent(), op.span)
        })
    }
}
