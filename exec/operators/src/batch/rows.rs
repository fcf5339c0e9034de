//! A batch of variable bindings. It holds only the variables that its own clause binds, and for each row the row of
//! the enclosing batch that it came from; outer variables are gathered when, and if, they are read.

use std::borrow::Cow;
use std::sync::OnceLock;

use twigdb_atomic::{Error, Result};
use twigdb_plan::Var;

use super::{Column, Values};
use crate::state::LoopState;

pub struct Rows<'r> {
    len: usize,
    parent: Option<&'r Rows<'r>>,
    /// The selection vector: the parent's row for each of these. `None` where they are the same.
    selection: Option<&'r [u32]>,
    columns: Vec<(Var, Column)>,
    /// Set on the batch of a loop, which keeps what was computed once for its rows.
    anchor: Option<Var>,
    /// A variable whose stored nodes are out of document order, as after a sort or a join.
    pub scattered: Option<Var>,
    state: OnceLock<Box<LoopState>>,
}

impl<'r> Rows<'r> {
    /// One row that binds nothing.
    pub fn single() -> Self {
        Self {
            len: 1,
            parent: None,
            selection: None,
            columns: Vec::new(),
            anchor: None,
            scattered: None,
            state: OnceLock::new(),
        }
    }

    /// The same rows, to bind more in.
    pub fn same(&'r self) -> Self {
        Self { len: self.len, parent: Some(self), scattered: self.scattered, ..Self::single() }
    }

    /// A row for each of `selection`.
    pub fn take(&'r self, selection: &'r [u32]) -> Self {
        Self { len: selection.len(), selection: Some(selection), ..self.same() }
    }

    pub fn bind(mut self, var: Var, column: Column) -> Self {
        self.columns.push((var, column));
        self
    }

    /// Binds a variable of a loop, noting whether its nodes are scattered.
    pub fn bind_items(mut self, var: Var, column: Column) -> Self {
        if let (Values::Nodes(nodes), Some(window)) = (&*column.values, column.as_window()) {
            self.scattered =
                (!nodes.ids[window.range()].is_sorted()).then_some(var).or(self.scattered);
        }
        self.bind(var, column)
    }

    pub fn state(&self) -> &LoopState {
        self.state.get_or_init(Box::default)
    }

    pub fn anchored(self, anchor: Var) -> Self {
        Self { anchor: Some(anchor), ..self }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// The nearest batch that `is_wanted`, and its row for each of these rows unless they are the same.
    fn find(
        &self,
        is_wanted: impl Fn(&Rows<'_>) -> bool,
    ) -> Result<(&Rows<'r>, Option<Cow<'r, [u32]>>)> {
        let (mut batch, mut selection) = (self, None::<Cow<'r, [u32]>>);
        while !is_wanted(batch) {
            match (&mut selection, batch.selection) {
                (Some(selection), Some(outer)) => {
                    selection.to_mut().iter_mut().for_each(|row| *row = outer[*row as usize])
                }
                (None, outer) => selection = outer.map(Cow::Borrowed),
                (Some(_), None) => {}
            }
            batch = batch.parent.ok_or_else(|| {
                Error::limit("internal error: a variable of the plan is not bound")
            })?;
        }
        Ok((batch, selection))
    }

    pub fn column(&self, var: Var) -> Result<Column> {
        let own = |batch: &Rows<'_>| batch.columns.iter().rposition(|(own, _)| *own == var);
        let (batch, selection) = self.find(|batch| own(batch).is_some())?;
        let column = &batch.columns[own(batch).unwrap_or_default()].1;
        Ok(selection.map_or_else(|| column.clone(), |selection| column.take(&selection)))
    }

    /// The batch of the loop that `anchor` marks, and its row for each of these rows.
    pub fn loop_of(&self, anchor: Var) -> Result<(&Rows<'r>, Cow<'r, [u32]>)> {
        let (batch, selection) = self.find(|batch| batch.anchor == Some(anchor))?;
        Ok((batch, selection.unwrap_or_else(|| (0..self.len as u32).collect())))
    }
}
