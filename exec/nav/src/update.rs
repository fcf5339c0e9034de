//! The operations of XQuery Update, on the values of their operands.

use twigdb_atomic::{Error, Result, Span};
use twigdb_compile::{Expr, UpdateOp};
use twigdb_model::{Focus, NodeKind, Sequence};
use twigdb_update as update;

use crate::{Evaluator, Frame, leaves};

impl Evaluator<'_> {
    #[inline(never)]
    pub(crate) fn update(
        &mut self,
        op: &UpdateOp,
        operands: &[Expr],
        frame: &mut Frame,
        focus: &Focus,
        span: Span,
    ) -> Result<Sequence> {
        let (values, mode) =
            (self.eval_all(operands, frame, focus)?, self.statics(span).construction);
        match (op, &values[..]) {
            (UpdateOp::Insert(position), [source, target]) => {
                update::insert(source, *position, target, mode)
            }
            (UpdateOp::Delete, [targets]) => update::delete(targets),
            (UpdateOp::Replace, [target, replacement]) => {
                update::replace(target, replacement, mode)
            }
            (UpdateOp::ReplaceValue, [target, value]) => {
                update::replace_value(target, &leaves::joined(value)?)
            }
            (UpdateOp::Rename(namespaces), [target, name]) => update::rename(target, |kind| {
                if kind == NodeKind::Instruction {
                    return leaves::instruction_target(name);
                }
                let name = leaves::computed_name(name, kind, namespaces)?;
                leaves::check_name(&name, kind).map(|()| name)
            }),
            (UpdateOp::Invoke, [function, arguments @ ..]) => {
                self.invoke_updating(function, arguments.to_vec(), span)
            }
            (UpdateOp::Check, [updates]) => {
                update::check_compatible(updates).map(|()| updates.clone())
            }
            (UpdateOp::Copy, [source]) => update::copy(source, mode).map(Sequence::from),
            (UpdateOp::Modify, [updates, copies @ ..]) => update::modify(updates, copies, mode),
            _ => Err(Error::new("FOER0000", "an update lacks an operand")),
        }
    }
}
