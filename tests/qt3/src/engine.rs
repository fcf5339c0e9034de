//! The one place where a compiled query is run.

use std::io::Write;
use std::sync::Arc;

use twigdb_atomic::Result;
use twigdb_compile::Program;
use twigdb_model::{Sequence, StoredTree};
use twigdb_nav::{DynamicContext, Evaluator, Flow};
use twigdb_operators::Executor;
use twigdb_serialize::{Format, Serializer};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    /// The items of the default plan, as the library gives them.
    Auto,
    Nav,
    /// The bytes of the default plan, as the command line prints them.
    Writer,
    /// The items of the default plan, with every loop cut into small morsels for several threads.
    Threads,
}

impl Strategy {
    pub const ALL: [Strategy; 4] =
        [Strategy::Auto, Strategy::Nav, Strategy::Writer, Strategy::Threads];
}

impl std::str::FromStr for Strategy {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Strategy, Self::Err> {
        match name {
            "auto" => Ok(Strategy::Auto),
            "nav" => Ok(Strategy::Nav),
            "writer" => Ok(Strategy::Writer),
            "threads" => Ok(Strategy::Threads),
            _ => Err("the strategies are auto, nav, writer and threads"),
        }
    }
}

const MEMORY: usize = 256 << 20;

/// A query that is ready to run, any number of times and at the same `current-dateTime()`.
pub struct Prepared {
    pub program: Program,
    pub context: DynamicContext,
    /// The segments whose indexes a plan may use.
    pub trees: Vec<Arc<StoredTree>>,
}

impl Prepared {
    pub fn navigated(&self) -> Result<Sequence> {
        Evaluator::new(&self.program, &self.context).run()
    }

    pub fn planned(&self) -> Result<Sequence> {
        items_of(self.executor())
    }

    pub fn planned_on_threads(&self) -> Result<Sequence> {
        items_of(Executor { threads: 3, forced_morsel: Some(2), ..self.executor() })
    }

    pub fn written(&self) -> Result<Vec<u8>> {
        plain_xml(|serializer| self.executor().serialize(serializer))
    }

    fn executor(&self) -> Executor<'_> {
        Executor {
            program: &self.program,
            context: &self.context,
            trees: &self.trees,
            documents: &[],
            strategy: twigdb_operators::Strategy::Auto,
            memory: MEMORY,
            threads: 1,
            forced_morsel: None,
        }
    }
}

fn items_of(executor: Executor<'_>) -> Result<Sequence> {
    let mut items = Vec::new();
    executor.for_each(&mut |item| {
        items.push(item);
        Ok(Flow::Continue(()))
    })?;
    Ok(items.into())
}

/// What the command line prints for these items when it is given them one by one.
pub fn printed(items: &Sequence) -> Result<Vec<u8>> {
    plain_xml(|serializer| serializer.sequence(items))
}

fn plain_xml(write: impl FnOnce(&mut Serializer<&mut dyn Write>) -> Result<()>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let format = Format::Xml { indent: false };
    let mut serializer = Serializer::new(&mut bytes as &mut dyn Write, &format)?;
    write(&mut serializer)?;
    serializer.finish()?;
    Ok(bytes)
}
