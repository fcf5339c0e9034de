//! Criterion benchmarks of the loader, the compiler and each join, on generated XMark data.

use std::hint::black_box;
use std::path::Path;

use criterion::{BatchSize, Criterion, Throughput, criterion_group, criterion_main};
use twigdb::{OutputOptions, Query, Strategy};
use twigdb_bench::generate::{DEFAULT_SEED, Shape, generate};
use twigdb_bench::subject::Subject;
use twigdb_bench::workload::xmark_queries;

const FACTOR: f64 = 0.1;

/// The predicates and recursive names keep the path summary from answering alone.
const STRUCTURAL_JOINS: [(&str, &str); 5] = [
    ("inner", "count(//listitem[text/bold]//keyword)"),
    ("semi", "count(//item[.//keyword])"),
    ("anti", "count(//item[not(.//keyword)])"),
    ("outer", "max(for $item in //item let $keywords := $item//keyword return count($keywords))"),
    ("twig", "count(//item[mailbox/mail/text/emph][description//bold]//keyword)"),
];

const VALUE_JOINS: [(&str, &str); 3] = [
    ("equality", "count(for $p in //person, $b in //buyer where $b/@person = $p/@id return $b)"),
    ("inequality", "sum(for $p in //profile return count(//initial[5000 * . < $p/@income]))"),
    ("group-by", "max(for $i in //interest group by $category := $i/@category return count($i))"),
];

fn load(c: &mut Criterion) {
    let mut group = c.benchmark_group("load");
    group.sample_size(10);
    for (shape, factor) in [
        (Shape::Xmark, FACTOR),
        (Shape::Bibliography, 0.01),
        (Shape::Treebank, 0.1),
        (Shape::Map, 0.1),
    ] {
        let input = tempfile::Builder::new().suffix(".xml").tempfile().unwrap();
        group.throughput(Throughput::Bytes(
            generate(shape, factor, DEFAULT_SEED, input.path()).unwrap().bytes,
        ));
        group.bench_function(shape.name(), |b| {
            let load = |folder: &mut tempfile::TempDir| {
                Subject::load(input.path(), folder.path()).unwrap()
            };
            b.iter_batched_ref(|| tempfile::tempdir().unwrap(), load, BatchSize::PerIteration);
        });
    }
}

fn compile(c: &mut Criterion) {
    let mut group = c.benchmark_group("compile");
    for case in xmark_queries(None)
        .unwrap()
        .into_iter()
        .filter(|case| ["Q1", "Q9", "Q10"].contains(&case.name.as_str()))
    {
        group.bench_function(&case.name, |b| {
            b.iter(|| Query::compile(black_box(&case.text)).unwrap())
        });
    }
}

fn xmark_database(scratch: &Path) -> Subject {
    generate(Shape::Xmark, FACTOR, DEFAULT_SEED, &scratch.join("auction.xml")).unwrap();
    Subject::load(&scratch.join("auction.xml"), &scratch.join("db")).unwrap()
}

fn joins(c: &mut Criterion) {
    let scratch = tempfile::tempdir().unwrap();
    let database = xmark_database(scratch.path()).database;
    let structural = STRUCTURAL_JOINS.into_iter().map(|join| (join, Strategy::ALL));
    for ((name, text), strategies) in
        structural.chain(VALUE_JOINS.map(|join| (join, &[Strategy::Auto][..])))
    {
        let (mut group, query) =
            (c.benchmark_group(format!("join/{name}")), Query::compile(text).unwrap());
        for &strategy in strategies {
            let execution = database.query(&query).strategy(strategy);
            group.bench_function(strategy.name(), |b| {
                b.iter(|| {
                    execution.write_to(&mut std::io::sink(), &OutputOptions::default()).unwrap()
                });
            });
        }
    }
}

criterion_group!(benches, load, compile, joins);
criterion_main!(benches);
