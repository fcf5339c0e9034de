//! A plan relies only on the constraints that hold when it runs.

use twigdb::{Query, Strategy};

use crate::support::{database_of, printed, put};

#[test]
fn a_compiled_query_does_not_rely_on_constraints_that_a_later_document_breaks() {
    let database = database_of(&[("first", "<r><a><n>1</n></a><a><n>2</n></a></r>")]);
    let queries = ["count(//a[n])", "count(//a[n eq '1'])", "count(//a[n > 1])"]
        .map(|text| Query::compile(text).unwrap());
    let answers = |strategy| {
        queries.each_ref().map(|query| printed(database.query(query).strategy(strategy)).ok())
    };
    assert_eq!(answers(Strategy::Schema), ["2", "1", "1"].map(|count| Some(count.to_owned())));
    put(&database, "second", "<r><a/><a><n>x</n><n>1</n></a></r>");
    for &strategy in Strategy::ALL {
        assert_eq!(answers(strategy), [Some("3".to_owned()), None, None], "{strategy}");
    }
}
