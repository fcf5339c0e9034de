//! Function items. Calling one is the evaluator's work: see [`CallContext::call`].

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use twigdb_atomic::memory::Charge;
use twigdb_atomic::{QName, Result};

use crate::{CallContext, Item, Sequence, Signature, with_stack};

pub type NativeFunction =
    dyn Fn(&mut dyn CallContext, &[Sequence]) -> Result<Sequence> + Send + Sync;

/// What a function does, once its arguments are converted to the types of its signature.
pub enum FunctionBody {
    Native(Box<NativeFunction>),
    /// Calls the target, with the arguments in place of each `None`.
    Partial {
        target: Item,
        arguments: Vec<Option<Sequence>>,
    },
    /// Calls the target, which has another signature.
    Coerced(Item),
    /// Query code, in a form that only the evaluator knows.
    Compiled(Box<dyn Any + Send + Sync>),
    /// A pending update. No query can call it, or see it: it only travels as an item.
    Update(Box<dyn Any + Send + Sync>),
}

#[derive(Clone)]
pub struct Function(Arc<Parts>);

struct Parts {
    name: Option<QName>,
    signature: Arc<Signature>,
    body: FunctionBody,
    _charge: Charge,
}

/// What a function item takes, with a signature and a few captured variables.
const TYPICAL_BYTES: usize = 400;

impl Function {
    pub fn new(name: Option<QName>, signature: Arc<Signature>, body: FunctionBody) -> Function {
        Function(Arc::new(Parts { name, signature, body, _charge: Charge::of(TYPICAL_BYTES) }))
    }

    /// An anonymous function written in Rust.
    pub fn native(
        signature: Signature,
        body: impl Fn(&mut dyn CallContext, &[Sequence]) -> Result<Sequence> + Send + Sync + 'static,
    ) -> Function {
        Function::new(None, Arc::new(signature), FunctionBody::Native(Box::new(body)))
    }

    pub fn name(&self) -> Option<&QName> {
        self.0.name.as_ref()
    }

    pub fn arity(&self) -> usize {
        self.0.signature.params.len()
    }

    pub fn signature(&self) -> &Arc<Signature> {
        &self.0.signature
    }

    pub fn body(&self) -> &FunctionBody {
        &self.0.body
    }
}

/// A closure may hold a closure, to any depth.
impl Drop for Parts {
    fn drop(&mut self) {
        let body = std::mem::replace(&mut self.body, FunctionBody::Compiled(Box::new(())));
        with_stack(|| drop(body));
    }
}

impl fmt::Debug for Function {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name() {
            Some(name) => write!(out, "{name}#{}", self.arity()),
            None => write!(out, "(anonymous-function)#{}", self.arity()),
        }
    }
}
