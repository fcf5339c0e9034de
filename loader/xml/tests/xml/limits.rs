use twigdb_xml::{ErrorKind, Options, limits};

use crate::containers::gzip;
use crate::{assert_mentions, canonical, load_bytes};

#[track_caller]
fn assert_over_limit(bytes: impl AsRef<[u8]>, what: &str) {
    let error = load_bytes(bytes, Options::default()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit, "{error}");
    assert_mentions(error, &[what, "limit of"]);
}

#[test]
fn depth_is_read_up_to_the_limit() {
    let nested = |depth| "<a>".repeat(depth) + &"</a>".repeat(depth);
    assert!(canonical(nested(limits::DEPTH)) == nested(limits::DEPTH));
    assert_over_limit(nested(limits::DEPTH + 1), "elements nest");
}

#[test]
fn names_are_read_up_to_the_limit() {
    let element = |length| format!("<{0}></{0}>", "n".repeat(length));
    assert!(canonical(element(limits::NAME_BYTES)) == element(limits::NAME_BYTES));
    assert_over_limit(element(limits::NAME_BYTES + 1), "a name");
}

/// Entities 1 to `levels`, each made of `width` references to the one before.
fn tower(levels: usize, width: usize, bottom: &str) -> String {
    let level = |n: usize| format!("<!ENTITY e{n} '{}'>", format!("&e{};", n - 1).repeat(width));
    format!("<!DOCTYPE a [<!ENTITY e0 '{bottom}'>{}]>", (1..=levels).map(level).collect::<String>())
}

#[test]
fn expansion_out_of_all_proportion_is_refused() {
    assert_over_limit(tower(12, 10, "ha") + "<a>&e12;</a>", "expand");
    assert_over_limit(tower(12, 10, "") + "<a b='&e12;'/>", "expand");
    let long = "x".repeat(100_000);
    assert_over_limit(tower(0, 0, &long) + "<a>" + &"&e0;".repeat(10_000) + "</a>", "expand");
    let defaults =
        format!("<!DOCTYPE a [<!ATTLIST b v CDATA '{long}'>]><a>{}</a>", "<b/>".repeat(1000));
    assert_over_limit(defaults, "attribute defaults");
}

#[test]
fn the_number_of_references_is_not_limited() {
    let text = tower(0, 0, "ö") + "<a>" + &"&e0;".repeat(1_200_000) + "</a>";
    assert!(canonical(text) == format!("<a>{}</a>", "ö".repeat(1_200_000)));
}

#[test]
fn nesting_of_entities_content_models_and_containers_is_limited() {
    let chain = |levels| format!("{}<a>&e{levels};</a>", tower(levels, 1, "x"));
    assert_eq!(canonical(chain(limits::NESTING)), "<a>x</a>");
    assert_over_limit(chain(limits::NESTING + 1), "entities nest");
    assert_over_limit(
        format!("<!DOCTYPE a [<!ELEMENT a {}b", "(".repeat(100_000)),
        "content model",
    );
    let layers = |count| (0..count).fold(b"<a/>".to_vec(), |bytes, _| gzip(&bytes));
    assert_eq!(canonical(layers(limits::CONTAINERS)), "<a></a>");
    assert_over_limit(layers(limits::CONTAINERS + 1), "compression");
}

#[test]
fn values_far_longer_than_a_read_arrive_whole() {
    let long = "0123456789".repeat(100_000);
    let text = format!("<a b='{long}'>{long}<![CDATA[{long}]]><?p {long}?></a>");
    assert!(canonical(text) == format!("<a b=\"{long}\">{long}{long}<?p {long}?></a>"));
}

#[test]
fn one_tag_holds_thousands_of_namespaces_and_attributes() {
    let declarations: String = (10_000..30_000).map(|n| format!(" xmlns:p{n}=\"u{n}\"")).collect();
    let attributes: String = (10_000..30_000).map(|n| format!(" p{n}:x=\"\"")).collect();
    let text = format!("<a{attributes}{declarations}></a>");
    assert!(canonical(&text) == text);
}
