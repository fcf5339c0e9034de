//! The cost model's constants, in nanoseconds. Only their ratios matter.

/// Opening a list.
pub(crate) const OPEN: f64 = 150.0;
/// Merging a context with a list.
pub(crate) const SEEK: f64 = 7.0;
/// Looking at the head of one more list for a context.
pub(crate) const HEAD: f64 = 1.0;
/// Copying a node from a list.
pub(crate) const ROW: f64 = 1.0;
/// Merging a node from one of several lists.
pub(crate) const MERGE: f64 = 5.0;
/// Reading the path, the size or the parent of a candidate.
pub(crate) const COLUMN: f64 = 10.0;
/// Reading the path of the next node.
pub(crate) const SCAN: f64 = 2.5;
/// Stepping to the next sibling and testing it.
pub(crate) const WALK: f64 = 8.0;
/// Reading and comparing a value.
pub(crate) const VALUE: f64 = 35.0;
/// Parsing a value as a number.
pub(crate) const PARSE: f64 = 12.0;
/// Descending a value index.
pub(crate) const PROBE: f64 = 500.0;
/// Taking a node from a value index and putting it in document order.
pub(crate) const INDEX_ROW: f64 = 15.0;
/// Going to a scattered node's parent.
pub(crate) const CLIMB: f64 = 25.0;
/// A node's turn in a stack-tree join.
pub(crate) const STACK_TREE: f64 = 14.0;
/// The same, where its pairs are kept, sorted and made distinct.
pub(crate) const PAIR: f64 = 35.0;
/// A node's turn in TwigStack.
pub(crate) const TWIG_STACK: f64 = 45.0;
/// Offering a scanned node to a next-of-kin pattern.
pub(crate) const NOK_SCAN: f64 = 6.0;
/// Entering a node in a next-of-kin pattern's NestedList.
pub(crate) const NOK_MATCH: f64 = 25.0;
/// Computing and merging a leaf's DeweyOrderSum.
pub(crate) const DEWEY_SUM: f64 = 70.0;
/// Reading a node's text for its words.
pub(crate) const TEXT: f64 = 1000.0;
/// Reading an entry of a word's list.
pub(crate) const POSTING: f64 = 2.0;
/// Asking those lists about a node.
pub(crate) const WORD_LOOKUP: f64 = 40.0;
