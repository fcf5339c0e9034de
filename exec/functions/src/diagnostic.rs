//! Raising errors and tracing values.

use twigdb_atomic::{Error, Result};
use twigdb_model::{CallContext, Sequence};
use twigdb_serialize::describe;

use crate::arguments::Arguments;

builtins! {
    Error: "fn:error([$code as xs:QName?, $description as xs:string, $value as item()*]) as item()*" => error, NONDETERMINISTIC;
    "fn:trace($value as item()* [, $label as xs:string]) as item()*" => trace, NONDETERMINISTIC, SERIAL;
}

/// The third argument becomes the error's payload, a `Sequence`.
fn error(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let description = args.optional_string(1).unwrap_or("the query called error()");
    let error = match args.optional_qname(0) {
        Some(code) => Error::with_code(code.clone(), description),
        None => Error::new("FOER0000", description),
    };
    Err(match args.get(2) {
        Some(value) => error.with_payload(value.clone()),
        None => error,
    })
}

fn trace(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let (label, value) = (args.string(1).trim_end(), describe(&args[0])?);
    cx.resources().trace(&if label.is_empty() { value } else { format!("{label} {value}") });
    Ok(args[0].clone())
}
