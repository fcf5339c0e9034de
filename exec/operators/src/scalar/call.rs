//! Calls of built-in functions. A few that see most of a query's data have a kernel for flat values.

use twigdb_atomic::Result;
use twigdb_functions::{Builtin, Flags, Intrinsic};
use twigdb_model::Focus;
use twigdb_plan::{Op, Slice};

use super::aggregate::aggregate;
use super::as_doubles;
use super::text::string_kernel;
use crate::batch::spill::buf;
use crate::batch::{Column, Dictionary, Rows, Span, Values};
use crate::positions::cut;
use crate::worker::Exec;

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
        (Intrinsic::Subsequence, [input, bounds @ ..])
            if bounds.iter().all(|own| own.spans().all(|span| span.len() == 1)) =>
        {
            let bounds: Vec<_> = bounds.iter().map(Column::trimmed).collect();
            let numbers: Vec<_> =
                bounds.iter().map(|own| as_doubles(&own.values, true)).collect::<Option<_>>()?;
            let spans = input.spans().enumerate().map(|(row, span)| {
                let bound = |at: usize| numbers.get(at).map(|own| own[bounds[at].span(row).start]);
                let kept =
                    twigdb_functions::subsequence_range(bound(0).unwrap_or_default(), bound(1));
                cut(span, Slice { from_end: false, skip: kept.start, take: kept.len() })
            });
            Some(Column::nested(input.values.clone(), buf(spans)))
        }
        (Intrinsic::Abs, [input]) if input.longest() <= 1 => {
            let input = input.trimmed();
            let Values::Doubles(numbers) = &*input.values else { return None };
            Some(input.with_values(Values::Doubles(buf(numbers.iter().map(|number| number.abs())))))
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
        let name = builtin.intrinsic();
        if let (
            Some(Intrinsic::Sum | Intrinsic::Avg | Intrinsic::Min | Intrinsic::Max),
            [input],
            1,
        ) = (name, &op.args[..], rows.len())
        {
            return self.stream_aggregate(op, builtin, input, rows);
        }
        let args = self.eval_all(&op.args, rows)?;
        let flat = match (name, &args[..]) {
            (_, [input]) if builtin.has(Flags::OF_NAME) => self.by_path(input, |exec, node| {
                exec.nav.call_builtin(builtin, node, &Focus::absent(), op.span)
            })?,
            (Some(Intrinsic::IndexOf), [values, search]) => self.index_of(op, values, search)?,
            _ if let Some(value) = name.and_then(|name| kernel(name, &args)) => Some(value),
            _ => self.call_textual(op, builtin, &args)?,
        };
        if let Some(value) = flat {
            return Ok(value);
        }
        self.rowwise(&args, rows.len(), |exec, args| {
            exec.nav.call_builtin(builtin, args, &Focus::absent(), op.span)
        })
    }
}
