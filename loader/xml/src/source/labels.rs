//! The names of encodings, however they are punctuated, and the likely one for bytes that do not fit.

use encoding_rs::Encoding;

/// Lower case, with only letters and digits.
pub(super) fn squeezed(label: &str) -> String {
    label.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect()
}

/// The number in a label such as `IBM850`, `cp-1252` or `windows1252`.
pub(super) fn code_page(label: &str) -> Option<u16> {
    let label = squeezed(label);
    let makers = ["windows", "win", "cp", "xcp", "ibm", "ms", "dos", "oem"];
    makers.iter().find_map(|maker| label.strip_prefix(maker)?.parse().ok())
}

/// The label as the Encoding Standard spells it, if that is known.
pub(super) fn standard(label: &str) -> String {
    const PUNCTUATED: &str = "utf-8 us-ascii euc-jp euc-kr shift_jis koi8-r koi8-u iso-2022-jp big5-hkscs tis-620 \
                              windows-31j ks_c_5601-1987 x-mac-cyrillic iso-8859-8-i";
    let (lower, short) = (label.to_ascii_lowercase(), squeezed(label));
    if Encoding::for_label(lower.as_bytes()).is_some() {
        return lower;
    }
    let known = match (short.as_str(), code_page(label)) {
        ("utf8sig" | "utf8bom", _) | (_, Some(65001)) => "utf-8",
        ("latin7", _) => "iso-8859-13",
        ("latin8", _) => "iso-8859-14",
        ("latin9", _) => "iso-8859-15",
        ("latin10" | "iso885916", _) => "iso-8859-16",
        ("macroman", _) => "macintosh",
        ("maccyrillic", _) => "x-mac-cyrillic",
        ("euccn", _) | (_, Some(936)) => "gbk",
        (_, Some(932)) => "shift_jis",
        (_, Some(949)) => "euc-kr",
        (_, Some(950)) => "big5",
        (_, Some(page @ (874 | 1250..=1258))) => return format!("windows-{page}"),
        _ => PUNCTUATED.split(' ').find(|known| squeezed(known) == short).unwrap_or(&short),
    };
    known.to_owned()
}

pub(super) fn likely_encoding(bytes: &[u8]) -> &'static Encoding {
    /// With fewer bytes beyond ASCII in words, statistics say less than that most such files are Western.
    const EVIDENCE: usize = 5;
    let (mut fitting, mut stray) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        fitting += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        stray += usize::from(!chunk.invalid().is_empty());
    }
    if fitting >= stray {
        return encoding_rs::UTF_8;
    }
    let mut detector = chardetng::EncodingDetector::new(chardetng::Iso2022JpDetection::Deny);
    detector.feed(bytes, false);
    let guess = detector.guess(None, chardetng::Utf8Detection::Deny);
    // Other scripts than Latin come in runs of such bytes.
    let has_runs = bytes.windows(3).any(|run| run.iter().all(|byte| !byte.is_ascii()));
    let in_words = bytes
        .windows(2)
        .filter(|pair| pair[0].is_ascii_alphabetic() && !pair[1].is_ascii())
        .count();
    if has_runs || guess.is_single_byte() && in_words >= EVIDENCE {
        guess
    } else {
        encoding_rs::WINDOWS_1252
    }
}
