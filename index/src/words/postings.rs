//! What the word index of a segment should hold, from its nodes.

use twigdb_storage::{Error, Pre};
use twigdb_words::{Forms, Gap, for_each_word, is_blank};

use super::text::for_each_text;
use super::{CUT_SHORT, LONGEST_FORM, SEAMS, THEN_LOWER, UNLISTED, WORDED_PATHS};
use crate::Segment;

/// A word in more pieces than this is not listed.
const MOST_PIECES: usize = 8;
/// A longer run is cut at an unlisted seam.
const RUN_BYTES: usize = 1 << 20;

/// Text nodes with no gap between them.
#[derive(Default)]
struct Run {
    text: String,
    /// Each with the end of its text.
    nodes: Vec<(Pre, usize)>,
    forms: Forms,
    key: Vec<u8>,
}

/// Calls `take` with each key and node. The nodes of a key ascend, and may repeat. After each run of text nodes it
/// calls `pause`, whose error ends it.
pub fn for_each_posting<S, E: From<Error>>(
    segment: &Segment,
    state: &mut S,
    take: impl Fn(&mut S, &[u8], Pre),
    pause: impl Fn(&mut S) -> Result<(), E>,
) -> Result<(), E> {
    let (summary, mut run) = (segment.summary(), Run::default());
    let mut is_worded = vec![false; summary.len()];
    for_each_text(
        segment,
        &mut segment.local_reader(),
        Pre(0)..Pre(segment.node_count()),
        |node, gap| {
            if is_blank(node.value) {
                return Result::<(), E>::Ok(());
            }
            summary.parent(node.path).inspect(|parent| is_worded[parent.index()] = true);
            if gap != Gap::None || run.text.len() > RUN_BYTES {
                run.post(&mut |key, pre| take(state, key, pre));
                if gap == Gap::None {
                    [SEAMS, UNLISTED].iter().for_each(|key| take(state, key, node.pre));
                }
                pause(state)?;
            }
            run.text.push_str(node.value);
            run.nodes.push((node.pre, run.text.len()));
            Ok(())
        },
    )?;
    run.post(&mut |key, pre| take(state, key, pre));
    (0..)
        .zip(is_worded)
        .filter(|path| path.1)
        .for_each(|(path, _)| take(state, WORDED_PATHS, Pre(path)));
    Ok(())
}

impl Run {
    #[inline]
    fn post(&mut self, take: &mut impl FnMut(&[u8], Pre)) {
        let Self { text, nodes, forms, key } = self;
        // The words that cross from one node into another, each with the first and the last of those.
        let mut crossing = Vec::new();
        if nodes.len() > 1 {
            for_each_word(text, |start, word| {
                let [first, last] = [start, start + word.len() - 1]
                    .map(|byte| nodes.partition_point(|node| node.1 <= byte));
                crossing.extend((first < last).then_some((start..start + word.len(), first, last)));
            });
        }
        let (mut start, mut crossing) = (0, &crossing[..]);
        for (index, &(pre, end)) in nodes.iter().enumerate() {
            let mut texts = Vec::new();
            crossing = &crossing[crossing.partition_point(|word| word.2 < index)..];
            for (word, first, last) in crossing.iter().take_while(|word| word.1 <= index) {
                take(SEAMS, pre);
                match last - first < MOST_PIECES {
                    true => texts.extend(
                        nodes[index + 1..=*last]
                            .iter()
                            .map(|node| start.max(word.start)..node.1.min(word.end)),
                    ),
                    false => take(UNLISTED, pre),
                }
            }
            for bytes in std::iter::once(start..end).chain(texts) {
                for_each_word(
                    &text[bytes],
                    #[inline(always)]
                    |_, word| take(key_of(word, forms, key), pre),
                );
            }
            start = end;
        }
        text.clear();
        nodes.clear();
    }
}

#[inline(always)]
fn key_of<'a>(word: &'a str, forms: &mut Forms, key: &'a mut Vec<u8>) -> &'a [u8] {
    if word.len() <= LONGEST_FORM
        && word.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase())
    {
        return word.as_bytes();
    }
    forms.set(word);
    let (plain, lower) = (forms.plain().as_bytes(), forms.lower().as_bytes());
    key.clear();
    key.extend(&plain[..plain.len().min(LONGEST_FORM)]);
    if plain.len().max(lower.len()) > LONGEST_FORM {
        key.push(CUT_SHORT);
    } else if lower != plain {
        key.push(THEN_LOWER);
        key.extend(lower);
    }
    key
}
