//! What the tags between two text nodes mean for their words.
//!
//! A tag in mixed content does not break a word (`har<lb/>bour`). Between the children of an element with no text of
//! its own it does (`<f>Ann</f><l>Lee</l>`). Only the nearest element above both nodes counts, so the gap between two
//! is the same whichever of their ancestors is searched.

/// Whitespace that XML cannot hold.
pub const PARAGRAPH_BREAK: char = '\x0c';

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gap {
    /// A word may run on.
    None,
    Space,
    Paragraph,
}

struct Open {
    node: u64,
    is_paragraph: bool,
    has_own_text: Option<bool>,
}

/// Takes the branches and the text of a tree in document order. The depth of its root is 0.
#[derive(Default)]
pub struct Markup {
    open: Vec<Open>,
    /// How many branches have been open since before the last text.
    shared: usize,
    has_passed_paragraph: bool,
    ends_in_word: bool,
}

pub fn is_blank(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_whitespace())
}

impl Markup {
    #[inline]
    fn climb_to(&mut self, depth: usize) {
        while self.open.len() > depth {
            self.has_passed_paragraph |= self.open.pop().is_some_and(|ended| ended.is_paragraph);
        }
        self.shared = self.shared.min(depth);
    }

    #[inline]
    pub fn branch(&mut self, depth: usize, node: u64, local_name: &str) {
        self.climb_to(depth);
        let is_paragraph = matches!(local_name, "p" | "para");
        self.has_passed_paragraph |= is_paragraph;
        self.open.push(Open { node, is_paragraph, has_own_text: None });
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
        if std::mem::take(&mut self.has_passed_paragraph) {
            return Ok(Gap::Paragraph);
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
