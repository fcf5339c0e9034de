//! Tables, and their export.

#[cfg(feature = "parquet")]
mod arrow;
mod command;
mod derived;
mod partitions;

use twigdb::{
    Column, ColumnType, Database, ExportOptions, Query, Repeated, Strategy, Table, TableFormat,
    TableOptions,
};

use crate::support::{database_of, file_names, put};

const PAPERS: &str = r#"<papers>
  <paper id="007" year="2001"><title>On <i>twigs</i>, "briefly"</title><by>Ann</by><by>Bo</by></paper>
  <paper id="010"><title/><by>Cy</by></paper>
  <paper id="011" year="2003"/>
</papers>"#;

fn papers() -> Database {
    database_of(&[("papers.xml", PAPERS)])
}

fn options(columns: &[(&str, &str)], repeated: Repeated) -> TableOptions {
    let mut options = TableOptions::default();
    options.columns =
        columns.iter().map(|(name, expression)| Column::new(*name, *expression)).collect();
    options.repeated = repeated;
    options
}

fn try_table(database: &Database, rows: &str, options: &TableOptions) -> twigdb::Result<Table> {
    database.query(&Query::compile(rows)?).table(options)
}

#[track_caller]
fn table(database: &Database, rows: &str, columns: &[(&str, &str)]) -> Table {
    try_table(database, rows, &options(columns, Repeated::List)).unwrap()
}

fn try_text(table: &Table, format: TableFormat) -> twigdb::Result<String> {
    let mut out = Vec::new();
    table.write_to(&mut out, format, &ExportOptions::default())?;
    Ok(String::from_utf8(out).unwrap())
}

#[track_caller]
fn jsonl(table: &Table) -> String {
    try_text(table, TableFormat::JsonLines).unwrap()
}

#[track_caller]
fn csv(table: &Table) -> String {
    try_text(table, TableFormat::Csv).unwrap()
}

fn shapes(table: &Table) -> String {
    let shape = |column: &Column| {
        format!(
            "{}:{}{}",
            column.name,
            column.data_type.unwrap(),
            if column.is_list.unwrap() { "*" } else { "" }
        )
    };
    table.columns().iter().map(shape).collect::<Vec<_>>().join(" ")
}

const COLUMNS: [(&str, &str); 4] =
    [("id", "@id"), ("year", "xs:integer(@year)"), ("title", "title"), ("by", "by")];

#[test]
fn cells_hold_whole_strings_casts_nulls_and_lists_under_every_strategy() {
    let expected = r#"{"id":"007","year":2001,"title":"On twigs, \"briefly\"","by":["Ann","Bo"]}
{"id":"010","year":null,"title":"","by":["Cy"]}
{"id":"011","year":2003,"title":null,"by":null}
"#;
    let execution = papers().query(&Query::compile("//paper").unwrap());
    for &strategy in Strategy::ALL {
        let table =
            execution.clone().strategy(strategy).table(&options(&COLUMNS, Repeated::List)).unwrap();
        assert_eq!(jsonl(&table), expected, "{strategy}");
    }
}

#[test]
fn the_table_is_one_pattern_with_an_optional_edge_for_each_column() {
    let plan = table(&papers(), "//paper", &COLUMNS).explain(&Default::default()).unwrap();
    let pattern = plan.split("\nplan").next().unwrap();
    assert_eq!(
        (pattern.matches("//paper").count(), pattern.matches("(optional").count()),
        (1, COLUMNS.len()),
        "{plan}"
    );
}

#[test]
fn csv_quotes_and_tells_the_empty_string_from_null() {
    let expected = r#"id,year,title,by
007,2001,"On twigs, ""briefly""","[""Ann"",""Bo""]"
010,,"","[""Cy""]"
011,2003,,
"#;
    assert_eq!(csv(&table(&papers(), "//paper", &COLUMNS)), expected);
    assert_eq!(csv(&table(&papers(), "//paper", &[("year", "@year")])), "year\n2001\n\"\"\n2003\n");
}

#[test]
fn csv_guards_formulas_but_not_numbers() {
    let table = table(
        &papers(),
        "'=1+1', ' @SUM(A1)', '-2+3', '-2.5', '+1', '-INF', '&#9;x', 'a=b', 'a;=1'",
        &[("=v", ".")],
    );
    assert_eq!(
        csv(&table),
        "'=v\n'=1+1\n' @SUM(A1)\n'-2+3\n-2.5\n+1\n'-INF\n\"'\tx\"\na=b\n\"a;=1\"\n"
    );
}

#[test]
fn the_shape_follows_the_rows_and_not_the_whole_document() {
    assert_eq!(shapes(&table(&papers(), "//paper", &[("by", "by")])), "by:string*");
    assert_eq!(shapes(&table(&papers(), "//paper[@id != '007']", &[("by", "by")])), "by:string");
    assert_eq!(
        shapes(&table(&papers(), "1 to 5000", &[("n", "1 to (if (. = 5000) then 2 else 1)")])),
        "n:integer*"
    );
}

#[test]
fn repeated_values_are_cut_joined_or_refused_on_request() {
    let columns = [("by", "by"), ("sizes", "by/string-length()"), ("count", "count(by)")];
    let with = |repeated| {
        try_text(&try_table(&papers(), "//paper", &options(&columns, repeated))?, TableFormat::Csv)
    };
    assert_eq!(with(Repeated::First).unwrap(), "by,sizes,count\nAnn,3,2\nCy,2,1\n,,0\n");
    assert_eq!(
        with(Repeated::Join).unwrap(),
        "by,sizes,count\n\"Ann; Bo\",\"3; 2\",2\nCy,2,1\n,,0\n"
    );
    assert!(
        with(Repeated::Error)
            .unwrap_err()
            .message()
            .starts_with("row 1, column \"by\": there are 2 values")
    );
}

#[test]
fn a_type_comes_from_the_expression_or_else_from_all_the_values() {
    let columns = [
        ("a", "xs:date(@none)"),
        ("b", "if (. = 1) then 1 else 2.5"),
        ("c", ". * 1e0"),
        ("d", "(1, 'x')[2]"),
        ("e", "[1, [2]]"),
    ];
    assert_eq!(
        shapes(&table(&papers(), "1, 2", &columns[1..])),
        "b:decimal c:double d:string e:integer*"
    );
    assert_eq!(shapes(&table(&papers(), "//nothing", &columns[..1])), "a:date");
}

#[test]
fn a_declared_type_casts_and_names_the_cell_that_fails() {
    let mut options = options(&[("id", "@id")], Repeated::List);
    options.columns[0].data_type = Some(ColumnType::Integer);
    assert_eq!(csv(&try_table(&papers(), "//paper", &options).unwrap()), "id\n7\n10\n11\n");
    options.columns[0].data_type = Some(ColumnType::Date);
    let error = try_text(&try_table(&papers(), "//paper", &options).unwrap(), TableFormat::Csv)
        .unwrap_err();
    assert_eq!(error.code(), Some("FORG0001"));
    assert!(error.message().starts_with("row 1, column \"id\""), "{error}");
}

#[test]
fn the_prolog_of_the_rows_serves_the_columns() {
    let rows =
        "declare function local:twice($n) { 2 * $n }; (: a comment; with a semicolon :) (1, 2)";
    assert_eq!(csv(&table(&papers(), rows, &[("n", "local:twice(.)")])), "n\n2\n4\n");
}

#[test]
fn bad_columns_are_reported_in_their_own_words() {
    let error = |columns: &[(&str, &str)]| {
        try_table(&papers(), "//paper", &options(columns, Repeated::List)).unwrap_err()
    };
    assert_eq!(error(&[("a", "1) , (2")]).place().unwrap().text(), "1) , (2");
    assert_eq!(error(&[("a", "1"), ("a", "2")]).message(), "two columns are named \"a\"");
}

#[test]
fn columns_are_derived_from_stored_elements() {
    let people = r#"<all xmlns:x="urn:x" xmlns:y="urn:x">
      <p id="1"><ID>a</ID><home><city>Oslo</city> </home><note lang="en">a <b>bold</b> one</note><x:tag>t</x:tag><y:tag>u</y:tag></p>
      <p id="2"><seen at="1"/><seen at="2"/><flag/></p></all>"#;
    let database = database_of(&[("a.xml", people), ("b.xml", "<p>loose</p>")]);
    let table = table(&database, "//p", &[]);
    assert_eq!(
        shapes(&table),
        "id:string text:string ID_2:string home_city:string note:string note_lang:string note_b:string tag:string* seen_at:string* flag:boolean"
    );
    let first: serde_json::Value =
        serde_json::from_str(jsonl(&table).lines().next().unwrap()).unwrap();
    assert_eq!(
        (&first["home_city"], &first["note"], &first["tag"][1]),
        (&"Oslo".into(), &"a bold one".into(), &"u".into())
    );
}

#[test]
fn columns_are_derived_from_constructed_elements_maps_and_values() {
    let derived = |rows| csv(&table(&papers(), rows, &[]));
    assert_eq!(derived("<r a='1'><b>x</b></r>, <r><c>y</c></r>"), "a,b,c\n1,x,\n,,y\n");
    assert_eq!(
        derived("map { 'a \"b\" &amp;': 1 }, map { 'c': true() }"),
        "\"a \"\"b\"\" &\",c\n1,\n,true\n"
    );
    assert_eq!(derived("//@year"), "value\n2001\n2003\n");
}

#[test]
fn a_table_keeps_its_snapshot() {
    let database = papers();
    let table = table(&database, "//paper", &[("id", "@id")]);
    put(&database, "papers.xml", "<paper id='new'/>");
    assert_eq!(csv(&table), "id\n007\n010\n011\n");
}

#[test]
fn a_failed_export_leaves_the_old_file_and_no_other() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("out.csv");
    assert_eq!(
        table(&papers(), "1 to 3", &[]).export(&path, &ExportOptions::default()).unwrap(),
        3
    );
    let failing = table(&papers(), "1 to 30000", &[("n", "xs:integer(1000000 idiv (30000 - .))")]);
    assert_eq!(
        failing.export(&path, &ExportOptions::default()).unwrap_err().code(),
        Some("FOAR0001")
    );
    assert_eq!(std::fs::read_to_string(&path).unwrap(), "value\n1\n2\n3\n");
    assert_eq!(file_names(directory.path()), ["out.csv"]);
}
