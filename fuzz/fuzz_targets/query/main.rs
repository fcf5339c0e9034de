//! Queries, from the parser through the planner and the executor.
//!
//! An input that is UTF-8 is a query. Any other steers the generator of the differential tests, whose
//! queries always compile and so reach deep plans.
#![no_main]

mod plans;
mod program;
#[allow(dead_code, reason = "the tests use more of it")]
#[path = "../../../tests/suite/planner/random/mod.rs"]
mod random;

use std::borrow::Cow;

use libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};

fn query_of(input: &[u8]) -> Cow<'_, str> {
    str::from_utf8(input).map(Cow::from).unwrap_or_else(|_| {
        let mut random = random::Random::new(0);
        random.bytes.extend(input);
        random.query(2).into()
    })
}

fuzz_target!(|input: &[u8]| {
    let text = query_of(input);
    for xpath1 in [false, true] {
        if let Some(program) = program::checked(&text, xpath1) {
            plans::compare(&text, &program);
        }
    }
});

// Now and then an input becomes the text that it generates, which later mutations can take to where
// the generator does not go.
fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    if seed.is_multiple_of(16) {
        let text = query_of(&data[..size]).into_owned();
        if text.len() <= max_size {
            data[..text.len()].copy_from_slice(text.as_bytes());
            return fuzzer_mutate(data, text.len(), max_size);
        }
    }
    fuzzer_mutate(data, size, max_size)
});
