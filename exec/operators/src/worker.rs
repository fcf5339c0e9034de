//! The state of one execution, and of each thread that takes part in it.

use std::cell::{Cell, RefCell};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use twigdb_atomic::{Error, Result};
use twigdb_compile::PlanId;
use twigdb_model::{Focus, Sequence};
use twigdb_nav::{Evaluator, Flow, Frame, PlanRunner};
use twigdb_plan::Plan;
use twigdb_twig::Strategy;

use crate::batch::spill::Budget;
use crate::batch::{Column, Rows, Values};
use crate::early_exit::{Demand, Direction};
use crate::path::Prepared;
use crate::profile::Profile;
use crate::trees::{Readers, Trees};

/// What all threads see.
pub struct Shared<'s> {
    pub plan: &'s Plan,
    pub trees: &'s Arc<Trees>,
    pub documents: &'s [(usize, std::ops::Range<u32>)],
    pub strategy: Strategy,
    pub threads: usize,
    pub forced_morsel: Option<usize>,
    /// How many morsels have been shared among threads.
    pub morsels: AtomicUsize,
    pub budget: Arc<Budget>,
    /// The scope of the whole run, which keeps what is computed once in all.
    pub top: Rows<'static>,
    /// Raised by a `Speculate` that met an error.
    pub failed_speculations: Vec<AtomicBool>,
}

/// What one thread keeps. The navigational evaluator calls back in, so no borrow outlasts a kernel.
pub struct Worker<'s> {
    pub shared: &'s Shared<'s>,
    pub readers: RefCell<Readers>,
    /// By operator.
    pub matchers: RefCell<Vec<Vec<Prepared>>>,
    /// By operator: how many rows its loop takes at a time.
    pub paces: Vec<Cell<usize>>,
    /// Counts the items produced, from which a loop learns how large its batches may be.
    pub volume: Cell<usize>,
    /// Set while a consumer that may stop early streams one row.
    pub demand: Cell<Option<Demand>>,
    /// Set during work that such a consumer may turn out not to need.
    pub is_ahead_of_need: Cell<bool>,
    /// How many enclosing loops are trying their rows one by one after an error.
    pub retries: Cell<u8>,
    /// The rows of the shared loop in hand, as a multiple of those that it has taken.
    pub still_to_come: Cell<usize>,
    /// Set while this thread works on morsels, whose own loops are not shared again.
    pub has_morsels: Cell<bool>,
    pub profile: Option<RefCell<Profile>>,
}

/// The executor: a thread's state and its evaluator for fallback expressions.
pub struct Exec<'x, 'a> {
    pub worker: &'x Worker<'x>,
    pub nav: &'x mut Evaluator<'a>,
}

pub const MORE: Result<Flow> = Ok(ControlFlow::Continue(()));
pub const ENOUGH: Result<Flow> = Ok(ControlFlow::Break(()));

impl<'s> Worker<'s> {
    pub fn new(shared: &'s Shared<'s>, profiled: bool) -> Self {
        let operators = shared.plan.operators;
        Self {
            shared,
            readers: RefCell::new(Readers::new(shared.trees)),
            matchers: RefCell::new((0..operators).map(|_| Vec::new()).collect()),
            paces: vec![Cell::new(crate::batching::FIRST_BATCH); operators],
            volume: Cell::new(0),
            demand: Cell::new(None),
            is_ahead_of_need: Cell::new(false),
            retries: Cell::new(0),
            still_to_come: Cell::new(1),
            has_morsels: Cell::new(false),
            profile: profiled.then(|| RefCell::new(Profile::new(operators))),
        }
    }

    /// Lets an evaluator call the plans inside its program, on this thread.
    pub fn serve_units<'e>(&'s self, nav: &mut Evaluator<'e>)
    where
        's: 'e,
    {
        nav.allow_shortcuts();
        if !self.shared.plan.units.is_empty() {
            #[expect(
                clippy::arc_with_non_send_sync,
                reason = "the evaluator asks for an Arc, on this thread alone"
            )]
            nav.set_plan_runner(Arc::new(Units(self)));
        }
    }

    pub fn into_profile(self) -> Option<Profile> {
        let mut profile = self.profile?.into_inner();
        for (measure, matchers) in profile.measures.iter_mut().zip(self.matchers.into_inner()) {
            matchers
                .iter()
                .for_each(|prepared| measure.counters.merge(&prepared.method.counters()));
        }
        Some(profile)
    }
}

/// Lets the evaluator call the plans inside function bodies and fallback expressions.
pub struct Units<'s>(pub &'s Worker<'s>);

impl Units<'_> {
    fn bound<'r>(&self, id: PlanId, frame: &Frame, focus: &Focus) -> Result<Rows<'r>> {
        let unit = &self.0.shared.plan.units[id.index()];
        let mut rows = Rows::single().anchored(unit.anchor);
        let held = |value: Sequence| Column::whole(Values::Sequence(value), 1);
        for (slot, var) in &unit.inputs {
            rows = rows.bind(*var, held(frame.get(*slot).clone()));
        }
        for (part, var) in
            unit.focus.iter().enumerate().filter_map(|(part, var)| Some((part, (*var)?)))
        {
            let value = match part {
                0 => focus.value()?.clone(),
                1 => Sequence::one(focus.position()? as i64),
                _ => Sequence::one(focus.size()? as i64),
            };
            rows = rows.bind(var, held(value));
        }
        Ok(rows)
    }
}

impl PlanRunner for Units<'_> {
    fn run(
        &self,
        id: PlanId,
        nav: &mut Evaluator<'_>,
        frame: &mut Frame,
        focus: &Focus,
    ) -> Result<Sequence> {
        let (rows, mut exec) = (self.bound(id, frame, focus)?, Exec { worker: self.0, nav });
        let column = exec.eval(&self.0.shared.plan.units[id.index()].op, &rows)?;
        exec.sequence(&column.values, column.span(0))
    }

    fn each<'a>(
        &self,
        id: PlanId,
        nav: &mut Evaluator<'a>,
        frame: &mut Frame,
        focus: &Focus,
        sink: &mut twigdb_nav::Sink<'_, 'a>,
    ) -> Result<Flow> {
        let (rows, mut exec) = (self.bound(id, frame, focus)?, Exec { worker: self.0, nav });
        let op = &self.0.shared.plan.units[id.index()].op;
        exec.stream_lazily(op, &rows, Direction::Forward, &mut |exec, _, part| {
            exec.each_of(part, &mut |exec, item| sink(exec.nav, frame, item))
        })
    }
}

pub trait OrStorage<T> {
    fn or_storage(self) -> Result<T>;
}

impl<T> OrStorage<T> for twigdb_storage::Result<T> {
    #[inline]
    fn or_storage(self) -> Result<T> {
        self.map_err(Error::storage)
    }
}

/// Leaves the function unless the consumer wants more.
macro_rules! proceed {
    ($flow:expr) => {
        if $flow?.is_break() {
            return $crate::worker::ENOUGH;
        }
    };
}
pub(crate) use proceed;
