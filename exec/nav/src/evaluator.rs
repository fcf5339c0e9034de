//! The evaluator's state, and its guards against running too deep or too long.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering;
use std::sync::{Arc, OnceLock};

use twigdb_atomic::memory::Charge;
use twigdb_atomic::{Error, Result, Span};
use twigdb_compile::{PlanId, Program};
use twigdb_model::{Focus, Item, NodeMemos, Sequence, StaticContext};

use crate::values::Comparer;
use crate::{DynamicContext, Frame};

/// More than the model keeps free, so that the stack is extended here, where it is counted.
const RED_ZONE: usize = 384 << 10;
/// Well within both red zones, since the stretch may by now belong to another segment.
const CHECKED_STRETCH: usize = 32 << 10;
const STACK_SEGMENT: usize = 16 << 20;
const MOST_STACK_SEGMENTS: usize = 32;
const TICKS_BETWEEN_CLOCK_READS: u32 = 64;

/// Whether a consumer wants more.
pub type Flow = ControlFlow<()>;
pub(crate) const MORE: Result<Flow> = Ok(Flow::Continue(()));
pub(crate) const ENOUGH: Result<Flow> = Ok(Flow::Break(()));

/// Takes items as they are produced. It may evaluate other expressions meanwhile.
pub type Sink<'s, 'a> = dyn FnMut(&mut Evaluator<'a>, &mut Frame, Item) -> Result<Flow> + 's;

/// Runs the `Planned` expressions of a program. Calls may nest.
pub trait PlanRunner {
    fn run(
        &self,
        plan: PlanId,
        evaluator: &mut Evaluator<'_>,
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<Sequence>;

    /// Gives the items to a consumer that may stop early.
    fn each<'a>(
        &self,
        plan: PlanId,
        evaluator: &mut Evaluator<'a>,
        frame: &mut Frame,
        focus: &Focus,
        sink: &mut Sink<'_, 'a>,
    ) -> Result<Flow> {
        let value = self.run(plan, evaluator, frame, focus)?;
        evaluator.feed(&value, frame, sink)
    }
}

#[derive(Clone)]
pub(crate) enum Lazy<T> {
    Unknown,
    Computing,
    Known(T),
}

pub struct Evaluator<'a> {
    pub(crate) program: &'a Program,
    pub(crate) context: &'a DynamicContext,
    pub(crate) globals: Vec<Lazy<Sequence>>,
    /// The first value that any thread computed, so that constructed nodes are the same for all.
    pub(crate) agreed_globals: Arc<[OnceLock<Sequence>]>,
    pub(crate) memos: NodeMemos,
    pub(crate) searcher: twigdb_search::Searcher,
    pub(crate) initial_focus: Lazy<Focus>,
    /// Where the initialiser of a global last failed. A `try` around a use of the variable must
    /// not catch that error merely because the variable is evaluated late.
    pub(crate) prolog_failure: Option<Span>,
    pub(crate) call_depth: usize,
    /// By declared function: whether to try it on bare numbers. The oracle tries none.
    pub(crate) may_be_numeric: Vec<bool>,
    runner: Option<Arc<dyn PlanRunner + 'a>>,
    /// Vectors for arguments and frames, which calls would otherwise allocate.
    pub(crate) spare: Vec<Vec<Sequence>>,
    /// The lowest address of a stretch of the stack that is known to have room below it.
    checked_stack: usize,
    stack_segments: usize,
    ticks: u32,
}

/// What the evaluators of one run have in common, on whichever thread.
#[derive(Clone)]
pub struct Seed<'a> {
    program: &'a Program,
    context: &'a DynamicContext,
    agreed_globals: Arc<[OnceLock<Sequence>]>,
}

impl<'a> Seed<'a> {
    pub fn evaluator(&self) -> Evaluator<'a> {
        Evaluator {
            agreed_globals: self.agreed_globals.clone(),
            ..Evaluator::new(self.program, self.context)
        }
    }
}

impl<'a> Evaluator<'a> {
    pub fn seed(&self) -> Seed<'a> {
        Seed {
            program: self.program,
            context: self.context,
            agreed_globals: self.agreed_globals.clone(),
        }
    }

    pub fn new(program: &'a Program, context: &'a DynamicContext) -> Evaluator<'a> {
        Evaluator {
            program,
            context,
            globals: vec![Lazy::Unknown; program.globals.len()],
            agreed_globals: program.globals.iter().map(|_| OnceLock::new()).collect(),
            memos: NodeMemos::default(),
            searcher: Default::default(),
            initial_focus: Lazy::Unknown,
            prolog_failure: None,
            call_depth: 0,
            may_be_numeric: Vec::new(),
            runner: None,
            spare: Vec::new(),
            checked_stack: 0,
            stack_segments: 0,
            ticks: 0,
        }
    }

    pub fn program(&self) -> &'a Program {
        self.program
    }

    pub fn context(&self) -> &'a DynamicContext {
        self.context
    }

    /// Lets functions of numbers run on bare numbers, and searches use word indexes.
    pub fn allow_shortcuts(&mut self) {
        self.searcher.uses_indexes = true;
        self.may_be_numeric = vec![true; self.program.functions.len()];
    }

    pub fn set_plan_runner(&mut self, runner: Arc<dyn PlanRunner + 'a>) {
        self.runner = Some(runner);
    }

    pub(crate) fn runner(&self) -> Result<Arc<dyn PlanRunner + 'a>> {
        self.runner.clone().ok_or_else(|| Error::new("FOER0000", "a plan has no executor"))
    }

    /// The value of the query.
    pub fn run(&mut self) -> Result<Sequence> {
        let (main, _entered) = (&self.program.main, self.context.memory.enter());
        let focus = self.main_focus()?;
        self.eval(&main.expr, &mut Frame::new(main.variables.len()), &focus)
    }

    /// Gives the items of the query's value to `consumer`, as they are found.
    pub fn run_each(&mut self, mut consumer: impl FnMut(Item) -> Result<Flow>) -> Result<()> {
        let (main, _entered) = (&self.program.main, self.context.memory.enter());
        let (focus, mut frame) = (self.main_focus()?, Frame::new(main.variables.len()));
        self.each(&main.expr, &mut frame, &focus, &mut |_, _, item| consumer(item)).map(drop)
    }

    /// The static context of the module that holds `span`.
    pub fn statics(&self, span: Span) -> &'a StaticContext {
        &self.program.modules[span.module as usize].context
    }

    /// Compares with the default collation of the module that holds `span`.
    pub fn comparer(&self, span: Span) -> Comparer {
        Comparer {
            collation: self.statics(span).default_collation,
            timezone: self.context.timezone,
        }
    }

    /// Fails if the query was cancelled or is out of time. Every loop calls it at each turn.
    #[inline]
    pub fn check_cancelled(&mut self) -> Result<()> {
        self.ticks = self.ticks.wrapping_add(1);
        if self.ticks.is_multiple_of(TICKS_BETWEEN_CLOCK_READS)
            || self.context.cancelled.load(Ordering::Relaxed)
        {
            return self.context.check_cancelled();
        }
        self.context.memory.check()
    }

    /// Every recursion passes through here, which extends the stack up to a limit.
    #[inline]
    pub(crate) fn descend<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let marker = 0_u8;
        let here = std::ptr::from_ref(&marker).addr();
        if here.wrapping_sub(self.checked_stack) < CHECKED_STRETCH || self.has_stack(here) {
            return work(self);
        }
        self.on_new_stack(work)
    }

    #[inline(never)]
    fn has_stack(&mut self, here: usize) -> bool {
        let has_room = stacker::remaining_stack().is_none_or(|left| left > RED_ZONE);
        self.checked_stack = if has_room { here - CHECKED_STRETCH / 2 } else { 0 };
        has_room
    }

    #[cold]
    #[inline(never)]
    fn on_new_stack<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.stack_segments == MOST_STACK_SEGMENTS {
            return Err(too_deep());
        }
        twigdb_atomic::memory::check_room(STACK_SEGMENT).map_err(|error| {
            error.with_hint("the recursion is deep; does a function call itself without end?")
        })?;
        let _charge = Charge::of(STACK_SEGMENT);
        self.stack_segments += 1;
        let result = stacker::grow(STACK_SEGMENT, || work(self));
        self.stack_segments -= 1;
        result
    }
}

pub(crate) fn too_deep() -> Error {
    Error::limit("the recursion is too deep").with_hint("does a function call itself without end?")
}
