//! A flat bibliography in the manner of DBLP: millions of short records, with accents as entity references.

use std::io;

use super::words::Words;
use super::{Random, Writer, scaled};

pub const QUERY: &str = "count(/bibliography/article[year = 2005][author[contains(., 'ü')]])";

const ENTITIES: [(&str, char); 6] = [
    ("uuml", 'ü'),
    ("ouml", 'ö'),
    ("eacute", 'é'),
    ("aacute", 'á'),
    ("oslash", 'ø'),
    ("ccedil", 'ç'),
];

pub fn write(out: &mut Writer, factor: f64, random: Random) -> io::Result<u64> {
    let (words, mut answer) = (Words::new(&random), 0);
    out.line("<?xml version=\"1.0\" encoding=\"ISO-8859-1\"?>\n<!DOCTYPE bibliography [");
    ENTITIES
        .into_iter()
        .for_each(|(name, c)| out.line(format_args!("<!ENTITY {name} \"&#{};\">", c as u32)));
    out.line("]>\n<bibliography>");
    for number in 0..scaled(2_900_000, factor) {
        let (kind, venue_name) =
            *random.pick(&[("article", "journal"), ("inproceedings", "booktitle")]);
        let (venue, year) = (words.proper(&random, 3000), 2025 - random.count(10.0).min(80));
        let [month, day] = [1..=12, 1..=28].map(|range| random.within(range));
        out.line(format_args!(
            "<{kind} mdate=\"{year}-{month:02}-{day:02}\" key=\"{venue_name}/{venue}/{number}\">"
        ));
        let mut has_umlaut = false;
        for _ in 0..1 + random.count(2.0) {
            let [given, family] = words.person(&random);
            if random.chance(0.15) {
                let (entity, c) = *random.pick(&ENTITIES);
                has_umlaut |= c == 'ü';
                out.leaf(
                    "author",
                    format_args!("{given} {}&{entity};{}", &family[..1], &family[2..]),
                );
            } else {
                out.leaf("author", format_args!("{given} {family}"));
            }
        }
        let title = words.phrase(&random, random.within(4..=14));
        if random.chance(0.02) {
            out.leaf("title", format_args!("<i>{}</i> &amp; {title}.", words.word(&random)));
        } else {
            out.leaf("title", format_args!("{title}."));
        }
        let page = random.within(1..900);
        out.leaf("pages", format_args!("{page}-{}", page + random.count(12.0)));
        out.leaf("year", year);
        out.leaf(venue_name, venue);
        out.leaf("ee", format_args!("doi:10.{}/{number}", random.within(1000..10_000)));
        out.end_record(kind)?;
        answer += u64::from(kind == "article" && year == 2005 && has_umlaut);
    }
    out.close("bibliography");
    Ok(answer)
}
