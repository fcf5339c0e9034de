use std::collections::HashSet;

use twigdb_atomic::AtomicType::*;
use twigdb_atomic::{
    ArithOp, Atomic, AtomicType, Collation, CompareOp, GroupKey, MapKey, arithmetic, cast,
    cast_str, compare_general, compare_values, names, parse_double, resolve_uri,
};

fn value(text: &str, ty: AtomicType) -> Atomic {
    cast_str(text, ty).unwrap()
}

/// The canonical text, or the error code.
fn outcome<T: ToString>(result: twigdb_atomic::Result<T>) -> std::string::String {
    result.map_or_else(|error| error.code().local().to_owned(), |value| value.to_string())
}

#[test]
fn lexical_forms_become_canonical_or_are_refused() {
    for (ty, text, expected) in [
        (Double, " 1e6 ", "1.0E6"),
        (Double, "999999.5", "999999.5"),
        (Double, "1e-6", "0.000001"),
        (Double, "9.9e-7", "9.9E-7"),
        (Double, "-0", "-0"),
        (Double, "+INF", "INF"),
        (Double, "5.", "5"),
        (Double, "inf", "FORG0001"),
        (Double, "-NaN", "FORG0001"),
        (Double, ".", "FORG0001"),
        (Double, "1e", "FORG0001"),
        (Float, "0.000001", "0.000001"),
        (Float, "16777217", "1.6777216E7"),
        (Float, "1e39", "INF"),
        (Decimal, "-000.0500", "-0.05"),
        (Decimal, "-0.0", "0"),
        (Decimal, "1e3", "FORG0001"),
        (Decimal, "0.99999999999999999999999999999999", "1"),
        (Integer, "1.0", "FORG0001"),
        (Integer, "100000000000000000000000000000000", "FOCA0003"),
        (Byte, "-129", "FORG0001"),
        (UnsignedLong, "18446744073709551615", "18446744073709551615"),
        (UnsignedLong, "18446744073709551616", "FORG0001"),
        (DateTime, "1999-12-31T24:00:00-00:00", "2000-01-01T00:00:00Z"),
        (Date, "1900-02-29", "FORG0001"),
        (Date, "-0044-03-15+14:00", "-0044-03-15+14:00"),
        (Date, "25252734927766555-07-28", "FODT0001"),
        (Time, "01:02:03.4500", "01:02:03.45"),
        (GMonthDay, "--02-29", "--02-29"),
        (GDay, "---31Z", "---31Z"),
        (DateTimeStamp, "2000-01-01T00:00:00", "FORG0001"),
        (Duration, "-P13M1DT25H0.50S", "-P1Y1M2DT1H0.5S"),
        (Duration, "P1DT", "FORG0001"),
        (Duration, "PT1.5M", "FORG0001"),
        (DayTimeDuration, "P1M", "FORG0001"),
        (YearMonthDuration, "-P0Y", "P0M"),
        (HexBinary, "0aF0", "0AF0"),
        (HexBinary, "0", "FORG0001"),
        (Base64Binary, "YW Jj", "YWJj"),
        (Base64Binary, "YR==", "FORG0001"),
        (Token, " a \n b ", "a b"),
        (Language, "en-", "FORG0001"),
        (NcName, "a:b", "FORG0001"),
        (QName, "p:a", "FONS0004"),
    ] {
        assert_eq!(outcome(cast_str(text, ty)), expected, "{text:?} as {ty}");
    }
}

#[test]
fn doubles_read_back_from_their_text() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..20_000 {
        for double in
            [f64::from_bits(random.u64(..)), random.f64() * 10f64.powi(random.i32(-9..20))]
        {
            let text = Atomic::Double(double).to_string();
            assert!(
                double.is_nan() || parse_double(&text) == Some(double),
                "{double:e} printed as {text}"
            );
            assert_eq!(
                text.contains('E'),
                double.is_finite() && !(1e-6..1e6).contains(&double.abs()),
                "{text}"
            );
        }
    }
}

#[test]
fn decimals_convert_to_the_nearest_double() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..20_000 {
        let whole = random.i64(-99_999..99_999);
        let text = format!("{whole}.{}", random.u64(..) >> random.u32(..64));
        assert_eq!(value(&text, Decimal).as_f64(), text.parse().ok(), "{text}");
    }
}

#[test]
fn adding_days_agrees_with_counting_them() {
    let Atomic::DateTime(start, _) = value("-0401-01-01", Date) else { panic!() };
    let mut counted = start;
    for days in 0..300_000 {
        assert_eq!(start.add_days(days).unwrap(), counted);
        counted.day += 1;
        if counted.day > twigdb_atomic::days_in_month(counted.year, counted.month) {
            (counted.day, counted.month) = (1, counted.month % 12 + 1);
            counted.year += i32::from(counted.month == 1);
        }
    }
}

#[test]
fn arithmetic_promotes_and_reports_faults() {
    use ArithOp::*;
    for (a, op, b, expected) in [
        (value("9223372036854775807", Integer), Add, 1.into(), "9223372036854775808"),
        (i64::MIN.into(), IntegerDivide, (-1).into(), "9223372036854775808"),
        (i64::MAX.into(), Multiply, i64::MAX.into(), "FOAR0002"),
        (1.into(), Divide, 8.into(), "0.125"),
        (1.into(), Modulo, 0.into(), "FOAR0001"),
        (value("-3.5", Decimal), IntegerDivide, 3.into(), "-1"),
        (value("0.1", Decimal), Add, value("0.2", Decimal), "0.3"),
        (value("0.1", Untyped), Add, value("0.2", Decimal), "0.30000000000000004"),
        ("1".into(), Add, 1.into(), "XPTY0004"),
        (value("P2Y11M", YearMonthDuration), Multiply, 2.3.into(), "P6Y9M"),
        (value("P1DT2H30M10.5S", DayTimeDuration), Divide, 1.5.into(), "PT17H40M7S"),
        (value("2000-02-29Z", Date), Subtract, value("P1Y", YearMonthDuration), "1999-02-28Z"),
        (value("23:12:00+03:00", Time), Add, value("P1DT3H15M", DayTimeDuration), "02:27:00+03:00"),
        (value("2000-10-15-05:00", Date), Subtract, value("2000-10-10+02:00", Date), "P5DT7H"),
    ] {
        assert_eq!(outcome(arithmetic(op, &a, &b, 0)), expected, "{a} {} {b}", op.symbol());
    }
}

#[test]
fn untyped_values_adapt_in_general_comparisons_only() {
    let (ten, nine) = (value("10", Untyped), Atomic::integer(9));
    assert_eq!(
        outcome(compare_general(CompareOp::Gt, &ten, &nine, Collation::Codepoint, 0)),
        "true"
    );
    assert_eq!(
        outcome(compare_general(CompareOp::Gt, &ten, &"9".into(), Collation::Codepoint, 0)),
        "false"
    );
    assert_eq!(
        outcome(compare_values(CompareOp::Gt, &ten, &nine, Collation::Codepoint, 0)),
        "XPTY0004"
    );
}

#[test]
fn casts_between_types_keep_what_the_target_holds() {
    let moment = value("2002-04-02T12:00:00-01:00", DateTime);
    assert_eq!(outcome(cast(&moment, GYearMonth)), "2002-04-01:00");
    assert_eq!(outcome(cast(&value("12:00:00", Time), Date)), "XPTY0004");
    assert_eq!(outcome(cast(&(-17.9).into(), Integer)), "-17");
    assert_eq!(outcome(cast(&f64::NAN.into(), Decimal)), "FOCA0002");
}

#[test]
fn groups_compare_by_eq_and_maps_exactly() {
    let values = [
        value("1.1", Decimal),
        1.1.into(),
        0.0.into(),
        (-0.0).into(),
        0.into(),
        f64::NAN.into(),
        f32::NAN.into(),
        value("2000-01-01", Date),
        value("2000-01-01Z", Date),
        "0".into(),
        value("0", Untyped),
    ];
    let groups: HashSet<_> =
        values.iter().map(|v| GroupKey::new(v, Collation::Codepoint, 0)).collect();
    assert_eq!(groups.len(), 5);
    assert_eq!(values.iter().map(MapKey::new).collect::<HashSet<_>>().len(), 7);
}

#[test]
fn references_resolve_as_in_rfc_3986() {
    for (reference, expected) in [
        ("g:h", "g:h"),
        ("./g", "http://a/b/c/g"),
        ("//g", "http://g"),
        ("?y", "http://a/b/c/d;p?y"),
        ("#s", "http://a/b/c/d;p?q#s"),
        ("", "http://a/b/c/d;p?q"),
        ("..", "http://a/b/"),
        ("../../../g", "http://a/g"),
        ("g/../h", "http://a/b/c/h"),
        ("g?y/../x", "http://a/b/c/g?y/../x"),
        (":", "FORG0002"),
        ("%g", "FORG0002"),
    ] {
        assert_eq!(outcome(resolve_uri(reference, "http://a/b/c/d;p?q")), expected);
    }
}

#[test]
fn digits_of_every_script_have_values() {
    let values = ['7', '\u{663}', '\u{1D7D9}', '\u{B2}', 'a'].map(names::digit_value);
    assert_eq!(values, [Some(7), Some(3), Some(1), None, None]);
}

#[test]
fn numbers_are_parsed_and_printed_without_allocating() {
    let cases = [
        (Double, "1.7976931348623157E308"),
        (Double, "40.25"),
        (Integer, "-9223372036854775808"),
        (Decimal, "0.0000000012345678901234567891"),
    ];
    let mut out = std::string::String::with_capacity(64);
    let allocations = allocation_counter::measure(|| {
        for (ty, text) in cases {
            let number = value(text, ty);
            out.clear();
            number.write_to(&mut out);
            assert_eq!(out, text);
            assert_eq!(number.as_f64(), parse_double(text));
        }
    });
    assert_eq!(allocations.count_total, 0);
}

#[test]
fn extreme_operands_give_a_value_that_reads_back_or_an_error() {
    let texts = [
        "0",
        "-1",
        "1e308",
        "5e-324",
        "-INF",
        "79228162514264337593543950335",
        "-9223372036854775808",
        "0.0000000000000000000000000001",
        "-PT9223372036854775808S",
        "PT0.000000001S",
        "-P9223372036854775808M",
        "999999999-12-31T23:59:59.999-14:00",
        "-999999999-01-01+14:00",
        "24:00:00",
    ];
    let types =
        [Integer, Decimal, Double, Float, DayTimeDuration, YearMonthDuration, DateTime, Date, Time];
    let values: Vec<_> = texts
        .iter()
        .flat_map(|text| types.iter().filter_map(|ty| cast_str(text, *ty).ok()))
        .collect();
    use ArithOp::*;
    for a in &values {
        let casts = AtomicType::ALL.iter().map(|ty| cast(a, *ty));
        let results = values.iter().flat_map(|b| {
            [Add, Subtract, Multiply, Divide, IntegerDivide, Modulo]
                .map(|op| arithmetic(op, a, b, 0))
        });
        for result in casts.chain(results).flatten().filter(|result| !result.is_nan()) {
            assert_eq!(value(&result.to_string(), result.atomic_type()), result);
        }
    }
}
