//! The namespace declarations in force at a place in plain XML output.

use twigdb_model::{Namespace, declare_in_copy, has_default_namespace};

use crate::leaves::write_declaration;

#[derive(Clone, Default, PartialEq, Eq)]
pub struct OutputScope(Vec<Namespace>);

impl OutputScope {
    /// Writes those of an element's bindings that are not yet in force, and puts them in force.
    pub fn declare(
        &mut self,
        mut bindings: Vec<Namespace>,
        has_namespace: bool,
        out: &mut Vec<u8>,
    ) {
        declare_in_copy(&mut bindings, has_namespace, &self.0);
        self.extend(&bindings, out);
    }

    /// Writes declarations, and puts them in force.
    pub fn extend(&mut self, declarations: &[Namespace], out: &mut Vec<u8>) {
        declarations.iter().for_each(|(prefix, uri)| write_declaration(prefix, uri, out));
        self.assume(declarations);
    }

    /// Puts declarations in force that the caller has written.
    #[inline]
    pub fn assume(&mut self, declarations: &[Namespace]) {
        self.0.extend_from_slice(declarations);
    }

    pub fn bindings(&self) -> &[Namespace] {
        &self.0
    }

    pub fn has_default(&self) -> bool {
        has_default_namespace(&self.0)
    }

    /// What [`restore`](Self::restore) needs to end the declarations that follow.
    #[inline]
    pub fn mark(&self) -> usize {
        self.0.len()
    }

    #[inline]
    pub fn restore(&mut self, mark: usize) {
        self.0.truncate(mark);
    }
}
