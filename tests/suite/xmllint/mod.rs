//! XPath 1.0 mode against libxml2.

mod expressions;

use std::path::Path;
use std::process::Command;

use twigdb::{CompileOptions, Database, Item, LoadOptions, NodeKind, Query, Strategy};

use crate::support::{database_of, has_xmllint, test_data};
use expressions::{DECLARATION, Generator};

/// A file, both loaded into twigdb and handed to xmllint.
struct Pair<'a> {
    file: &'a Path,
    database: Database,
    differences: Vec<String>,
}

impl<'a> Pair<'a> {
    fn load(file: &'a Path) -> Self {
        let database = database_of(&[]);
        database.load([file], &LoadOptions::default()).unwrap();
        Self { file, database, differences: Vec::new() }
    }

    /// The lines that xmllint prints, less declarations and empty lines.
    fn expected(&self, expression: &str) -> Vec<String> {
        let options = ["--nonet", "--loaddtd", "--noent", "--xpath", expression];
        let output = Command::new("xmllint").args(options).arg(self.file).output().unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.success() || errors.trim() == "XPath set is empty",
            "{expression}: {errors}"
        );
        let text = String::from_utf8(output.stdout).unwrap().replace(DECLARATION, "");
        text.lines()
            .filter(|line| !line.is_empty() && !line.starts_with("<?xml "))
            .map(String::from)
            .collect()
    }

    /// Notes a strategy that differs, and says whether there was a result to compare.
    fn check(&mut self, expression: &str) -> bool {
        let expected = self.expected(expression);
        let mut options = CompileOptions::default();
        options.xpath1 = true;
        let query = Query::compile_with(expression, &options)
            .unwrap_or_else(|error| panic!("{expression}: {error}"));
        // The forced strategies take turns.
        let forced = Strategy::ALL[2..][expression.len() % (Strategy::ALL.len() - 2)];
        for strategy in [Strategy::Auto, Strategy::Nav, forced] {
            let results = self.database.query(&query).strategy(strategy).run();
            let items = results.and_then(Iterator::collect::<twigdb::Result<Vec<Item>>>);
            let items =
                items.unwrap_or_else(|error| panic!("{expression} under {strategy}: {error}"));
            let actual: Vec<_> =
                items.iter().map(as_xmllint_prints).filter(|line| !line.is_empty()).collect();
            if actual != expected {
                let at = actual.iter().zip(&expected).take_while(|(a, b)| a == b).count();
                let (actual, expected, file) =
                    (actual.get(at), expected.get(at), self.file.display());
                self.differences.push(format!("{file}, {strategy}: {expression} gives {actual:?} as item {at}, not {expected:?}"));
                break;
            }
        }
        !expected.is_empty()
    }
}

fn as_xmllint_prints(item: &Item) -> String {
    let value = item.string_value().unwrap();
    match item.as_node().map(|node| (node.kind(), node)) {
        Some((NodeKind::Attribute, node)) => format!(" {}=\"{value}\"", node.name().unwrap()),
        Some((NodeKind::Text, _)) | None => value,
        Some((_, node)) => node.to_xml().unwrap().replace(DECLARATION, ""),
    }
}

#[test]
fn random_expressions_over_all_axes_agree_with_xmllint() {
    if !has_xmllint() {
        return;
    }
    const EXPRESSIONS: usize = 50;
    let documents: usize =
        std::env::var("TWIGDB_XMLLINT_DOCUMENTS").map_or(8, |count| count.parse().unwrap());
    let folder = tempfile::tempdir().unwrap();
    let (mut answered, mut differences) = (0, Vec::new());
    for seed in 0..documents {
        let mut generator = Generator::new(seed as u64);
        let file = folder.path().join(format!("seed-{seed}.xml"));
        std::fs::write(&file, generator.document()).unwrap();
        let mut pair = Pair::load(&file);
        answered += (0..EXPRESSIONS).filter(|_| pair.check(&generator.expression())).count();
        differences.append(&mut pair.differences);
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
    assert!(2 * answered > documents * EXPRESSIONS, "only {answered} expressions gave a result");
}

/// Figure 10 of Brantner et al., "Full-fledged Algebraic XPath Processing in Natix".
const DBLP_QUERIES: [&str; 12] = [
    "/dblp/article/title",
    "/dblp/*/title",
    "/dblp/article[position() = 3]/title",
    "/dblp/article[position() < 100]/title",
    "/dblp/article[position() = last()]/title",
    "/dblp/article[position()=last()-10]/title",
    "/dblp/article/title | /dblp/inproceedings/title",
    "/dblp/article[count(author)=4]/@key",
    "/dblp/article[year='1991']/@key | /dblp/inproceedings[year='1991']/@key",
    "/dblp/*[author='Guido Moerkotte']/@key",
    "/dblp/inproceedings[@key='conf/er/LockemannM91']/title",
    "/dblp/inproceedings[author='Guido Moerkotte'][position()=last()]/title",
];

#[test]
fn the_dblp_queries_of_the_natix_paper_agree_with_xmllint() {
    let Some(file) = test_data("real/dblp/dblp.xml").filter(|_| has_xmllint()) else { return };
    let mut pair = Pair::load(&file);
    for query in DBLP_QUERIES {
        // The sample lacks the paper's author and key, so those queries run with ones that it has too.
        let adapted = query
            .replace("Guido Moerkotte", "E. F. Codd")
            .replace("conf/er/LockemannM91", "persons/Codd74");
        assert!(pair.check(query) || pair.check(&adapted), "{adapted} finds nothing");
    }
    assert_eq!(pair.differences, [""; 0]);
}
