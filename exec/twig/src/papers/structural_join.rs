//! The binary structural join that GTP plans are made of: Stack-Tree-Desc (Al-Khalifa and others,
//! "Structural Joins"). One pass over two sorted inputs keeps the open ancestors on a stack.

use twigdb_storage::{Pre, Result};

use crate::EdgeAxis;
use crate::access::state::MatchState;

#[derive(Clone, Copy)]
pub(super) struct Relation {
    pub axis: EdgeAxis,
    /// An attribute on the right joins only with itself.
    pub attached_only_as_self: bool,
}

/// Calls `pairs` with the index of each node of `lower` that joins, and the indexes of its
/// partners in `upper`, outermost first.
pub(super) fn stack_tree(
    state: &mut MatchState,
    upper: &[Pre],
    lower: &[Pre],
    relation: Relation,
    mut pairs: impl FnMut(usize, &[usize]),
) -> Result<()> {
    let or_self = !relation.axis.is_downward();
    let (mut open, mut ends): (Vec<usize>, Vec<Pre>) = (Vec::new(), Vec::new());
    let mut next = 0;
    for (index, &node) in lower.iter().enumerate() {
        while next < upper.len() && upper[next] < node + u64::from(or_self) {
            let end = state.end(upper[next])?;
            if end > node {
                while ends.pop_if(|end| *end <= upper[next]).is_some() {}
                open.truncate(ends.len());
                open.push(next);
                ends.push(end);
            }
            next += 1;
        }
        while ends.pop_if(|end| *end <= node).is_some() {}
        open.truncate(ends.len());
        let Some(&innermost) = open.last() else { continue };
        let only_partner = match relation.axis {
            EdgeAxis::Child => state.parent(node)?,
            EdgeAxis::SelfNode => Some(node),
            _ if relation.attached_only_as_self && state.is_attached(node)? => Some(node),
            _ => {
                pairs(index, &open);
                continue;
            }
        };
        if only_partner == Some(upper[innermost]) {
            pairs(index, &[innermost]);
        }
    }
    Ok(())
}
