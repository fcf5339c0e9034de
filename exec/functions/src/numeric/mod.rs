//! Functions on numbers.

pub(crate) mod random;
pub(crate) mod rounding;

use twigdb_atomic::{Atomic, Result};
use twigdb_model::{CallContext, Sequence};

use self::rounding::{Rounding, round};
use crate::arguments::Arguments;

builtins! {
    Number: "fn:number($value as xs:anyAtomicType? := .) as xs:double" => |_, args| Ok(args.optional_atomic(0).map_or(f64::NAN, Atomic::number).into());
    Abs: "fn:abs($value as xs:numeric?) as xs:numeric?" => abs;
    "fn:ceiling($value as xs:numeric?) as xs:numeric?" => |_, args| rounded(args, Rounding::Ceiling);
    "fn:floor($value as xs:numeric?) as xs:numeric?" => |_, args| rounded(args, Rounding::Floor);
    "fn:round($value as xs:numeric? [, $precision as xs:integer]) as xs:numeric?" => |_, args| rounded(args, Rounding::HalfCeiling);
    "fn:round-half-to-even($value as xs:numeric? [, $precision as xs:integer]) as xs:numeric?" => |_, args| rounded(args, Rounding::HalfEven);
}

fn abs(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    Ok(match args.optional_atomic(0) {
        Some(Atomic::Double(value)) => Some(Atomic::Double(value.abs())),
        Some(Atomic::Float(value)) => Some(Atomic::Float(value.abs())),
        Some(Atomic::Decimal(value)) => Some(Atomic::Decimal(value.abs())),
        other => other
            .and_then(Atomic::as_i128)
            .map(|value| Atomic::from_i128(value.abs()))
            .transpose()?,
    }
    .into())
}

fn rounded(args: &[Sequence], mode: Rounding) -> Result<Sequence> {
    let precision = args.optional_integer(1).unwrap_or(0);
    Ok(args.optional_atomic(0).map(|value| round(value, precision, mode)).transpose()?.into())
}
