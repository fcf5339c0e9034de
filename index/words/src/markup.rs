//! What the tags between two text nodes mean for their words.
//!
//! A tag in mixed content does not break a word (`har<lb/>bour`). Between the children of an element with no text of
//! its own it does (`<f>Ann</f><l>Lee</l>`). Only the nearest element above both nodes counts, so the gap between two
//! is the same whichever of their ancestors is searched.

/// Whitespace that XML cannot hold.
pub const PARAGRAPH_BREAK: char = '\x0c';

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gap {
    /// A word may run on.
    #[default]
    None,
    Space,
    Paragraph,
}

struct Open {
    node: u64,
    /// What its tags are in any content.
    gap: Gap,
    has_own_text: Option<bool>,
}

/// Takes the branches and the text of a tree in document order. The depth of its root is 0.
#[derive(Default)]
pub struct Markup {
    open: Vec<Open>,
    /// How many branches have been open since before the last text.
    shared: usize,
    /// The widest of those since the last text.
    passed: Gap,
    ends_in_word: bool,
}

pub fn is_blank(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_whitespace())
}

impl Markup {
    #[inline]
    fn climb_to(&mut self, depth: usize) {
        while self.open.len() > depth {
            self.passed = self.passed.max(self.open.pop().map_or(Gap::None, |ended| ended.gap));
        }
        self.shared = self.shared.min(depth);
    }

    #[inline]
    pub fn branch(&mut self, depth: usize, node: u64, local_name: &str) {
        self.climb_to(depth);
        let gap = match local_name {
            "p" | "para" => Gap::Paragraph,
            "br" | "li" | "td" | "th" => Gap::Space,
            _ => Gap::None,
        };
        self.passed = self.passed.max(gap);
        self.open.push(Open { node, gap, has_own_text: None });
    }

    /// The gap before this text. `has_own_text` says whether a branch has a text child that is not blank.
    #[inline]
    pub fn text<E>(
        &mut self,
        depth: usize,
        text: &str,
        has_own_text: impl FnOnce(u64) -> Result<bool, E>,
    ) -> Result<Gap, E> {
        self.climb_to(depth);
        let is_in_word = |byte: Option<u8>| byte.is_some_and(|byte| !byte.is_ascii_whitespace());
        let touches =
            std::mem::replace(&mut self.ends_in_word, is_in_word(text.bytes().next_back()))
                && is_in_word(text.bytes().next());
        let shared = std::mem::replace(&mut self.shared, self.open.len());
        if self.passed != Gap::None {
            return Ok(std::mem::take(&mut self.passed));
        }
        let Some(above) = self.open[..shared].last_mut().filter(|_| touches) else {
            return Ok(Gap::Space);
        };
        let is_mixed = match above.has_own_text {
            Some(known) => known,
            None => *above.has_own_text.insert(shared == depth || has_own_text(above.node)?),
        };
        Ok(if is_mixed { Gap::None } else { Gap::Space })
    }
}
