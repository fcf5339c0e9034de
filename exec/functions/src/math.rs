//! The `math` namespace.

use twigdb_atomic::Result;
use twigdb_model::{CallContext, Sequence};

use crate::arguments::Arguments;

builtins! {
    "math:pi() as xs:double" => |_, _| Ok(std::f64::consts::PI.into());
    "math:exp($value as xs:double?) as xs:double?" => |_, args| apply(args, f64::exp);
    "math:exp10($value as xs:double?) as xs:double?" => |_, args| apply(args, |power| 10f64.powf(power));
    "math:log($value as xs:double?) as xs:double?" => |_, args| apply(args, f64::ln);
    "math:log10($value as xs:double?) as xs:double?" => |_, args| apply(args, f64::log10);
    "math:sqrt($value as xs:double?) as xs:double?" => |_, args| apply(args, f64::sqrt);
    "math:sin($value as xs:double?) as xs:double?" => |_, args| apply(args, f64::sin);
    "math:cos($value as xs:double?) as xs:double?" => |_, args| apply(args, f64::cos);
    "math:tan($value as xs:double?) as xs:double?" => |_, args| apply(args, f64::tan);
    "math:asin($value as xs:double?) as xs:double?" => |_, args| apply(args, f64::asin);
    "math:acos($value as xs:double?) as xs:double?" => |_, args| apply(args, f64::acos);
    "math:atan($value as xs:double?) as xs:double?" => |_, args| apply(args, f64::atan);
    "math:pow($base as xs:double?, $exponent as xs:numeric) as xs:double?" => pow;
    "math:atan2($y as xs:double, $x as xs:double) as xs:double" => atan2;
}

fn apply(args: &[Sequence], function: impl Fn(f64) -> f64) -> Result<Sequence> {
    Ok(args.optional_double(0).map(function).into())
}

fn pow(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let exponent = args.atomic(1)?;
    // As a double, a large odd integer would become even and lose the sign.
    let is_odd = exponent.as_i128().is_some_and(|integer| integer % 2 != 0);
    apply(args, |base| {
        let power = base.powf(exponent.number());
        if is_odd { power.copysign(base) } else { power }
    })
}

fn atan2(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    Ok(args.double(0)?.atan2(args.double(1)?).into())
}
