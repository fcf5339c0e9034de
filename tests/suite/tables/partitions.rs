use std::num::NonZeroU64;

use twigdb::{Database, ErrorKind, Partition, Repeated, Table};

use super::{jsonl, options, table, try_table};
use crate::support::{database_of, put};

fn three_segments() -> Database {
    database_of(&[
        ("a.xml", "<r xmlns:x='urn:x'><n>1</n><n>2</n><n>3<x:m/></n></r>"),
        ("b.xml", "<r/>"),
        ("c.xml", "<r><n>4</n><n>5</n></r>"),
    ])
}

fn partitions(table: &Table, rows: u64) -> Vec<Partition> {
    let partitions = table.partitions(NonZeroU64::new(rows).unwrap()).unwrap();
    partitions.iter().map(|partition| partition.to_string().parse().unwrap()).collect()
}

fn read(table: &Table, partitions: &[Partition]) -> String {
    partitions.iter().map(|partition| jsonl(&table.partition(partition).unwrap())).collect()
}

#[test]
fn the_partitions_in_order_are_the_table() {
    let database = three_segments();
    let queries = [
        ("//n", "."),
        ("//n", "count(x:m)"),
        ("//n[1] | //n[last()]", "count(//n)"),
        ("(//n)[position() > 1]", "."),
        ("//n/position()", "."),
        ("reverse(//n)", "."),
        ("//n", "count(collection()//n)"),
        ("//n[. > count(doc('a.xml')//n)]", "."),
        ("declare variable $all := count(//n); //n", "$all"),
        ("//nothing", "."),
        ("//n", "position() || '/' || last()"),
    ];
    for (rows, column) in queries {
        let table = table(&database, rows, &[("c", column)]);
        for size in [1, 2, 3, u64::MAX] {
            assert_eq!(
                read(&table, &partitions(&table, size)),
                jsonl(&table),
                "{rows} {column} by {size}"
            );
        }
    }
}

#[test]
fn a_path_splits_by_segment_and_other_rows_by_number() {
    let count = |rows, size| partitions(&table(&three_segments(), rows, &[]), size).len();
    assert_eq!((count("//n", 100), count("//n", 2), count("reverse(//n)", 100)), (2, 3, 1));
}

#[test]
fn a_partition_survives_a_load_and_notices_a_replacement() {
    for rows in ["//n", "reverse(//n)"] {
        let database = three_segments();
        let planned = table(&database, rows, &[]);
        let parts = partitions(&planned, 2);
        let mut settled = options(&[], Repeated::List);
        settled.columns = planned.columns().to_vec();

        // So many loads merge the segments.
        (0..7).for_each(|n| put(&database, &format!("{n}.xml"), "<n>6</n>"));
        assert!(database.info().unwrap().segments < 8);
        assert_eq!(read(&try_table(&database, rows, &settled).unwrap(), &parts), jsonl(&planned));
        put(&database, "a.xml", "<n>7</n>");
        let error = try_table(&database, rows, &settled).unwrap().partition(&parts[0]).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::NotFound);
    }
}

#[test]
fn a_merged_partition_notices_a_replacement_of_the_same_size() {
    let database = database_of(&[("a.xml", "<n>1</n>")]);
    let parts = partitions(&table(&database, "//n", &[]), 1);
    put(&database, "a.xml", "<n>2</n>");
    assert_eq!(
        table(&database, "//n", &[]).partition(&parts[0]).unwrap_err().kind(),
        ErrorKind::NotFound
    );
}

#[test]
fn malformed_partitions_are_refused() {
    for text in ["", "3-3", "0-1 2", "0-1 1-2-x", "-1-4"] {
        assert_eq!(
            text.parse::<Partition>().unwrap_err().kind(),
            ErrorKind::InvalidArgument,
            "{text}"
        );
    }
}

#[test]
fn a_slice_has_the_rows_of_its_range() {
    let database = three_segments();
    for column in [".", "position() || '/' || last()"] {
        let whole = table(&database, "//n", &[("v", column)]);
        let all = jsonl(&whole);
        let lines: Vec<_> = all.split_inclusive('\n').collect();
        for (start, end) in [(0, 0), (0, 2), (1, 4), (4, u64::MAX), (9, 12), (3, 1)] {
            let expected = lines.iter().take(end as usize).skip(start as usize);
            assert_eq!(jsonl(&whole.slice(start..end)), expected.copied().collect::<String>());
        }
        assert_eq!(jsonl(&whole.slice(1..4).slice(1..9)), lines[2..4].concat());
    }
}
