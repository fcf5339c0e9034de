//! The assertions of the catalog. An error passes only with the code that is expected.

use twigdb_atomic::{Atomic, Collation, CompareOp, Error, Result, compare_general, deep_equal, ns};
use twigdb_model::{Item, Sequence};
use twigdb_serialize::{Method, Parameters, to_string};

use crate::catalog::Assertion;
use crate::session::{Answer, Session};
use crate::{Verdict, xml};

pub fn judge(session: &Session, outcome: &Result<Answer>, assertion: &Assertion) -> Verdict {
    match holds(session, outcome, assertion) {
        Ok(true) => Verdict::Passed,
        Ok(false) => {
            Verdict::Failed(format!("got {}; expected {assertion:?}", describe(outcome, assertion)))
        }
        Err(error) => Verdict::Failed(format!("got {error}; expected {assertion:?}")),
    }
}

/// An `Err` is an error that the assertion did not allow for; `not` does not make it a pass.
fn holds(session: &Session, outcome: &Result<Answer>, assertion: &Assertion) -> Result<bool> {
    let answer = || outcome.as_ref().map_err(Error::clone);
    let value = || answer().map(|answer| &answer.value);
    let query_holds =
        |text: &str| session.evaluate(text, &[("result", value()?.clone())])?.effective_boolean();
    Ok(match assertion {
        Assertion::AllOf(parts) => {
            for part in parts {
                if !holds(session, outcome, part)? {
                    return Ok(false);
                }
            }
            true
        }
        Assertion::AnyOf(parts) => {
            parts.iter().any(|part| holds(session, outcome, part).unwrap_or(false))
        }
        Assertion::Not(part) => !holds(session, outcome, part)?,
        Assertion::Error(code) => outcome.as_ref().is_err_and(|error| has_code(error, code)),
        Assertion::SerializationError(code) => {
            answer().and_then(Answer::serialize).is_err_and(|error| has_code(&error, code))
        }
        Assertion::Answers => value().map(|_| true)?,
        Assertion::Empty => value()?.is_empty(),
        Assertion::Count(count) => value()?.len() == *count,
        Assertion::Boolean(truth) => {
            value()?.single().and_then(Item::as_atomic) == Some(&Atomic::Boolean(*truth))
        }
        Assertion::Eq(expected) => is_equal(value()?, &session.evaluate(expected, &[])?)?,
        Assertion::DeepEq(expected) => {
            is_deep_equal(session, value()?, &session.evaluate(expected, &[])?)?
        }
        Assertion::Permutation(expected) => {
            is_permutation(session, value()?, &session.evaluate(expected, &[])?)?
        }
        Assertion::Holds(condition) => query_holds(condition)?,
        Assertion::Type(ty) => query_holds(&format!("$result instance of {ty}"))?,
        Assertion::StringValue { expected, normalize_space } => {
            let strings = value()?.iter().map(|item| item.string_value());
            let actual = strings.collect::<Result<Vec<_>>>()?.join(" ");
            match normalize_space {
                true => actual.split_ascii_whitespace().eq(expected.split_ascii_whitespace()),
                false => actual == *expected,
            }
        }
        Assertion::Xml { expected, ignore_prefixes } => {
            xml::is_same(&as_xml(value()?)?, expected, !ignore_prefixes)
                .map_err(|why| Error::new("FODC0006", why))?
        }
        Assertion::LooseXml(expected) => {
            xml::is_same(&xml::squeezed(&as_xml(value()?)?), &xml::squeezed(expected), false)
                .map_err(|why| Error::new("FODC0006", why))?
        }
        Assertion::SerializationMatches { pattern, flags } => {
            let arguments = [
                ("text", answer()?.serialize()?.into()),
                ("pattern", pattern.as_str().into()),
                ("flags", flags.as_str().into()),
            ];
            session.evaluate("matches($text, $pattern, $flags)", &arguments)?.effective_boolean()?
        }
    })
}

fn has_code(error: &Error, expected: &str) -> bool {
    let code = error.code();
    error.kind() != twigdb_atomic::ErrorKind::Cancelled
        && (expected == "*" || code.is(ns::ERR, expected) || code.expanded() == expected)
}

/// As `eq`, but NaN equals itself and an untyped result takes the type that is expected.
fn is_equal(actual: &Sequence, expected: &Sequence) -> Result<bool> {
    Ok(match (actual.atomize_optional()?, expected.atomize_optional()?) {
        (Some(actual @ Atomic::Untyped(_)), Some(expected)) => {
            compare_general(CompareOp::Eq, &actual, &expected, Collation::Codepoint, 0)?
        }
        (Some(actual), Some(expected)) => deep_equal(&actual, &expected, Collation::Codepoint, 0),
        _ => false,
    })
}

fn is_deep_equal(session: &Session, a: &Sequence, b: &Sequence) -> Result<bool> {
    session
        .evaluate("deep-equal($a, $b)", &[("a", a.clone()), ("b", b.clone())])?
        .effective_boolean()
}

fn is_permutation(session: &Session, actual: &Sequence, expected: &Sequence) -> Result<bool> {
    let mut unmatched: Vec<Sequence> = expected.iter().map(Sequence::one).collect();
    for item in actual.iter().map(Sequence::one) {
        let is_same = |other: &Sequence| is_deep_equal(session, &item, other).unwrap_or(false);
        let Some(index) = unmatched.iter().position(is_same) else { return Ok(false) };
        unmatched.remove(index);
    }
    Ok(unmatched.is_empty())
}

fn as_xml(value: &Sequence) -> Result<String> {
    let mut parameters = Parameters::default();
    parameters.set("omit-xml-declaration", "yes", &|_| None)?;
    to_string(value, &parameters)
}

fn describe(outcome: &Result<Answer>, assertion: &Assertion) -> String {
    let adaptive = |value: &Sequence| {
        let mut parameters = Parameters::default();
        parameters.method = Method::Adaptive;
        to_string(&value.slice(0..30), &parameters)
    };
    let shown = outcome.as_ref().map_err(Error::clone).and_then(|answer| {
        if is_about_serialization(assertion) { answer.serialize() } else { adaptive(&answer.value) }
    });
    shown.unwrap_or_else(|error| error.to_string()).chars().take(200).collect()
}

fn is_about_serialization(assertion: &Assertion) -> bool {
    match assertion {
        Assertion::AllOf(parts) | Assertion::AnyOf(parts) => {
            parts.iter().any(is_about_serialization)
        }
        Assertion::Not(part) => is_about_serialization(part),
        other => matches!(
            other,
            Assertion::SerializationMatches { .. } | Assertion::SerializationError(_)
        ),
    }
}
