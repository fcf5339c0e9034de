//! Constraint summaries: the child, descendant and avoidance constraints that hold in the data
//! (Chen, Jagadish, Lakshmanan and Paparizos, "From Tree Patterns to Generalized Tree Patterns",
//! section 5). They are derived from the path summary when asked for.
//!
//! [`Constraints`] answers for sets of paths in one segment, which is what pruning and planning
//! ask. [`constraints_by_name`] merges the paths of each name over all segments, for `twigdb schema`.

mod by_name;
mod by_path;
mod occurs;

pub use by_name::{ElementConstraints, constraints_by_name};
pub use by_path::{Constraints, MOST_VISITS};
pub use occurs::{Alternatives, Occurs};
