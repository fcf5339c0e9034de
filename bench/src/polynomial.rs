//! `twigdb-bench polynomial`: paths on which duplicates multiply, or predicates nest, in a naive evaluator.
//!
//! The first four are Figure 5 of Brantner et al., "Full-fledged Algebraic XPath Processing in Natix".

use std::fs;

use anyhow::{Result, ensure};
use twigdb::Strategy;

use crate::measure::{Effort, Failure, Timing};
use crate::subject::Subject;
use crate::table::{Table, milliseconds, verdict};

const FANOUT: u64 = 10;
const MAX_SECONDS: f64 = 1.0;
/// Of time against size: 1 is linear, 2 is quadratic.
const MAX_EXPONENT: f64 = 1.3;

#[derive(clap::Args)]
pub struct Options {
    /// The numbers of elements, smallest first
    #[arg(long, value_delimiter = ',', default_value = "12500,25000,50000,100000", value_parser = clap::value_parser!(u64).range(20..=100_000_000))]
    sizes: Vec<u64>,
    #[command(flatten)]
    effort: Effort,
    /// Forces a strategy, as `twigdb query --strategy` does
    #[arg(long, default_value = "auto")]
    strategy: Strategy,
}

struct Problem {
    name: &'static str,
    query: String,
    /// A document of so many elements.
    document: fn(u64) -> String,
    /// The number of items in the answer, worked out from the document's shape.
    items: fn(u64) -> u64,
}

/// A tree filled level by level. The children of element `k` are numbered from `FANOUT * k + 1`.
fn tree(elements: u64) -> String {
    fn element(id: u64, elements: u64, out: &mut String) {
        let name = if id == 0 { "xdoc" } else { "e" };
        out.push_str(&format!("<{name} id=\"{id}\">"));
        (FANOUT * id + 1..elements.min(FANOUT * (id + 1) + 1))
            .for_each(|child| element(child, elements, out));
        out.push_str(&format!("</{name}>"));
    }
    let mut out = String::new();
    element(0, elements, &mut out);
    out
}

fn flat(elements: u64) -> String {
    format!("<a>{}</a>", "<b/>".repeat(elements as usize - 1))
}

fn problems() -> [Problem; 6] {
    let figure_5 = |name, steps: &str, items| Problem {
        name,
        query: format!("/xdoc/{steps}/@id"),
        document: tree,
        items,
    };
    let nested = (0..6).fold(String::new(), |inner, _| format!("[count(parent::a/b{inner}) > 1]"));
    [
        figure_5(
            "descendant, ancestor, descendant",
            "descendant::*/ancestor::*/descendant::*",
            |n| n - 1,
        ),
        // All but the leftmost branch.
        figure_5(
            "descendant, preceding-sibling, following",
            "descendant::*/preceding-sibling::*/following::*",
            |n| {
                n - std::iter::successors(Some(0), |id| Some(FANOUT * id + 1))
                    .take_while(|id| *id < n)
                    .count() as u64
            },
        ),
        // Those with a grandchild.
        figure_5("descendant, ancestor, ancestor", "descendant::*/ancestor::*/ancestor::*", |n| {
            (0..n).take_while(|id| FANOUT * (FANOUT * id + 1) + 1 < n).count() as u64
        }),
        figure_5("child, parent, descendant", "child::*/parent::*/descendant::*", |n| n - 1),
        Problem {
            name: "/b/.. thirty times",
            query: format!("/a{}/b", "/b/..".repeat(30)),
            document: flat,
            items: |n| n - 1,
        },
        Problem {
            name: "count() nested six deep",
            query: format!("//a/b{nested}"),
            document: flat,
            items: |n| n - 1,
        },
    ]
}

fn measure(problem: &Problem, elements: u64, options: &Options) -> Result<Timing> {
    let scratch = tempfile::tempdir()?;
    let input = scratch.path().join("input.xml");
    fs::write(&input, (problem.document)(elements))?;
    let subject = Subject {
        strategy: options.strategy,
        ..Subject::load(&input, &scratch.path().join("db"))?
    };
    let (timing, answer) = subject.warm(&problem.query, &options.effort);
    let (items, expected) =
        (answer.iter().filter(|&&byte| byte == b'\n').count() as u64, (problem.items)(elements));
    match &timing {
        Ok(_) => ensure!(
            items == expected,
            "{} on {elements} elements gave {items} items, not {expected}",
            problem.name
        ),
        Err(Failure::TimedOut) => {}
        Err(Failure::Error(message)) => anyhow::bail!("{}: {message}", problem.name),
    }
    Ok(timing)
}

pub fn run(options: &Options) -> Result<()> {
    let sizes = &options.sizes;
    ensure!(
        sizes.len() > 1 && sizes.is_sorted_by(|a, b| a < b),
        "--sizes needs two or more sizes, smallest first"
    );
    let headings = sizes
        .iter()
        .map(|size| format!("{size} (ms)"))
        .chain(["Exponent", "Target"].map(String::from));
    let mut table = Table::new(["Path".to_owned()].into_iter().chain(headings));
    for problem in problems() {
        let timings = sizes
            .iter()
            .map(|&size| measure(&problem, size, options))
            .collect::<Result<Vec<_>>>()?;
        let (exponent, met) = match (&timings[0], &timings[sizes.len() - 1]) {
            (Ok(first), Ok(last)) => {
                let exponent = (last / first).log(sizes[sizes.len() - 1] as f64 / sizes[0] as f64);
                (format!("{exponent:.2}"), exponent <= MAX_EXPONENT && *last < MAX_SECONDS)
            }
            _ => ("-".to_owned(), false),
        };
        let cells = timings.iter().map(milliseconds).chain([exponent, verdict(met).to_owned()]);
        table.row([problem.name.to_owned()].into_iter().chain(cells));
    }
    println!(
        "{table}\nTarget: under {MAX_SECONDS} s at the largest size, and time growing as size to a power of at most {MAX_EXPONENT}."
    );
    Ok(())
}
