//! Which cases apply. One is left out only for a dependency that the suite declares, or because
//! it uses a feature that twigdb documents as out of scope.

use twigdb_atomic::Collation;

use crate::catalog::{Assertion, Case, Dependency};

const SCHEMA_AWARE: &str = "schema-aware typing";

pub fn reason_to_leave_out(case: &Case) -> Option<String> {
    let mut unmet =
        case.dependencies.iter().filter(|needed| is_provided(needed) != needed.satisfied);
    if unmet.clone().any(|needed| needed.kind == "spec") {
        return Some("not XQuery 3.1: XPath only, or an earlier version only".into());
    }
    unmet.next().map(describe).or_else(|| out_of_scope(case).map(String::from))
}

fn is_provided(Dependency { kind, value, .. }: &Dependency) -> bool {
    let any_of = |provided: &[&str]| value.split_whitespace().any(|one| provided.contains(&one));
    match kind.as_str() {
        "spec" => any_of(&["XQ10+", "XQ30+", "XQ31+", "XQ31"]),
        "feature" => any_of(&[
            "advanced-uca-fallback",
            "collection-stability",
            "higherOrderFunctions",
            "infoset-dtd",
            "moduleImport",
            "non_empty_sequence_collection",
            "olson-timezone",
            "serialization",
            "simple-uca-fallback",
            "XQUpdate",
        ]),
        "revalidation" => any_of(&["skip"]),
        "xml-version" => any_of(&["1.0", "1.0:5+"]),
        "xsd-version" => any_of(&["1.1"]),
        "language" | "default-language" => any_of(&["en"]),
        "limits" => any_of(&["year_lt_0"]),
        "unicode-normalization-form" => true,
        // U+FBF4 starts no numbering; a case names it to test the fallback.
        "format-integer-sequence" => value != "\u{fbf4}",
        _ => false,
    }
}

fn describe(Dependency { kind, value, satisfied }: &Dependency) -> String {
    match (kind.as_str(), value.as_str()) {
        _ if !satisfied => format!("for processors without {kind} {value}"),
        (_, "schemaImport" | "schemaValidation" | "typedData" | "schema-location-hint") => {
            SCHEMA_AWARE.into()
        }
        (_, "staticTyping") => "static typing".into(),
        (_, "fn-transform-XSLT" | "fn-transform-XSLT30") => "fn:transform".into(),
        (_, "fn-load-xquery-module") => "fn:load-xquery-module".into(),

        ("language" | "default-language", _) => "a language other than English".into(),
        ("unicode-version", _) => "an old version of Unicode".into(),
        _ => format!("{kind} {value}"),
    }
}

fn out_of_scope(case: &Case) -> Option<&'static str> {
    let environment = &case.environment;
    let declares = |mode: &str| {
        case.earlier_queries
            .iter()
            .chain([&case.query])
            .any(|query| query.contains(&format!("declare revalidation {mode}")))
    };
    let imports_schema = environment.has_schema && case.query.contains("import schema");
    if imports_schema || environment.sources.iter().any(|source| source.is_validated) {
        Some(SCHEMA_AWARE)
    } else if (declares("strict") || declares("lax"))
        && !case.set.ends_with("Unsupported")
        && !matches!(case.assertion, Assertion::Error(_))
    {
        Some("revalidation")
    } else if case.set == "fn-transform" {
        Some("fn:transform")
    } else if case.set == "fn-load-xquery-module" {
        Some("fn:load-xquery-module")
    } else if environment.collations.iter().any(|uri| Collation::from_uri(uri).is_none()) {
        Some("a collation that the case's environment supplies")
    } else {
        None
    }
}
