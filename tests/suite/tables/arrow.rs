use std::fs::File;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Decimal128Type, Float64Type, Int64Type, TimestampMicrosecondType,
};
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;
use twigdb::{ExportOptions, Table};

use super::{COLUMNS, papers, table};

fn batches(table: &Table) -> Vec<RecordBatch> {
    table.batches().unwrap().map(Result::unwrap).collect()
}

fn typed_table() -> Table {
    let typed = [
        ("decimal", "xs:decimal('-12.5')"),
        ("double", "xs:float('0.1')"),
        ("date", "xs:date('1969-12-31+14:00')"),
        ("time", "xs:dateTime('1970-01-01T02:00:01.5+02:00')"),
        ("flag", "exists(title)"),
    ];
    table(&papers(), "//paper", &[&COLUMNS[..], &typed].concat())
}

#[test]
fn batches_hold_typed_values_nulls_and_lists() {
    let [batch] = &batches(&typed_table())[..] else { panic!("three rows are one batch") };
    assert_eq!(batch["id"].as_string::<i32>().value(0), "007");
    assert_eq!(
        Vec::from_iter(batch["year"].as_primitive::<Int64Type>()),
        [Some(2001), None, Some(2003)]
    );
    assert_eq!(Vec::from_iter(batch["title"].as_string::<i32>())[1..], [Some(""), None]);
    let authors = batch["by"].as_list::<i32>();
    assert_eq!(
        authors.iter().map(|list| Some(list?.len())).collect::<Vec<_>>(),
        [Some(2), Some(1), None]
    );
    assert_eq!(
        Vec::from_iter(authors.values().as_string::<i32>().iter().flatten()),
        ["Ann", "Bo", "Cy"]
    );
    assert_eq!(
        batch["decimal"].as_primitive::<Decimal128Type>().value_as_string(0),
        "-12.500000000000000000"
    );
    assert_eq!(batch["double"].as_primitive::<Float64Type>().value(0), 0.1);
    assert_eq!(batch["date"].as_primitive::<Date32Type>().value(0), -1);
    assert_eq!(batch["time"].as_primitive::<TimestampMicrosecondType>().value(0), 1_500_000);
    assert_eq!(Vec::from_iter(batch["flag"].as_boolean().iter().flatten()), [true, true, false]);
}

#[test]
fn files_read_back_as_the_batches() {
    let (table, directory) = (typed_table(), tempfile::tempdir().unwrap());
    let exported = |name| {
        let path = directory.path().join(name);
        assert_eq!(table.export(&path, &ExportOptions::default()).unwrap(), 3);
        File::open(path).unwrap()
    };
    let arrow = arrow_ipc::reader::FileReader::try_new(exported("t.arrow"), None).unwrap();
    assert_eq!(Vec::from_iter(arrow.map(Result::unwrap)), batches(&table));
    let parquet = ParquetRecordBatchReader::try_new(exported("t.parquet"), 1024).unwrap();
    assert_eq!(Vec::from_iter(parquet.map(Result::unwrap)), batches(&table));
}

#[test]
fn rows_continue_from_batch_to_batch() {
    let batches = batches(&table(
        &papers(),
        "1 to 20000",
        &[("pair", "xs:decimal(.), 0.5"), ("n", "xs:integer(.)")],
    ));
    assert!(batches.len() > 1);
    assert!(
        batches
            .iter()
            .flat_map(|batch| batch["n"].as_primitive::<Int64Type>().values().to_vec())
            .eq(1..=20000)
    );
    assert!(
        batches
            .iter()
            .all(|batch| batch["pair"].as_list::<i32>().values().len() == 2 * batch.num_rows())
    );
}

#[test]
fn a_value_out_of_range_ends_the_batches_with_its_error() {
    for value in [
        "100000000000000000000.0",
        "xs:integer('9223372036854775808')",
        "xs:dateTime('999999-01-01T00:00:00')",
    ] {
        let mut batches = table(&papers(), "1", &[("v", value)]).batches().unwrap();
        let error = batches.next().unwrap().unwrap_err();
        assert!(error.to_string().contains("FOAR0002"), "{error}");
        assert!(batches.next().is_none());
    }
}
