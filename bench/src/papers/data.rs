//! Documents with the shapes and element names that the papers' queries need.

use std::fmt::Write;

use fastrand::Rng;

/// Repeats `record` under one root. `record` gets its number.
fn document(
    root: &str,
    records: u64,
    mut record: impl FnMut(&mut Rng, u64, &mut String),
) -> String {
    let (mut rng, mut out) = (Rng::with_seed(1), format!("<{root}>"));
    (0..records).for_each(|number| record(&mut rng, number, &mut out));
    out + "</" + root + ">"
}

fn nest(out: &mut String, name: &str, content: impl FnOnce(&mut String)) {
    let _ = write!(out, "<{name}>");
    content(out);
    let _ = write!(out, "</{name}>");
}

/// Each name in turn, with a short value.
fn leaves(rng: &mut Rng, out: &mut String, names: &[&str]) {
    for name in names {
        let _ = write!(out, "<{name}>v{}</{name}>", rng.u32(..10_000));
    }
}

fn sometimes(rng: &mut Rng, out: &mut String, percent: u8, name: &str) {
    if rng.u8(..100) < percent {
        leaves(rng, out, &[name]);
    }
}

/// BlossomTree's d1: eight names that nest eight levels deep.
pub fn recursive(records: u64) -> String {
    fn element(rng: &mut Rng, out: &mut String, name: &str, level: u32) {
        let names: &[&str] = match name {
            "a" => &["c2", "c2", "c2", "b1", "b2", "b3", "a"],
            "b1" => &["c2", "c2", "c2", "c2", "c1", "c3", "b3"],
            "c2" => &["b1", "b1", "b1", "b1", "b1", "b1", "c3", "b2"],
            "c1" => &["b4", "c3", "a"],
            _ => &[],
        };
        nest(out, name, |out| {
            for _ in 0..if level < 8 && !names.is_empty() { rng.u8(1..=4) } else { 0 } {
                let child = names[rng.usize(..names.len())];
                element(rng, out, child, level + 1);
            }
        });
    }
    document("d1", records, |rng, _, out| element(rng, out, "a", 2))
}

/// Five names that nest nine levels deep. If `is_clustered`, `b` is in the first half of the records and `c` in the second,
/// and only one record in a thousand has both.
pub fn sections(records: u64, is_clustered: bool) -> String {
    fn element(rng: &mut Rng, out: &mut String, names: &[&str], level: u32) {
        nest(out, names[rng.usize(..names.len())], |out| {
            (0..if level < 9 { rng.u8(..4) } else { 0 })
                .for_each(|_| element(rng, out, names, level + 1));
        });
    }
    document("r", records, |rng, number, out| {
        let names = match (is_clustered && number < records - records / 1000, number < records / 2)
        {
            (false, _) => ["a", "b", "c", "d", "e"],
            (true, true) => ["a", "b", "a", "d", "e"],
            (true, false) => ["a", "a", "c", "d", "e"],
        };
        element(rng, out, &names, 1)
    })
}

/// BlossomTree's d2: flat addresses.
pub fn addresses(records: u64) -> String {
    document("addresses", records, |rng, _, out| {
        nest(out, "address", |out| {
            nest(out, "street_address", |out| sometimes(rng, out, 5, "name_of_state"));
            leaves(rng, out, &["name_of_city", "country_id"]);
            sometimes(rng, out, 70, "zip_code");
            sometimes(rng, out, 30, "name_of_state");
        });
    })
}

fn mailing_address(rng: &mut Rng, out: &mut String) {
    if rng.u8(..100) < 80 {
        nest(out, "mailing_address", |out| {
            let lines = &["street_address"; 2][rng.usize(..2)..];
            nest(out, "street_information", |out| leaves(rng, out, lines));
            leaves(rng, out, &["name_of_city", "zip_code"]);
        });
    }
}

/// BlossomTree's d3 and SUCXENT++'s catalogue. About half the items have one branch of each of the
/// latter's twigs and half the other, but exactly `both` items have both.
pub fn catalog(items: u64, both: u64) -> String {
    document("catalog", items, |rng, number, out| {
        let has_both = (number + 1) * both / items > number * both / items;
        let [fax, related] = [rng.bool(), rng.bool()];
        nest(out, "item", |out| {
            leaves(rng, out, &["title"]);
            nest(out, "authors", |out| {
                for _ in 0..rng.u8(1..=3) {
                    nest(out, "author", |out| {
                        nest(out, "name", |out| leaves(rng, out, &["first_name", "last_name"]));
                        sometimes(rng, out, 60, "date_of_birth");
                        nest(out, "contact_information", |out| mailing_address(rng, out));
                    });
                }
            });
            nest(out, "publisher", |out| {
                nest(out, "contact_information", |out| {
                    mailing_address(rng, out);
                    sometimes(rng, out, if has_both || fax { 100 } else { 0 }, "FAX_number");
                    sometimes(rng, out, if has_both { 100 } else { 80 }, "phone_number");
                    sometimes(rng, out, if has_both || !fax { 100 } else { 0 }, "web_site");
                });
            });
            if has_both || related {
                nest(out, "related_items", |out| leaves(rng, out, &["item_id"]));
            }
            let stocked = has_both || !related;
            nest(out, "pricing", |out| {
                leaves(rng, out, &["cost", "quantity_in_stock"][..1 + usize::from(stocked)])
            });
            nest(out, "attributes", |out| {
                leaves(rng, out, &["ISBN"]);
                if stocked {
                    nest(out, "size_of_book", |out| leaves(rng, out, &["length", "width"]));
                }
            });
        });
    })
}
