//! The word index changes no answer, and `search` finds what people would expect.

use fastrand::Rng;
use twigdb::{Database, ErrorKind, LoadOptions, Query, SearchOptions};
use twigdb_storage::file::{body_of, seal};

use crate::planner::differential::{Way, agreed, hit, seeds};
use crate::support::{
    Sandbox, answer, copy_of_format, database_of, file_names, put, try_answer, update,
};

const PIECES: [&str; 21] = [
    "H\u{331}", "a", "b", "ab", "Ab", "c", "a", "b", " ", " ", " ", " a ", " b c ", ". ", "'", "é",
    "e", "中", "1", ",", "\u{301}",
];
const WORDS: [&str; 13] =
    ["ẖ", "a", "b", "ab", "Ab", "c", "a b", "b c", "aba", "e", "中", "a''b", "ca"];

fn text(rng: &mut Rng) -> String {
    match rng.u8(..40) {
        0 => "ab".repeat(40),
        _ => (0..rng.usize(1..4)).map(|_| rng.choice(PIECES).unwrap()).collect(),
    }
}

fn element(rng: &mut Rng, depth: usize) -> String {
    let (name, is_mixed) = (
        rng.choice(["p", "li", "x", "x", "x", "y", "y", "y"]).unwrap(),
        depth == 0 || rng.u8(..3) > 0,
    );
    let child = |_| match rng.u8(..20) {
        0 => "<!--a-->".into(),
        1 if is_mixed => "a<y>b</y>".repeat(6),
        0..10 if is_mixed => text(rng),
        _ if depth == 0 => "<y/>".into(),
        _ => element(rng, depth - 1),
    };
    let content: String = (0..depth + 2).map(child).collect();
    format!("<{name} k='{}'>{content}</{name}>", rng.choice(["a", "b c"]).unwrap())
}

fn selection(rng: &mut Rng, depth: usize) -> String {
    let word = rng.choice(WORDS).unwrap();
    let kind = rng.usize(..if depth == 0 { 11 } else { 18 });
    let mut part = || selection(rng, depth - 1);
    match kind {
        0 => format!("'{word}.*' using wildcards"),
        1 => format!("'.?{word}' using wildcards"),
        2 => format!("'{word}' using case sensitive"),
        3 => format!("'{word}' using diacritics sensitive"),
        4 => format!("'{word}s' using stemming"),
        5 => format!("'{word}' occurs at most 1 times"),
        6 => format!("'{word}' using stop words ('b')"),
        7 => format!("{{'{word}', '{}'}}", "ab".repeat(40)),
        8..11 => format!("'{word}'"),
        11 | 12 => format!("({} ftand {})", part(), part()),
        13 => format!("({} ftor {})", part(), part()),
        14 => format!("(ftnot {})", part()),
        15 => format!("('{word}' not in 'a b')"),
        16 => format!("({} ftand '{word}' window 3 words)", part()),
        _ => format!("('{word}' ftand 'a' same sentence)"),
    }
}

fn query(rng: &mut Rng) -> String {
    let (a, b) = (selection(rng, 2), selection(rng, 0));
    let path = match rng.u8(..9) {
        0 => format!("//text()[. contains text {a}]"),
        1 => format!("//x[y contains text {a}]"),
        2 => format!("//p[not(.//text() contains text {a})]"),
        3 => format!("//*[x contains text {a} or @k contains text {b}]"),
        4 => format!("collection()[. contains text {a}]"),
        5 => format!("//node()[(x, .) contains text {a}]"),
        6 => return format!("for $x score $s in //x[. contains text {a}] return $s"),
        _ => format!("//*[. contains text {a}]"),
    };
    format!("({path}) ! (name() || string-length())")
}

fn hits(
    database: &Database,
    words: &str,
    within: Option<&str>,
) -> Vec<(String, String, f64, String)> {
    let mut options = SearchOptions::default();
    options.within = within.map(|text| Query::compile(text).unwrap());
    database
        .search(words, &options)
        .unwrap()
        .into_iter()
        .map(|hit| (hit.document, hit.path, hit.score, hit.snippet))
        .collect()
}

fn indexed(mut options: LoadOptions) -> LoadOptions {
    options.full_text = true;
    options
}

#[test]
fn random_searches_agree_with_the_index_and_without_before_and_after_updates() {
    let mut found = 0;
    for seed in seeds(8) {
        let (mut rng, with, without) = (Rng::with_seed(seed), database_of(&[]), database_of(&[]));
        // So little memory makes a run of every few words.
        let mut cramped = indexed(LoadOptions::default());
        cramped.memory = if seed % 2 == 0 { 8 << 10 } else { cramped.memory };
        let mut history = String::new();
        for round in 0..12 {
            let (name, target) =
                (format!("{}", round % 3), format!("(doc('0')/*//node())[{}]", rng.usize(1..60)));
            let change = match rng.u8(..4) {
                _ if round % 4 == 0 || round == 1 => element(&mut rng, 3),
                0 => format!("delete node {target}"),
                1 => format!("{target} ! (replace node . with text {{\"{}\"}})", text(&mut rng)),
                2 => format!("{target}[self::*] ! (rename node . as 'p')"),
                _ => format!("{target} ! (insert node {} after .)", element(&mut rng, 1)),
            };
            history += &format!("{name}: {change}\n");
            if change.starts_with('<') {
                with.load_reader(&name, change.as_bytes(), &cramped).unwrap();
                put(&without, &name, &change);
            } else {
                [&with, &without].into_iter().for_each(|database| _ = update(database, &change));
            }
            if round == 10 {
                with.compact().unwrap();
            }
            assert!(with.check().unwrap().full_text);
            for turn in 0..6 {
                let query = query(&mut rng);
                let answer = agreed(
                    &with,
                    &history,
                    &query,
                    &[Way::AUTO, Way::forced(round + turn), Way::Threads(2)],
                );
                assert_eq!(answer, Some(self::answer(&without, &query)), "{query}\n{history}");
                found += hit(&answer);
            }
            // The copy is a tree in memory.
            let test = format!("count(.//node()[. contains text {}])", selection(&mut rng, 1));
            assert_eq!(
                answer(&with, &format!("doc('0') ! {test}")),
                answer(&without, &format!("document {{ doc('0') }} ! {test}")),
                "{test}\n{history}"
            );
            let words = format!(
                "{} \"{}\" -ca",
                rng.choice(["a", "ab*", "e"]).unwrap(),
                rng.choice(WORDS).unwrap()
            );
            assert_eq!(
                hits(&with, &words, None),
                hits(&without, &words, None),
                "{words}\n{history}"
            );
        }
    }
    assert!(found > 200, "{found}");
}

#[test]
fn the_index_is_kept_until_it_is_dropped_and_a_backup_has_it() {
    let sandbox = Sandbox::new();
    let database = copy_of_format(1, &sandbox.path("db"));
    let count_files = |directory| {
        file_names(directory).iter().filter(|name| name.ends_with(".words")).count() as u64
    };
    database.index_full_text(true, &LoadOptions::default()).unwrap();
    put(&database, "new", "<a>zebra</a>");
    update(&database, "put(<b>zebra</b>, 'put')");
    assert_eq!(count_files(database.path()), database.check().unwrap().segments);
    database.compact().unwrap();
    database.backup(sandbox.path("copy")).unwrap();
    let copy = Database::open(sandbox.path("copy")).unwrap();
    assert!(copy.check().unwrap().full_text && count_files(copy.path()) == 1);
    database.index_full_text(false, &LoadOptions::default()).unwrap();
    assert!(!database.check().unwrap().full_text && count_files(database.path()) == 0);
    assert_eq!(
        [&database, &copy].map(|own| answer(own, "//*[. contains text 'zebra'] ! name()")),
        ["a\nb"; 2]
    );
}

#[test]
fn an_index_that_is_damaged_under_right_checksums_never_panics_and_fails_its_check() {
    let (mut rng, database) = (Rng::with_seed(3), database_of(&[]));
    database
        .load_reader("a", element(&mut rng, 3).as_bytes(), &indexed(LoadOptions::default()))
        .unwrap();
    let [segment, words] =
        [0, 1].map(|place| database.path().join(&file_names(database.path())[place]));
    let (bytes, copy) = (std::fs::read(words).unwrap(), tempfile::NamedTempFile::new().unwrap());
    let mut selection = twigdb_words::Selection::default();
    selection.condition = selection.add_phrase(
        twigdb_words::Term::all_of(
            ".*",
            twigdb_words::Matching { has_wildcards: true, ..Default::default() },
        )
        .unwrap(),
        1.0,
    );
    let body = body_of(&bytes).unwrap();
    // The last four bytes say which rules it was built by.
    for at in 0..body.len() - 4 {
        let mut damaged = body.to_vec();
        damaged[at] ^= 1 << rng.u8(..8);
        std::fs::write(&copy, seal(&damaged)).unwrap();
        let mut segment =
            twigdb_index::Segment::open(&segment, &twigdb_storage::BufferPool::new(1 << 20).into())
                .unwrap();
        let checked = segment.open_words(copy.path()).and_then(|()| {
            let _ = twigdb_index::WordTest::new(&selection).candidates(&segment, |_| true);
            segment.check()
        });
        assert!(checked.is_err(), "byte {at} of {}", body.len());
    }
}

#[test]
fn a_hit_is_the_smallest_element_that_has_the_words() {
    let database = database_of(&[(
        "d",
        "<r xmlns='urn:r'><b><f>Ann</f><l>Lee</l><p>An <i>old</i> har<lb/>bour.</p></b><b><f>Bob</f><p>The old mill</p></b></r>",
    )]);
    let paths = |words, within| {
        Vec::from_iter(hits(&database, words, within).into_iter().map(|hit| hit.1)).join(" ")
    };
    assert_eq!(paths("harbour", None), "/*:r/*:b[1]/*:p");
    assert_eq!(paths("\"ann lee\"", None), "/*:r/*:b[1]");
    assert_eq!(paths("old -mill", None), "/*:r/*:b[1]/*:p");
    assert_eq!(paths("ann bob", None), "/*:r");
    assert_eq!(paths("MIL*", Some("declare namespace r = 'urn:r'; //r:b")), "/*:r/*:b[2]");
    assert_eq!(answer(&database, &paths("mill", Some("//text()"))), "The old mill");
    assert_eq!(
        database.search("- & \"\"", &SearchOptions::default()).unwrap_err().kind(),
        ErrorKind::InvalidArgument
    );
}

#[test]
fn a_score_is_bm25() {
    let database = database_of(&[
        ("1", "<r><p>x y y</p><p>y</p></r>"),
        ("gone", "<p>x</p>"),
        ("2", "<p>z z</p>"),
    ]);
    database.remove(["gone"]).unwrap();
    // One of three nodes has the word, once. It has three words, and the mean is two.
    let bm25 = (1.0_f64 + 2.5 / 1.5).ln() * 2.2 / (1.0 + 1.2 * (0.25 + 0.75 * 1.5));
    let score: f64 = try_answer(&database, "for $p score $s in //p[. contains text 'x'] return $s")
        .unwrap()
        .parse()
        .unwrap();
    assert!((score - bm25 / (1.0 + bm25)).abs() < 1e-12, "{score}");
    assert_eq!(hits(&database, "x", None)[0].2, score);
}

#[test]
fn the_command_prints_json_lines_and_takes_a_leading_minus() {
    let sandbox = Sandbox::new();
    sandbox.write("a.xml", "<r><p>red fox</p><p>red hen</p></r>");
    let line = sandbox.ok(&["search", "a.xml", "-hen red", "--format", "jsonl", "--full-text"]);
    assert!(
        line.lines().count() == 1
            && line.contains(r#""path":"/r/p[1]""#)
            && line.contains(r#""snippet":"red fox""#),
        "{line}"
    );
    assert!(
        sandbox.fails(&["search", "a.xml", "red", "--in", "1 to 2 ! 'red'"]).contains("XPTY0004")
    );
}
