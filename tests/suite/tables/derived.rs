//! Derived columns on random documents.

use std::collections::BTreeSet;

use fastrand::Rng;
use serde_json::Value;
use twigdb::{Query, Repeated, Strategy};

use super::{jsonl, options, try_table};
use crate::support::{answer, database_of};

/// Every attribute and text is a different word, such as `v17.`.
fn element(random: &mut Rng, name: &str, depth: usize, words: &mut usize) -> String {
    let mut word = || {
        *words += 1;
        format!("v{words}.")
    };
    let attributes = ["k", "x:k", "a"]
        .iter()
        .filter(|_| random.u8(..4) == 0)
        .map(|name| format!(" {name}='{}'", word()));
    let start = format!("<{name}{}", attributes.collect::<String>());
    let content = match random.usize(..8) {
        0 if random.bool() => return format!("{start} xsi:nil='true'/>"),
        0 => String::new(),
        _ if depth > random.usize(..9) => word(),
        _ => (0..random.usize(1..4))
            .map(|_| {
                let name = ["a", "b", "c", "A", "x:a", "a_b", "text"][random.usize(..7)];
                *words += 1;
                let before = if random.u8(..12) == 0 { format!("v{words}.") } else { " ".into() };
                before + &element(random, name, depth + 1, words)
            })
            .collect(),
    };
    format!("{start}>{content}</{name}>")
}

fn documents() -> impl Iterator<Item = String> {
    (0..25).map(|seed| {
        let (mut random, mut words) = (Rng::with_seed(seed), 0);
        let rows: String = (0..4).map(|row| element(&mut random, ["row", "other"][usize::from(row == seed % 9)], 0, &mut words)).collect();
        format!("<all xmlns:x='urn:x' xmlns:xsi='http://www.w3.org/2001/XMLSchema-instance'>{rows}</all>")
    })
}

fn strings<'a>(value: &'a Value, found: &mut BTreeSet<&'a str>) {
    match value {
        Value::String(text) => _ = found.insert(text),
        Value::Array(members) => members.iter().for_each(|member| strings(member, found)),
        Value::Object(fields) => fields.values().for_each(|field| strings(field, found)),
        _ => {}
    }
}

fn parsed(lines: &str) -> Vec<Value> {
    lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn every_attribute_and_leaf_value_reaches_its_row_whole() {
    let (mut whole, mut in_xml) = (0, 0);
    for (xml, nested) in documents().flat_map(|xml| [(xml.clone(), false), (xml, true)]) {
        let (database, mut options) =
            (database_of(&[("a.xml", &xml)]), options(&[], Repeated::List));
        options.nested = nested;
        let table = try_table(&database, "/all/*", &options).unwrap();
        options.columns = table.columns().to_vec();
        assert_eq!(
            jsonl(&table),
            jsonl(&try_table(&database, "<copy>{/all/*}</copy>/*", &options).unwrap())
        );
        for (number, row) in (1..).zip(parsed(&jsonl(&table))) {
            let mut cells = BTreeSet::new();
            strings(&row, &mut cells);
            let listed = |path: &str| {
                answer(
                    &database,
                    &format!("/all/*[{number}]/{path}[starts-with(., 'v')] ! string()"),
                )
            };
            for word in listed("descendant-or-self::*/(@*, .[not(*)])")
                .lines()
                .filter(|word| !cells.contains(word))
            {
                assert!(
                    cells.iter().any(|cell| cell.starts_with('<') && cell.contains(word)),
                    "{word} of {xml}"
                );
                assert!(table.warnings()[0].contains("nests in itself"));
                in_xml += 1;
            }
            for word in listed("descendant::text()").lines() {
                assert!(cells.iter().any(|cell| cell.contains(word)), "{word} of {xml}");
            }
            whole += cells.len();
        }
    }
    assert!(whole > 1000 && in_xml > 10, "{whole} and {in_xml}");
}

#[test]
fn the_walk_gives_what_the_columns_expressions_give() {
    for (xml, repeated) in
        documents().zip([Repeated::List, Repeated::First, Repeated::Join].into_iter().cycle())
    {
        let (database, mut options) = (database_of(&[("a.xml", &xml)]), options(&[], repeated));
        // Rows within rows meet one path at several places.
        let rows = "/all/*/(., a, b/c)";
        let walked = try_table(&database, rows, &options).unwrap();
        options.columns = walked.columns().to_vec();
        options
            .columns
            .iter_mut()
            .for_each(|column| column.expression = format!("({})", column.expression));
        let evaluated = database
            .query(&Query::compile(rows).unwrap())
            .strategy(Strategy::Nav)
            .table(&options)
            .unwrap();
        assert_eq!(jsonl(&walked), jsonl(&evaluated), "{xml}");
    }
}

#[test]
fn lists_from_one_parent_line_up_and_first_takes_one_record() {
    let mut random = Rng::with_seed(1);
    for _ in 0..20 {
        let members: Vec<[bool; 3]> =
            (0..random.usize(2..6)).map(|at| [(); 3].map(|()| at == 1 || random.bool())).collect();
        let member = |(at, has): (usize, &[bool; 3])| {
            let parts = [
                format!(" id='{at}'"),
                format!("<name>{at}</name>"),
                format!("<home><tel n='{at}'/></home>"),
            ];
            let [id, name, home] =
                [0, 1, 2].map(|part| if has[part] { parts[part].as_str() } else { "" });
            format!("<m{id}>{name}{home}</m>")
        };
        let database = database_of(&[(
            "a.xml",
            &format!("<team>{}</team>", String::from_iter(members.iter().enumerate().map(member))),
        )]);
        let row = |repeated| {
            parsed(&jsonl(&try_table(&database, "/team", &options(&[], repeated)).unwrap()))
                .remove(0)
        };
        for (part, column) in ["m_id", "m_name", "m_home_tel_n"].into_iter().enumerate() {
            let expected = Value::from_iter(
                members.iter().enumerate().map(|(at, has)| has[part].then(|| at.to_string())),
            );
            assert_eq!(
                (&row(Repeated::List)[column], &row(Repeated::First)[column]),
                (&expected, &expected[0])
            );
        }
    }
}
