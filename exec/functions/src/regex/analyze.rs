//! `fn:analyze-string`: matches and their groups as a tree.

use std::ops::Range;

use twigdb_atomic::{QName, Result, ns};
use twigdb_model::{CallContext, Sequence, TreeBuilder};

use super::pattern::{Groups, Pattern};
use crate::arguments::Arguments;

pub(super) fn analyze_string(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let input = args.string(0);
    let pattern = Pattern::for_cutting(args.string(1), args.string(2), input)?;
    let mut report = Report { tree: TreeBuilder::default(), input, parents: &pattern.parents };
    report.start("analyze-string-result")?;
    let rest = pattern.cut(input, true, |before, groups| {
        report.non_match(before)?;
        report.start("match")?;
        report.finish_group(0, groups[0].clone().unwrap_or_default(), groups)?;
        cx.check_cancelled()
    })?;
    report.non_match(rest)?;
    report.tree.end_element()?;
    Ok(report.tree.finish()?.into())
}

struct Report<'a> {
    tree: TreeBuilder,
    input: &'a str,
    parents: &'a [usize],
}

impl Report<'_> {
    fn start(&mut self, local: &str) -> Result<()> {
        self.tree.start_element(QName::new(ns::FN, "", local), &[])
    }

    fn non_match(&mut self, text: &str) -> Result<()> {
        if text.is_empty() {
            return Ok(());
        }
        self.start("non-match")?;
        self.tree.text(text)?;
        self.tree.end_element()
    }

    /// Fills and closes the open element of `group`.
    fn finish_group(
        &mut self,
        group: usize,
        mut rest: Range<usize>,
        groups: &Groups,
    ) -> Result<()> {
        let children = (1..groups.len()).filter(|&child| self.parents[child] == group);
        let mut children: Vec<_> =
            children.filter_map(|child| Some((child, groups[child].clone()?))).collect();
        children.sort_by_key(|(_, range)| (range.start, range.end));
        for (child, range) in children {
            // A capture left from an earlier turn of a repeated group lies outside that group.
            if rest.start <= range.start && range.end <= rest.end {
                self.tree.text(&self.input[rest.start..range.start])?;
                rest.start = range.end;
                self.start("group")?;
                self.tree.attribute(QName::unqualified("nr"), &child.to_string())?;
                self.finish_group(child, range, groups)?;
            }
        }
        self.tree.text(&self.input[rest])?;
        self.tree.end_element()
    }
}
