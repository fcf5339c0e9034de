//! What a run starts from, and the values of its variables.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Instant;

use twigdb_atomic::memory::Account;
use twigdb_atomic::{DateTime, Error, QName, Result, Str, Timezone};
use twigdb_compile::VarId;
use twigdb_model::{Item, Resources, Sequence};

/// One run of one query. Several evaluators, on several threads, may share it.
pub struct DynamicContext {
    pub resources: Arc<dyn Resources>,
    pub context_item: Option<Item>,
    /// The default collection is a database: it is the initial focus unless there is a context
    /// item, and `/` starts from it wherever there is no focus.
    pub has_database: bool,
    /// External variables. They are converted to their declared types as arguments are.
    pub variables: Vec<(QName, Sequence)>,
    pub now: DateTime,
    pub timezone: Timezone,
    pub cancelled: Arc<AtomicBool>,
    pub deadline: Option<Instant>,
    /// Each thread of the run enters it.
    pub memory: Account,
    /// The main module, from which `$err:line-number` is counted.
    pub query_text: Option<Str>,
    /// Tells this run's function items from those of another.
    pub(crate) serial: u64,
}

impl DynamicContext {
    /// No focus, no variables, no deadline; the present instant, in UTC.
    pub fn new(resources: Arc<dyn Resources>, memory: usize) -> DynamicContext {
        static NEXT_SERIAL: AtomicU64 = AtomicU64::new(0);
        DynamicContext {
            resources,
            context_item: None,
            has_database: false,
            variables: Vec::new(),
            now: DateTime::now(),
            timezone: 0,
            cancelled: Arc::default(),
            deadline: None,
            memory: Account::new(memory),
            query_text: None,
            serial: NEXT_SERIAL.fetch_add(1, Ordering::Relaxed),
        }
    }

    /// Reads the flag, the clock and the account of memory.
    pub fn check_cancelled(&self) -> Result<()> {
        if self.cancelled.load(Ordering::Relaxed) {
            return Err(Error::cancelled("the query was cancelled"));
        }
        if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            return Err(Error::cancelled("the query ran out of time"));
        }
        self.memory.check()
    }
}

/// The variables of one body. Expressions that run interleaved, such as the source of a `for` and
/// its `return`, must not bind the same slot.
#[derive(Clone, Debug, Default)]
pub struct Frame(Vec<Sequence>);

impl Frame {
    pub fn new(slots: usize) -> Frame {
        Frame::with_arguments(Vec::new(), slots)
    }

    #[inline]
    pub fn with_arguments(mut arguments: Vec<Sequence>, slots: usize) -> Frame {
        while arguments.len() < slots {
            arguments.push(Sequence::empty());
        }
        Frame(arguments)
    }

    #[inline]
    pub fn get(&self, var: VarId) -> &Sequence {
        &self.0[var.index()]
    }

    #[inline]
    pub(crate) fn take(&mut self, var: VarId) -> Sequence {
        std::mem::take(&mut self.0[var.index()])
    }

    #[inline]
    pub(crate) fn into_slots(self) -> Vec<Sequence> {
        self.0
    }

    #[inline]
    pub fn set(&mut self, var: VarId, value: Sequence) {
        self.0[var.index()] = value;
    }
}
