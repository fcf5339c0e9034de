//! A result that is computed as it is read.

use std::{fmt, mem, vec};

use twigdb_nav::Flow;

use crate::query::run::Run;
use crate::{Item, Pump, Result};

/// Batches start at one item, so that the first comes at once, and double up to this.
const LARGEST_BATCH: usize = 1024;

/// The items of a query's result, in order, from one snapshot. It ends after an error, and
/// dropping it stops the query.
pub struct Results {
    batch: vec::IntoIter<Item>,
    batches: Pump<Vec<Item>>,
}

impl Results {
    pub(crate) fn start(run: Run) -> Result<Self> {
        let batches = Pump::start(1, run.canceller(), move |send| produce(&run, send))?;
        Ok(Self { batch: Vec::new().into_iter(), batches })
    }
}

fn produce(run: &Run, send: &dyn Fn(Vec<Item>) -> Flow) -> Result<()> {
    let (mut batch, mut size) = (Vec::new(), 1);
    let outcome = run.for_each(&mut |item| {
        item.release();
        batch.push(Item::from_model(item));
        if batch.len() < size {
            return Ok(Flow::Continue(()));
        }
        size = (size * 2).min(LARGEST_BATCH);
        match send(mem::replace(&mut batch, Vec::with_capacity(size))) {
            Flow::Continue(()) => run.context.check_cancelled().map(Flow::Continue),
            stop => Ok(stop),
        }
    });
    // The reader may have gone.
    let _ = send(batch);
    outcome.map_err(|error| run.public_error(error))
}

impl Iterator for Results {
    type Item = Result<Item>;

    fn next(&mut self) -> Option<Result<Item>> {
        loop {
            if let Some(item) = self.batch.next() {
                return Some(Ok(item));
            }
            match self.batches.wait() {
                Ok(batch) => self.batch = batch?.into_iter(),
                Err(error) => return Some(Err(error)),
            }
        }
    }
}

impl std::iter::FusedIterator for Results {}

impl fmt::Debug for Results {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Results").finish_non_exhaustive()
    }
}
