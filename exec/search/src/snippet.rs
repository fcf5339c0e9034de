//! Keywords in context: the stretch of an item's text with the most hits, on one line.

use std::ops::Range;

use twigdb_atomic::{AtomicType, QName, Result};
use twigdb_model::{Item, ItemType, Node, Occurrence, Sequence, SequenceType, TreeBuilder};

use crate::{Search, Searcher, mark, text};

/// Allows for indentation, and for characters of several bytes.
const BYTES_A_CHARACTER: usize = 16;

pub struct Snippet {
    pub text: String,
    pub marks: Vec<Range<usize>>,
}

impl Snippet {
    /// In characters.
    pub const LENGTH: usize = 150;

    pub(crate) fn element(&self) -> Result<Node> {
        let mut out = TreeBuilder::default();
        out.start_element(QName::unqualified("snippet"), &[])?;
        mark::write_marked(&self.text, 0, &self.marks, &QName::unqualified("mark"), &mut out)?;
        out.end_element()?;
        out.finish()
    }
}

pub(crate) fn length(argument: &Sequence) -> Result<usize> {
    let given = SequenceType::new(ItemType::Atomic(AtomicType::Integer), Occurrence::ZeroOrOne)
        .coerce(argument.clone())?;
    Ok(given
        .atomize_optional()?
        .and_then(|length| length.as_i64())
        .map_or(Snippet::LENGTH, |length| length.clamp(1, 1 << 20) as usize))
}

impl Searcher {
    pub fn snippet(
        &mut self,
        search: &Search,
        item: &Item,
        ignored: &[Node],
        length: usize,
    ) -> Result<Snippet> {
        let marks = self.marks(search, item, ignored)?;
        let company = |first: &usize| {
            marks[*first..].partition_point(|mark| mark.end <= marks[*first].start + length * 2 / 3)
        };
        let focus =
            (0..marks.len()).rev().max_by_key(company).map_or(0, |first| marks[first].start);
        let near =
            focus.saturating_sub(length * BYTES_A_CHARACTER)..focus + length * BYTES_A_CHARACTER;

        // The characters near the focus with whitespace collapsed, each with whether it is marked.
        let (mut line, mut before_focus, mut offset, mut is_cut) =
            (Vec::<(char, bool)>::new(), 0, 0, [false; 2]);
        text::read(item, ignored, &mut |piece| {
            for (at, c) in piece
                .char_indices()
                .map(|(at, c)| (offset + at, if c.is_ascii_whitespace() { ' ' } else { c }))
            {
                if !near.contains(&at) {
                    is_cut[usize::from(at > focus)] |= c != ' ';
                } else if c != ' ' || line.last().is_some_and(|last| last.0 != ' ') {
                    line.push((
                        c,
                        marks
                            .get(marks.partition_point(|mark| mark.end <= at))
                            .is_some_and(|mark| mark.start <= at),
                    ));
                    before_focus += usize::from(at < focus);
                }
            }
            offset += piece.len();
        })?;
        line.pop_if(|last| last.0 == ' ');

        let hit = line.iter().skip(before_focus).take_while(|(_, is_marked)| *is_marked).count();
        let lead = (length / 3).min(length.saturating_sub(hit));
        let mut start = before_focus.saturating_sub(lead).min(line.len().saturating_sub(length));
        let mut end = line.len().min(start + length);
        let is_space = |at: &usize| line[*at].0 == ' ';
        if start > 0 {
            start =
                (start - 1..before_focus.min(end)).find(is_space).map_or(start, |space| space + 1);
        }
        if end < line.len() {
            end = (before_focus.max(start)..=end).rfind(is_space).unwrap_or(end);
        }
        let mut snippet = Snippet {
            text: if start > 0 || is_cut[0] { "…" } else { "" }.into(),
            marks: Vec::new(),
        };
        for run in line[start..end].chunk_by(|a, b| a.1 == b.1) {
            let from = snippet.text.len();
            snippet.text.extend(run.iter().map(|(c, _)| c));
            snippet.marks.extend(run[0].1.then_some(from..snippet.text.len()));
        }
        snippet.text.extend((end < line.len() || is_cut[1]).then_some('…'));
        Ok(snippet)
    }
}
