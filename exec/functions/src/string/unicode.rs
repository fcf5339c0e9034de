//! Unicode normalisation.

use twigdb_atomic::names::trim;
use twigdb_atomic::{Error, Result};
use unicode_normalization::char::canonical_combining_class;
use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};

pub(super) fn normalize(text: &str, form: &str) -> Result<String> {
    Ok(match trim(form).to_ascii_uppercase().as_str() {
        "" => text.to_owned(),
        "NFC" => text.nfc().collect(),
        "NFD" => text.nfd().collect(),
        "NFKC" => text.nfkc().collect(),
        "NFKD" => text.nfkd().collect(),
        "FULLY-NORMALIZED" => text
            .starts_with(is_composing)
            .then_some(' ')
            .into_iter()
            .chain(text.chars())
            .nfc()
            .collect(),
        _ => return Err(Error::new("FOCH0003", format!("{form:?} is not a normalisation form"))),
    })
}

/// Whether `c` could combine with text placed before it.
fn is_composing(c: char) -> bool {
    canonical_combining_class(c) != 0 || is_nfc_quick([c].into_iter()) == IsNormalized::Maybe
}
