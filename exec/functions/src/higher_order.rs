//! Functions that take or inspect functions.

use twigdb_atomic::{Atomic, Error, Result};
use twigdb_model::{CallContext, Item, Sequence};

use crate::arguments::{Arguments, integer_from};

builtins! {
    ForEach: "fn:for-each($input as item()*, $action as function(item()) as item()*) as item()*" =>
        |cx, args| call_each(cx, args.item(1)?, args[0].iter().map(|item| [item.into()]));
    "fn:for-each-pair($a as item()*, $b as item()*, $action as function(item(), item()) as item()*) as item()*" =>
        |cx, args| call_each(cx, args.item(2)?, args[0].iter().zip(&args[1]).map(|(a, b)| [a.into(), b.into()]));
    Filter: "fn:filter($input as item()*, $predicate as function(item()) as xs:boolean) as item()*" => filter;
    "fn:fold-left($input as item()*, $zero as item()*, $action as function(item()*, item()) as item()*) as item()*" =>
        |cx, args| fold_left(cx, args, args[0].iter().map(Sequence::from));
    "fn:fold-right($input as item()*, $zero as item()*, $action as function(item(), item()*) as item()*) as item()*" =>
        |cx, args| fold_right(cx, args, args[0].iter().map(Sequence::from));
    "fn:apply($function as function(*), $arguments as array(*)) as item()*" => apply;
    "fn:function-lookup($name as xs:QName, $arity as xs:integer) as function(*)?" => function_lookup, FOCUS, POSITION, SIZE, SERIAL, SEES_DATABASE, MAKES_ANY_FUNCTION;
    "fn:function-name($function as function(*)) as xs:QName?" => function_name;
    "fn:function-arity($function as function(*)) as xs:integer" => |_, args| integer_from(args.item(0)?.arity().unwrap_or(0));
}

/// One call in a loop that may be long.
pub(crate) fn invoke<const N: usize>(
    cx: &mut dyn CallContext,
    function: &Item,
    mut arguments: [Sequence; N],
) -> Result<Sequence> {
    cx.call(function, &mut arguments)
}

/// Calls `function` with each list of arguments, and concatenates the results.
pub(crate) fn call_each<const N: usize>(
    cx: &mut dyn CallContext,
    function: &Item,
    calls: impl Iterator<Item = [Sequence; N]>,
) -> Result<Sequence> {
    let mut results = Vec::new();
    for arguments in calls {
        invoke(cx, function, arguments)?.append_to(&mut results)?;
    }
    Ok(results.into())
}

/// The values that the predicate in the second argument accepts.
pub(crate) fn select<T: Clone + Into<Sequence>>(
    cx: &mut dyn CallContext,
    args: &[Sequence],
    values: impl Iterator<Item = T>,
) -> Result<Vec<T>> {
    let predicate = args.item(1)?;
    let mut selected = Vec::new();
    for value in values {
        if invoke(cx, predicate, [value.clone().into()])?.effective_boolean()? {
            twigdb_atomic::memory::reserve(&mut selected, 1)?;
            selected.push(value);
        }
    }
    Ok(selected)
}

fn filter(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    Ok(select(cx, args, args[0].iter())?.into())
}

/// Folds `values` with the zero and the function in the second and third arguments.
pub(crate) fn fold_left(
    cx: &mut dyn CallContext,
    args: &[Sequence],
    mut values: impl Iterator<Item = Sequence>,
) -> Result<Sequence> {
    let action = args.item(2)?;
    values.try_fold(args[1].clone(), |so_far, value| invoke(cx, action, [so_far, value]))
}

pub(crate) fn fold_right(
    cx: &mut dyn CallContext,
    args: &[Sequence],
    mut values: impl DoubleEndedIterator<Item = Sequence>,
) -> Result<Sequence> {
    let action = args.item(2)?;
    values.try_rfold(args[1].clone(), |so_far, value| invoke(cx, action, [value, so_far]))
}

fn apply(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    let (function, arguments) = (args.item(0)?, args.array(1)?);
    if function.arity() != Some(arguments.len()) {
        return Err(Error::new(
            "FOAP0001",
            format!("{} cannot be applied to {} arguments", function.type_name(), arguments.len()),
        ));
    }
    cx.call(function, &mut arguments.iter().cloned().collect::<Vec<_>>())
}

fn function_lookup(cx: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    match usize::try_from(args.integer(1)?) {
        Ok(arity) => Ok(cx.lookup_function(args.qname(0)?, arity)?.into()),
        Err(_) => Ok(Sequence::empty()),
    }
}

fn function_name(_: &mut dyn CallContext, args: &[Sequence]) -> Result<Sequence> {
    Ok(match args.item(0)? {
        Item::Function(function) => function.name().cloned().map(Atomic::QName).into(),
        _ => Sequence::empty(),
    })
}
