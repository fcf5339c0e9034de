//! Internal to twigdb, with no stable API: the vectorized executor.
//!
//! Every operator takes a batch of variable bindings (`Rows`) and gives a sequence for each row (`Column`), so one
//! call does the work of about a thousand turns of the loops around it.

mod batch;
mod batching;
mod early_exit;
mod eval;
mod explain;
mod fallback;
mod filter;
mod flwor;
mod items;
mod join;
mod morsels;
mod output;
mod path;
mod positions;
mod profile;
mod scalar;
mod share;
mod state;
mod statistics;
mod trees;
mod worker;

use std::cell::RefCell;
use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use twigdb_atomic::Result;
use twigdb_compile::{GlobalId, Program};
use twigdb_model::{Focus, Item, StoredTree};
use twigdb_nav::{DynamicContext, Evaluator, Flow};
use twigdb_plan::{Op, Plan, Setting};
use twigdb_serialize::Serializer;
pub use twigdb_twig::Strategy;

use batch::Rows;
use batch::spill::Budget;
pub use explain::Explanation;
pub use output::{MakeParts, Share};
use trees::Trees;
use worker::{Exec, Shared, Worker};

/// One run of a query.
pub struct Executor<'e> {
    pub program: &'e Program,
    pub context: &'e DynamicContext,
    /// The segments of the snapshot, by ordinal, as the context's documents refer to them.
    pub trees: &'e [Arc<StoredTree>],
    /// The runs of live documents that are the default collection, each after the ordinal of its segment.
    pub documents: &'e [(usize, Range<u32>)],
    pub strategy: Strategy,
    /// The bytes that sorts, joins and groups may hold before they spill.
    pub memory: usize,
    pub threads: usize,
    /// For tests: loops are shared among threads however little work they have, this many rows at a time.
    pub forced_morsel: Option<usize>,
}

impl Executor<'_> {
    /// Gives the items of the result to `consumer` as they are found, until it breaks.
    pub fn for_each(&self, consumer: &mut dyn FnMut(Item) -> Result<Flow>) -> Result<()> {
        self.execute(false, |exec, main, rows| {
            exec.each_item(main, rows, &mut |_, item| consumer(item)).map(drop)
        })
    }

    /// Has the threads make parts of the result, and gives those to `deliver` in order, until it breaks.
    pub fn make_parts<T: Send>(
        &self,
        make: &MakeParts<'_, T>,
        deliver: &mut dyn FnMut(T) -> Result<Flow>,
    ) -> Result<()> {
        self.execute(false, |exec, main, rows| exec.make_parts(main, rows, make, deliver).map(drop))
    }

    pub fn serialize(&self, serializer: &mut Serializer<&mut dyn Write>) -> Result<()> {
        self.execute(false, |exec, main, rows| exec.write_result(main, rows, serializer))
    }

    /// Describes the plan. Given a serialiser, it runs the query too, and adds what each operator did.
    pub fn explain(&self, analyze: Option<&mut Serializer<&mut dyn Write>>) -> Result<Explanation> {
        self.execute(analyze.is_some(), |exec, main, rows| {
            analyze.map_or(Ok(()), |serializer| exec.write_result(main, rows, serializer))?;
            Explanation::of(exec.worker)
        })
    }

    fn plan(&self, trees: &Trees, nav: &mut Evaluator<'_>) -> Result<Plan> {
        let is_given = self.context.context_item.is_some() || self.program.context_item.is_some();
        let focus_is_database = self.context.has_database && !is_given;
        let has_many_documents =
            self.documents.len() > 1 || self.documents.iter().any(|(_, run)| run.len() > 1);
        let focus = match twigdb_plan::reads_focus(self.program) {
            _ if focus_is_database && has_many_documents => {
                Focus { position: 1, size: 1, ..Focus::absent() }
            }
            true => nav.initial_focus()?,
            false => Focus::absent(),
        };
        let mut bound = Vec::new();
        for (id, global) in (0..).map(GlobalId).zip(&self.program.globals) {
            // A value of the wrong type is an error where it is read.
            if global.external
                && self.context.variables.iter().any(|(name, _)| *name == global.name)
            {
                bound.extend(nav.global(id).ok().map(|value| (id, value)));
            }
        }
        let setting = Setting {
            focus: &focus,
            focus_is_database,
            has_many_documents,
            bound: &bound,
            statistics: &statistics::Database { trees, nav: RefCell::new(nav) },
            reuse_matches: self.strategy != Strategy::Base,
            is_interrupted: &|| self.context.check_cancelled().is_err(),
        };
        let plan = twigdb_plan::plan(self.program, &setting);
        self.context.check_cancelled().map(|()| plan)
    }

    fn execute<T>(
        &self,
        profiled: bool,
        work: impl FnOnce(&mut Exec<'_, '_>, &Op, &Rows<'_>) -> Result<T>,
    ) -> Result<T> {
        let (mut nav, _entered) =
            (Evaluator::new(self.program, self.context), self.context.memory.enter());
        let trees = Trees::new(self.trees);
        let plan = self.plan(&trees, &mut nav)?;
        let shared = Shared {
            plan: &plan,
            trees: &trees,
            documents: self.documents,
            strategy: self.strategy,
            threads: self.threads,
            forced_morsel: self.forced_morsel,
            morsels: 0.into(),
            budget: Budget::new(self.memory),
            top: Rows::single(),
            failed_speculations: (0..plan.speculations).map(|_| false.into()).collect(),
        };
        let (_charging, worker) = (shared.budget.charge(), Worker::new(&shared, profiled));
        let mut nav =
            plan.program.as_ref().map_or(nav, |program| Evaluator::new(program, self.context));
        worker.serve_units(&mut nav);
        work(&mut Exec { worker: &worker, nav: &mut nav }, &plan.main, &Rows::single())
    }
}
