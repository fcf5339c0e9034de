//! The operations of XQuery Full Text, on the values of their operands.

use std::sync::Arc;

use twigdb_atomic::{Error, Result, Span};
use twigdb_compile::Expr;
use twigdb_model::{Focus, Sequence};
use twigdb_search::{Context, Operation, Search, Searcher, Template};

use crate::{Evaluator, Frame};

impl Evaluator<'_> {
    pub fn with_searcher<T>(
        &mut self,
        span: Span,
        work: impl FnOnce(&mut Searcher, &Context<'_>) -> T,
    ) -> T {
        let (context, base_uri) = (self.context, self.statics(span).base_uri.as_deref());
        work(
            &mut self.searcher,
            &Context {
                resources: &*context.resources,
                base_uri,
                check_cancelled: &|| context.check_cancelled(),
            },
        )
    }

    pub fn prepare_search(
        &mut self,
        template: &Template,
        operands: &[Sequence],
        span: Span,
    ) -> Result<Arc<Search>> {
        self.with_searcher(span, |searcher, cx| searcher.prepare(template, operands, cx))
    }

    #[inline(never)]
    pub(crate) fn search(
        &mut self,
        operation: Operation,
        template: &Template,
        operands: &[Expr],
        frame: &mut Frame,
        focus: &Focus,
        span: Span,
    ) -> Result<Sequence> {
        let values = self.eval_all(operands, frame, focus)?;
        let (own, rest) = values
            .split_first_chunk()
            .ok_or_else(|| Error::new("FOER0000", "a search lacks an operand"))?;
        let search = self.prepare_search(template, rest, span)?;
        self.with_searcher(span, |searcher, cx| searcher.apply(operation, &search, own, cx))
    }
}
