//! Counts the memory of what cannot spill: strings, sequences, maps, arrays and constructed trees.
//!
//! A library cannot choose the allocator, so each such value holds a [`Charge`] to the run that made it. A value may
//! outlive that run, or be freed on a thread that works for another.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicIsize, AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::{Error, Result};

/// The batches of any query need some memory, so a lower limit counts as this.
const LEAST_LIMIT: usize = 32 << 20;
/// A thread keeps smaller changes to itself, so that most cost no atomic operation.
const REPORTED: usize = 64 << 10;
/// A charge counts in these, and adds one for the allocator's own use.
const UNIT: usize = 16;

static OPEN: Mutex<BTreeMap<u32, Arc<Balance>>> = Mutex::new(BTreeMap::new());

thread_local! {
    static CURRENT: Cell<Owner> = const { Cell::new(NOBODY) };
    static UNREPORTED: Cell<(Owner, isize)> = const { Cell::new((NOBODY, 0)) };
    /// The same account, to be read with no lock.
    static BALANCE: RefCell<Option<Arc<Balance>>> = const { RefCell::new(None) };
    static CHARGED: Cell<usize> = const { Cell::new(0) };
}

fn open_accounts() -> MutexGuard<'static, BTreeMap<u32, Arc<Balance>>> {
    OPEN.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Balance {
    held: AtomicIsize,
    limit: usize,
}

impl Balance {
    fn held(&self) -> usize {
        self.held.load(Relaxed).max(0) as usize
    }

    #[inline]
    fn check(&self, more: usize) -> Result<()> {
        if self.held().saturating_add(more) <= self.limit {
            Ok(())
        } else {
            Err(outgrown(self.limit))
        }
    }
}

#[cold]
fn outgrown(limit: usize) -> Error {
    Error::limit(format!("the query's values need more than its {} MiB of memory", limit >> 20))
        .with_hint("raise --memory; sequences, strings, maps, arrays, constructed trees and the stack cannot spill")
}

/// Names an account, which may have been closed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Owner(u32);

const NOBODY: Owner = Owner(0);

impl Owner {
    /// The account that this thread has entered.
    #[inline]
    pub fn current() -> Self {
        CURRENT.get()
    }

    #[inline]
    pub fn add(self, bytes: isize) {
        match UNREPORTED.get() {
            (owner, sum) if owner == self && (sum + bytes).unsigned_abs() < REPORTED => {
                UNREPORTED.set((owner, sum + bytes))
            }
            _ if self == NOBODY => {}
            _ => self.report(bytes),
        }
    }

    #[cold]
    fn report(self, bytes: isize) {
        let accounts = open_accounts();
        for (owner, bytes) in [UNREPORTED.replace((self, 0)), (self, bytes)] {
            accounts.get(&owner.0).map(|balance| balance.held.fetch_add(bytes, Relaxed));
        }
    }
}

/// What the values of one run hold.
pub struct Account {
    owner: Owner,
    balance: Arc<Balance>,
}

impl Account {
    pub fn new(limit: usize) -> Self {
        static NEXT: AtomicU32 = AtomicU32::new(0);
        let owner = Owner(NEXT.fetch_add(2, Relaxed) | 1);
        let balance =
            Arc::new(Balance { held: AtomicIsize::new(0), limit: limit.max(LEAST_LIMIT) });
        open_accounts().insert(owner.0, balance.clone());
        Self { owner, balance }
    }

    /// Charges what this thread makes to the account, until the result is dropped.
    pub fn enter(&self) -> Entered {
        Entered(CURRENT.replace(self.owner), BALANCE.replace(Some(self.balance.clone())))
    }

    #[inline]
    pub fn check(&self) -> Result<()> {
        self.balance.check(0)
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        open_accounts().remove(&self.owner.0);
    }
}

pub struct Entered(Owner, Option<Arc<Balance>>);

impl Drop for Entered {
    fn drop(&mut self) {
        CURRENT.replace(self.0).report(0);
        BALANCE.set(self.1.take());
    }
}

/// Some bytes on an account, for as long as this lives.
#[derive(Debug, Default)]
pub struct Charge {
    owner: AtomicU32,
    units: u32,
}

impl Charge {
    #[inline]
    pub fn of(bytes: usize) -> Self {
        let (owner, units) = (Owner::current(), Self::units(bytes));
        owner.add((units as usize * UNIT) as isize);
        CHARGED.set(CHARGED.get().wrapping_add(bytes));
        Self { owner: owner.0.into(), units }
    }

    #[inline]
    fn units(bytes: usize) -> u32 {
        u32::try_from(bytes.div_ceil(UNIT) + 1).unwrap_or(u32::MAX)
    }

    #[inline]
    pub fn set(&mut self, bytes: usize) {
        if self.units != Self::units(bytes) {
            *self = Self::default();
            *self = Self::of(bytes);
        }
    }

    /// For a value that is now the caller's to hold. False if it was on no account.
    pub fn release(&self) -> bool {
        let owner = Owner(self.owner.swap(NOBODY.0, Relaxed));
        owner.add(-((self.units as usize * UNIT) as isize));
        owner != NOBODY
    }
}

impl Clone for Charge {
    fn clone(&self) -> Self {
        Self::of((self.units as usize).saturating_sub(1) * UNIT)
    }
}

impl Drop for Charge {
    #[inline]
    fn drop(&mut self) {
        Owner(*self.owner.get_mut()).add(-((self.units as usize * UNIT) as isize));
    }
}

/// All that this thread has ever charged, wrapping around.
pub fn charged() -> usize {
    CHARGED.get()
}

/// What this thread's account holds.
pub fn held() -> usize {
    BALANCE.with_borrow(|own| own.as_ref().map_or(0, |balance| balance.held()))
}

/// Fails if this thread's account cannot take a block of this size.
#[inline]
pub fn check_room(bytes: usize) -> Result<()> {
    if bytes < REPORTED {
        return Ok(());
    }
    BALANCE.with_borrow(|own| own.as_ref().map_or(Ok(()), |balance| balance.check(bytes)))
}

/// Makes room in a vector that has no charge of its own yet.
#[inline]
pub fn reserve<T>(values: &mut Vec<T>, more: usize) -> Result<()> {
    if values.capacity() - values.len() >= more { Ok(()) } else { grow(values, more) }
}

fn grow<T>(values: &mut Vec<T>, more: usize) -> Result<()> {
    let len = values.len();
    let fitting = |more: usize| {
        check_room(len.saturating_add(more).saturating_mul(size_of::<T>())).map(|()| more)
    };
    let more = fitting(more.max(len).max(4)).or_else(|_| fitting(more.max(len / 8)))?;
    values.try_reserve_exact(more).map_err(|_| {
        Error::limit(format!(
            "a sequence of {} items does not fit in memory",
            len.saturating_add(more)
        ))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_charge_leaves_its_own_account_on_whichever_thread_it_ends() {
        let (account, other) = (Account::new(0), Account::new(0));
        let entered = account.enter();
        let (first, second) = (Charge::of(LEAST_LIMIT), Charge::of(LEAST_LIMIT));
        assert!(account.check().is_err());
        assert!(first.release());
        assert!(account.check().is_err());
        std::thread::scope(|scope| {
            scope.spawn(|| {
                let _entered = other.enter();
                drop((first, second));
            });
        });
        drop(entered);
        assert_eq!([&account, &other].map(|own| own.balance.held.load(Relaxed)), [0, 0]);
    }
}
