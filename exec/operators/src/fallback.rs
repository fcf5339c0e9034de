//! Fallbacks: their inputs come a batch at a time, and the navigational evaluator does the rest.

use twigdb_atomic::Result;
use twigdb_compile::ExprKind;
use twigdb_model::{Focus, ItemType, Sequence};
use twigdb_nav::{Content, Flow, Frame};
use twigdb_plan::{Fallback, Op};

use crate::batch::spill::buf;
use crate::batch::{Column, Rows};
use crate::batching::FULL_BATCH;
use crate::eval::Sink;
use crate::worker::{Exec, MORE, proceed};

/// Fills the frame, and returns the focus.
fn enter(fallback: &Fallback, inputs: &[Sequence], frame: &mut Frame) -> Focus {
    let (slots, parts) = inputs.split_at(fallback.slots.len());
    fallback.slots.iter().zip(slots).for_each(|(slot, value)| frame.set(*slot, value.clone()));
    let mut parts = parts.iter();
    let [item, position, size] =
        fallback.focus.parts().map(|used| if used { parts.next() } else { None });
    let number = |part: Option<&Sequence>| {
        part.and_then(|part| part.single()?.as_atomic()?.as_i64()).unwrap_or(1) as usize
    };
    item.map_or(Focus::absent(), |item| Focus {
        item: item.clone(),
        position: number(position),
        size: number(size),
    })
}

impl<'a> Exec<'_, 'a> {
    pub fn fallback(
        &mut self,
        fallback: &Fallback,
        args: &[Op],
        rows: &Rows<'_>,
    ) -> Result<Column> {
        let (inputs, mut frame) = (self.eval_all(args, rows)?, Frame::new(fallback.frame));
        let mut compute = |exec: &mut Self, inputs: &[Sequence]| {
            let focus = enter(fallback, inputs, &mut frame);
            exec.nav.eval(&fallback.expr, &mut frame, &focus)
        };
        if let (ExprKind::InstanceOf { operand, ty }, [input]) = (&fallback.expr.kind, &inputs[..])
            && matches!(operand.kind, ExprKind::Var(_))
            && !matches!(&ty.item, ItemType::Node(test) if !test.is_plain())
            && let Some(truths) = self.by_path(input, &mut compute)?
        {
            return Ok(truths);
        }
        self.rowwise(&inputs, rows.len(), compute)
    }

    /// Has the evaluator construct each row's nodes in place.
    pub fn emit_fallback(
        &mut self,
        fallback: &Fallback,
        args: &[Op],
        rows: &Rows<'_>,
        out: &mut Content<'_>,
    ) -> Result<()> {
        let (inputs, mut frame) = (self.eval_all(args, rows)?, Frame::new(fallback.frame));
        let emitted = self.rowwise(&inputs, rows.len(), |exec, inputs| {
            let focus = enter(fallback, inputs, &mut frame);
            exec.nav.emit(&fallback.expr, &mut frame, &focus, out).map(|()| Sequence::empty())
        });
        emitted.map(drop)
    }

    /// For one row. Only expressions that can give their items one by one are asked to.
    pub fn stream_fallback(
        &mut self,
        fallback: &Fallback,
        args: &[Op],
        rows: &Rows<'_>,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        if !twigdb_nav::is_worth_streaming(&fallback.expr) {
            let value = self.fallback(fallback, args, rows)?;
            return sink(self, &[0], &value);
        }
        let columns = self.eval_all(args, rows)?;
        let inputs: Result<Vec<_>> =
            columns.iter().map(|input| self.sequence(&input.values, input.span(0))).collect();
        let mut frame = Frame::new(fallback.frame);
        let focus = enter(fallback, &inputs?, &mut frame);
        let mut pass_on = |exec: &mut Exec<'_, 'a>, items| {
            let column = Column::whole(exec.narrowed_items(items), 1);
            sink(exec, &[0], &column)
        };
        let most = if self.goes_by_item() { 1 } else { FULL_BATCH };
        let (worker, mut items, mut wanted) = (self.worker, buf([]), 1);
        proceed!(self.nav.each(&fallback.expr, &mut frame, &focus, &mut |nav, _, item| {
            items.push(item);
            if items.len() < wanted {
                return MORE;
            }
            wanted = (wanted * 4).min(most);
            pass_on(&mut Exec { worker, nav }, std::mem::replace(&mut items, buf([])))
        }));
        pass_on(self, items)
    }
}
