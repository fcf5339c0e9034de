//! The consumer of a loop whose caller makes something of its items, such as rows of a table, on each thread.

use twigdb_atomic::Result;
use twigdb_model::Item;
use twigdb_nav::Flow;
use twigdb_plan::{Kind, Op};

use crate::batch::Rows;
use crate::morsels::{Batch, Compute, Loop};
use crate::worker::{Exec, MORE, proceed};

/// Gives some consecutive items of the result to its argument. It ends between two tuples of the outermost FLWOR.
pub type Share<'s> = dyn FnMut(&mut dyn FnMut(Item) -> Result<Flow>) -> Result<Flow> + 's;

/// Turns a share into parts, which it gives to its second argument.
pub type MakeParts<'m, T> =
    dyn Fn(&mut Share<'_>, &mut dyn FnMut(T) -> Result<Flow>) -> Result<Flow> + Sync + 'm;

impl Exec<'_, '_> {
    /// The items of each row in turn. The members of a sequence are not merged into one column first.
    fn each_by_row(
        &mut self,
        op: &Op,
        rows: &Rows<'_>,
        take: &mut dyn FnMut(Item) -> Result<Flow>,
    ) -> Result<Flow> {
        if !matches!(op.kind, Kind::Sequence) || rows.len() == 1 {
            return self.each_item(op, rows, &mut |_, item| take(item));
        }
        let members = self.eval_all(&op.args, rows)?;
        for row in 0..rows.len() {
            self.nav.check_cancelled()?;
            for member in &members {
                for at in member.span(row).range() {
                    proceed!(take(self.item(&member.values, at)?));
                }
            }
        }
        MORE
    }

    pub fn make_parts<T: Send>(
        &mut self,
        op: &Op,
        row: &Rows<'_>,
        make: &MakeParts<'_, T>,
        deliver: &mut dyn FnMut(T) -> Result<Flow>,
    ) -> Result<Flow> {
        let Kind::Flwor(clauses) = &op.kind else {
            return make(&mut |take| self.each_by_row(op, row, take), deliver);
        };
        self.after_lets(clauses, row, |exec, clauses, row| {
            let Some(of) = Loop::of_clauses(op, clauses).filter(|_| exec.may_share(op, row)) else {
                let mut all = |take: &mut dyn FnMut(Item) -> Result<Flow>| {
                    exec.tuples(op, clauses, row, &mut |exec, rows, _| {
                        exec.each_by_row(&op.args[0], rows, take)
                    })
                };
                return make(&mut all, deliver);
            };
            let compute: &Compute<'_, T> = &|exec, batch, pass_on| {
                let (Batch::Tuples(rows), mut parts) = (batch, Vec::new()) else { return MORE };
                let made =
                    make(&mut |take| exec.each_by_row(&op.args[0], rows, take), &mut |part| {
                        parts.push(part);
                        MORE
                    });
                for part in parts {
                    proceed!(pass_on(exec, part));
                }
                made.and(MORE)
            };
            exec.share_columns(of, row, compute, &mut |_, part| deliver(part))
        })
    }
}
