//! The clauses of a FLWOR expression.

use twigdb_atomic::Collation;
use twigdb_model::SequenceType;

use super::{Expr, VarId};

/// A declared type (`ty`) is matched, never converted to.
#[derive(Clone, Debug)]
pub enum Clause {
    For {
        var: VarId,
        at: Option<VarId>,
        ty: Option<SequenceType>,
        allowing_empty: bool,
        source: Expr,
    },
    Let {
        var: VarId,
        ty: Option<SequenceType>,
        value: Expr,
    },
    Where(Expr),
    /// Always stable.
    OrderBy(Vec<OrderKey>),
    /// Each key variable is bound by an earlier `Let` to an atomised value, and keeps its slot; more than one
    /// item in it is XPTY0004. Every other visible variable of the FLWOR is `regrouped`: (old slot, new slot).
    GroupBy {
        keys: Vec<(VarId, Collation)>,
        regrouped: Vec<(VarId, VarId)>,
    },
    Count(VarId),
    Window(Box<Window>),
}

#[derive(Clone, Debug)]
pub struct OrderKey {
    pub key: Expr,
    pub descending: bool,
    pub empty_greatest: bool,
    pub collation: Collation,
}

#[derive(Clone, Debug)]
pub struct Window {
    pub sliding: bool,
    pub var: VarId,
    pub ty: Option<SequenceType>,
    pub source: Expr,
    pub start: WindowCondition,
    pub end: Option<WindowCondition>,
    pub only_end: bool,
}

#[derive(Clone, Debug)]
pub struct WindowCondition {
    pub current: Option<VarId>,
    pub at: Option<VarId>,
    pub previous: Option<VarId>,
    pub next: Option<VarId>,
    pub when: Expr,
}
