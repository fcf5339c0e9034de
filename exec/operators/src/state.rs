//! What operators keep for as long as one batch of an enclosing loop lives.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::join::JoinSide;
use crate::scalar::LongOperand;
use crate::share::{Computed, Memo};

#[derive(Default)]
pub struct LoopState {
    pub invariants: ByOperator<Computed>,
    pub memos: ByOperator<Mutex<Memo>>,
    pub joins: ByOperator<JoinSide>,
    pub long_operands: ByOperator<LongOperand>,
}

/// A loop has few operators with state, so a list serves.
pub struct ByOperator<T>(Mutex<Vec<(u32, Arc<T>)>>);

impl<T> Default for ByOperator<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> ByOperator<T> {
    pub fn get(&self, operator: u32) -> Option<Arc<T>> {
        self.0.lock().iter().find(|(id, _)| *id == operator).map(|(_, state)| state.clone())
    }

    pub fn set(&self, operator: u32, state: T) -> Arc<T> {
        let (mut states, state) = (self.0.lock(), Arc::new(state));
        states.retain(|(id, _)| *id != operator);
        states.push((operator, state.clone()));
        state
    }
}
