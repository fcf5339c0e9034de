//! Settling each column's type and shape: from its expression if possible, or else from its values.

use twigdb_atomic::{Atomic, AtomicType};
use twigdb_compile::{Expr, ExprKind, with_stack};
use twigdb_model::{Axis, ItemType};
use twigdb_nav::Flow;
use twigdb_operators::MakeParts;

use super::compose::Yield;
use super::scan::{Cell, for_each_row};
use super::{Column, ColumnType, Repeated, Rows, TableOptions};
use crate::Result;

/// What is certain of an expression's value, whatever the data.
#[derive(Clone, Copy, Default)]
struct Known {
    data_type: Option<ColumnType>,
    at_most_one: bool,
}

/// `context` is the type of the context item.
fn known(expr: &Expr, context: Option<ColumnType>) -> Known {
    let is_position =
        |predicate: &Expr| matches!(predicate.kind, ExprKind::Literal(Atomic::Integer(..)));
    let one = |data_type| Known { data_type, at_most_one: true };
    let inner = |expr, context| with_stack(|| known(expr, context));
    match &expr.kind {
        ExprKind::ContextItem => Known { data_type: context, at_most_one: context.is_some() },
        ExprKind::Root => one(Some(ColumnType::String)),
        ExprKind::Literal(value) => one(Some(type_of(value))),
        ExprKind::Cast { target, .. } => one(concrete(*target)),
        ExprKind::GeneralCompare(..)
        | ExprKind::ValueCompare(..)
        | ExprKind::And(..)
        | ExprKind::Or(..) => one(Some(ColumnType::Boolean)),
        ExprKind::Step { axis, test, predicates } => {
            let is_one_attribute =
                *axis == Axis::Attribute && test.uri.is_some() && test.local.is_some();
            let at_most_one = is_one_attribute
                || matches!(axis, Axis::SelfNode | Axis::Parent)
                || predicates.iter().any(is_position);
            Known { data_type: Some(ColumnType::String), at_most_one }
        }
        ExprKind::SetOp(..) => Known { data_type: Some(ColumnType::String), at_most_one: false },
        ExprKind::Path(left, right) | ExprKind::Map(left, right) => {
            let left = inner(left, context);
            let right = inner(right, left.data_type);
            Known { at_most_one: left.at_most_one && right.at_most_one, ..right }
        }
        ExprKind::Filter(base, predicate) => {
            let base = inner(base, context);
            // An array is one item, but any number of values.
            Known {
                at_most_one: base.at_most_one
                    || (is_position(predicate) && base.data_type.is_some()),
                ..base
            }
        }
        ExprKind::Call(builtin, _) => match builtin.result().item {
            ItemType::Atomic(ty) => Known {
                data_type: concrete(ty),
                at_most_one: !builtin.result().occurrence.allows(2),
            },
            _ => Known::default(),
        },
        _ => Known::default(),
    }
}

fn concrete(ty: AtomicType) -> Option<ColumnType> {
    (!matches!(ty, AtomicType::AnyAtomic | AtomicType::Numeric)).then(|| ColumnType::of(ty))
}

fn type_of(value: &Atomic) -> ColumnType {
    if matches!(value, Atomic::BigInteger(..)) {
        ColumnType::Decimal
    } else {
        ColumnType::of(value.atomic_type())
    }
}

/// What the survey finds out about one column.
struct Finding {
    index: usize,
    wanted: Yield,
    data_type: Option<ColumnType>,
    is_repeated: bool,
}

/// Gives every column its type and shape.
pub(super) fn complete(rows: &Rows, options: &mut TableOptions) -> Result<()> {
    let row_type = known(&rows.program(rows.composer.rows())?.main.expr, None).data_type;
    let mut findings = Vec::new();
    for (index, column) in options.columns.iter_mut().enumerate() {
        if column.is_list.is_some()
            && (column.data_type.is_some() || !column.fields.is_empty())
            && column.walked().is_some()
        {
            continue;
        }
        let known = known(
            &rows.program(&rows.composer.with_body(&column.expression)?)?.main.expr,
            row_type,
        );
        column.data_type = column.data_type.or(known.data_type);
        let shape_matters = match options.repeated {
            Repeated::List => true,
            Repeated::Join => {
                column.data_type != Some(ColumnType::String) || !column.fields.is_empty()
            }
            Repeated::First | Repeated::Error => false,
        };
        if known.at_most_one || !shape_matters {
            column.is_list.get_or_insert(false);
        }
        if column.data_type.is_none() || column.is_list.is_none() {
            let wanted = if known.data_type.is_some() { Yield::Count } else { Yield::Values };
            findings.push(Finding { index, wanted, data_type: None, is_repeated: false });
        }
    }
    if !findings.is_empty() {
        survey(rows, &options.columns, &mut findings)?;
    }
    for finding in findings {
        let column = &mut options.columns[finding.index];
        let is_list = *column.is_list.get_or_insert(
            finding.is_repeated
                && (options.repeated == Repeated::List
                    || options.repeated == Repeated::Join && !column.fields.is_empty()),
        );
        let is_joined = finding.is_repeated && options.repeated == Repeated::Join && !is_list;
        column.data_type = column
            .data_type
            .or(finding.data_type)
            .filter(|_| !is_joined)
            .or(Some(ColumnType::String));
    }
    options
        .columns
        .iter_mut()
        .filter(|column| !column.fields.is_empty())
        .for_each(|column| column.data_type = None);
    Ok(())
}

fn survey(rows: &Rows, columns: &[Column], findings: &mut [Finding]) -> Result<()> {
    let run = rows.start(
        &rows.cells(findings.iter().map(|finding| (&columns[finding.index], finding.wanted)))?,
    )?;
    let wanted: Vec<Yield> = findings.iter().map(|finding| finding.wanted).collect();
    let union = |a: Option<ColumnType>, b: Option<ColumnType>| {
        a.into_iter().chain(b).reduce(ColumnType::union)
    };
    let is_settled = |is_repeated: bool, wanted: &Yield| is_repeated && *wanted == Yield::Count;
    let going_on = |is_done: bool| Ok(if is_done { Flow::Break(()) } else { Flow::Continue(()) });
    let make: &MakeParts<'_, Vec<(bool, Option<ColumnType>)>> = &|share, emit| {
        let mut found = vec![(false, None); wanted.len()];
        let _ = for_each_row(share, &wanted, &mut |cells: &[Cell]| {
            for ((is_repeated, data_type), cell) in found.iter_mut().zip(cells) {
                *is_repeated |= cell.count > 1;
                let types = cell
                    .items
                    .iter()
                    .flatten()
                    .map(|item| item.as_atomic().map_or(ColumnType::String, type_of));
                *data_type = types.map(Some).fold(*data_type, union);
            }
            going_on(found.iter().zip(&wanted).all(|(own, wanted)| is_settled(own.0, wanted)))
        })?;
        emit(found)
    };
    let surveyed = run.make_parts(make, &mut |found| {
        for (finding, (is_repeated, data_type)) in findings.iter_mut().zip(found) {
            finding.is_repeated |= is_repeated;
            finding.data_type = union(finding.data_type, data_type);
        }
        going_on(findings.iter().all(|finding| is_settled(finding.is_repeated, &finding.wanted)))
    });
    surveyed.map_err(|error| {
        rows.failure(&run, error, findings.iter().map(|finding| &columns[finding.index]), 0)
    })
}
