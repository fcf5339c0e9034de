//! The lexical forms of `xs:double` and `xs:float`. Nothing here allocates.

use std::fmt::{self, Write};

pub use twigdb_double::parse_double;
pub(crate) use twigdb_double::parse_floating;

/// The powers of ten that a double holds exactly.
pub(crate) const EXACT_POWERS: [f64; 23] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
    1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
];

/// Appends the result of casting `value` to `xs:string`.
#[inline]
pub fn write_double(value: f64, out: &mut String) {
    // Writing to a string cannot fail.
    let _ = write_floating(value, out);
}

pub(crate) fn write_floating<F: ryu::Float + Into<f64>>(
    value: F,
    out: &mut impl Write,
) -> fmt::Result {
    let wide: f64 = value.into();
    if wide.is_nan() {
        return out.write_str("NaN");
    }
    if wide.is_infinite() {
        return out.write_str(if wide < 0.0 { "-INF" } else { "INF" });
    }
    // In this range ryu too writes no exponent.
    if wide == 0.0 || (1e-4..1e6).contains(&wide.abs()) {
        let mut buffer = ryu::Buffer::new();
        let text = buffer.format_finite(value);
        return out.write_str(text.strip_suffix(".0").unwrap_or(text));
    }
    if wide < 0.0 {
        out.write_char('-')?;
    }
    let (significand, exponent) = shortest_digits(value);
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(significand);
    let magnitude = exponent + digits.len() as i32 - 1;
    if (-6..0).contains(&magnitude) {
        out.write_str(&"0.00000"[..(1 - magnitude) as usize])?;
        return out.write_str(digits);
    }
    let (first, rest) = digits.split_at(1);
    for part in [first, ".", if rest.is_empty() { "0" } else { rest }, "E"] {
        out.write_str(part)?;
    }
    out.write_str(buffer.format(magnitude))
}

/// The fewest digits that read back as the magnitude of a finite `value`, as `(d, e)` for
/// `d * 10^e`. `d` has no trailing zero unless it is zero.
pub fn shortest_digits<F: ryu::Float>(value: F) -> (u64, i32) {
    let mut buffer = ryu::Buffer::new();
    let text = buffer.format_finite(value).trim_start_matches('-');
    let (mantissa, exponent) = text.split_once('e').unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let mut exponent = exponent.parse::<i32>().unwrap_or(0) - fraction.len() as i32;
    let mut digits =
        whole.bytes().chain(fraction.bytes()).fold(0, |n, b| n * 10 + u64::from(b - b'0'));
    if digits == 0 {
        return (0, 0);
    }
    while digits % 10 == 0 {
        digits /= 10;
        exponent += 1;
    }
    (digits, exponent)
}
