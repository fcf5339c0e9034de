//! `twigdb-bench planning`: how the time to compile and plan grows with a query that nests or repeats one form.

use std::time::Instant;

use anyhow::Result;
use twigdb::{Database, LoadOptions, OpenOptions, Query};

use crate::measure::Effort;
use crate::table::{Table, milliseconds};

#[derive(clap::Args)]
pub struct Options {
    /// How often each form is repeated, smallest first. Sizes past the nesting limit are left out.
    #[arg(long, value_delimiter = ',', default_value = "15,30,60,120,240,480,960")]
    sizes: Vec<usize>,
    #[command(flatten)]
    effort: Effort,
}

/// A name; the query around the form; the form around `@`, where `N` is its level and `M` the next; the innermost `@`.
const FORMS: [[&str; 4]; 10] = [
    [
        "let chain",
        "for $p in //a let $v := number($p/attribute::v) let $x0 := $v @",
        "let $xM := ($xN + $v div $xN) div 2 @",
        "where $xN > 1 return 1",
    ],
    ["negations", "count(//a[@])", "not(attribute::v and @)", "attribute::k"],
    [
        "sibling predicates",
        "count(//a[@])",
        "following-sibling::z[@]",
        "xs:integer(attribute::k) > 1",
    ],
    ["joins", "for $y in //a return count(@)", "/r/a[attribute::k = @/attribute::k]", "$y"],
    [
        "exists",
        "for $x0 in //a return @",
        "exists(for $xM in /r/a where $xM/attribute::k = $xN/attribute::k and @ return 1)",
        "true()",
    ],
    [
        "some",
        "for $x0 in //a return @",
        "some $xM in /r/a satisfies $xM/attribute::k = $xN/attribute::k and (@)",
        "true()",
    ],
    ["child predicates", "count(//a[@])", "b[@]", "xs:integer(attribute::k) > 1"],
    ["joined steps", "for $y in //a return count(/r@)", "/a[attribute::k = $y/attribute::k]@", ""],
    [
        "joined fors",
        "for $x0 in //a @",
        "for $xM in /r/a where $xM/attribute::k = $xN/attribute::k @",
        "return 1",
    ],
    ["conditionals", "for $y in //a return @", "if ($y/attribute::k = N) then N else @", "()"],
];

fn query([_, outer, form, innermost]: [&str; 4], size: usize) -> String {
    let numbered = |text: &str, level: usize| {
        text.replace('N', &level.to_string()).replace('M', &(level + 1).to_string())
    };
    let nested =
        (0..size).fold(outer.to_owned(), |text, level| text.replace('@', &numbered(form, level)));
    nested.replace('@', &numbered(innermost, size))
}

pub fn run(options: &Options) -> Result<()> {
    // With one element to look at, nearly all of a run is compiling and planning.
    let database = Database::temporary(&OpenOptions::default())?;
    database.load_reader("in.xml", &b"<r><a k='1' v='2'/></r>"[..], &LoadOptions::default())?;
    let sizes = options.sizes.iter().map(|size| format!("{size} (ms)"));
    let mut table = Table::new(["Form".to_owned()].into_iter().chain(sizes));
    for form in FORMS {
        let mut row = vec![form[0].to_owned()];
        for text in options.sizes.iter().map(|size| query(form, *size)) {
            if Query::compile(&text).is_err_and(|error| error.code() == Some("XPDY0130")) {
                row.push("-".to_owned());
                continue;
            }
            row.push(milliseconds(&options.effort.best(|| {
                let start = Instant::now();
                let execution =
                    database.query(&Query::compile(&text)?).timeout(options.effort.limit());
                execution.write_to(&mut std::io::sink(), &Default::default())?;
                Ok(start.elapsed().as_secs_f64())
            })));
        }
        table.row(row);
    }
    print!("{table}");
    Ok(())
}
