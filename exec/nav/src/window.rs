//! Tumbling and sliding windows.

use twigdb_atomic::Result;
use twigdb_compile::{Window, WindowCondition};
use twigdb_model::{Focus, Sequence};

use crate::evaluator::{ENOUGH, MORE};
use crate::flwor::Next;
use crate::{Evaluator, Flow, Frame};

impl<'a> Evaluator<'a> {
    pub(crate) fn windows(
        &mut self,
        window: &Window,
        frame: &mut Frame,
        focus: &Focus,
        next: &mut Next<'_, 'a>,
    ) -> Result<Flow> {
        let items = self.eval(&window.source, frame, focus)?;
        let mut from = 0;
        while let Some(first) = self.find(&window.start, &items, from, frame, focus)? {
            let found_last = match &window.end {
                Some(end) => self.find(end, &items, first, frame, focus)?,
                None => {
                    self.find(&window.start, &items, first + 1, frame, focus)?.map(|next| next - 1)
                }
            };
            let last = found_last.unwrap_or(items.len() - 1);
            from = if window.sliding { first + 1 } else { last + 1 };
            if found_last.is_none() && window.only_end {
                continue;
            }
            bind(&window.start, &items, first, frame);
            window.end.iter().for_each(|end| bind(end, &items, last, frame));
            frame.bind(window.var, window.ty.as_ref(), items.slice(first..last + 1))?;
            if next(self, frame)?.is_break() {
                return ENOUGH;
            }
        }
        MORE
    }

    /// The first index from `from` on at which the condition holds.
    fn find(
        &mut self,
        condition: &WindowCondition,
        items: &Sequence,
        from: usize,
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<Option<usize>> {
        for index in from..items.len() {
            self.check_cancelled()?;
            bind(condition, items, index, frame);
            if self.test(&condition.when, frame, focus)? {
                return Ok(Some(index));
            }
        }
        Ok(None)
    }
}

fn bind(condition: &WindowCondition, items: &Sequence, index: usize, frame: &mut Frame) {
    condition.current.inspect(|var| frame.set(*var, items.get(index).into()));
    condition.at.inspect(|var| frame.set(*var, (index as i64 + 1).into()));
    condition.previous.inspect(|var| frame.set(*var, items.slice(index.saturating_sub(1)..index)));
    condition.next.inspect(|var| frame.set(*var, items.get(index + 1).into()));
}
