//! The functions that take a regular expression.

mod analyze;
mod classes;
mod pattern;
mod translate;

use twigdb_atomic::names::tokens;
use twigdb_atomic::{Error, Result};
use twigdb_model::CallContext;

use self::pattern::Pattern;
use crate::{TextArguments, Values};

builtins! {
    "fn:matches($value as xs:string?, $pattern as xs:string [, $flags as xs:string]) as xs:boolean" => @text matches;
    "fn:replace($value as xs:string?, $pattern as xs:string, $replacement as xs:string [, $flags as xs:string]) as xs:string" => @text replace;
    "fn:tokenize($value as xs:string? [, $pattern as xs:string, $flags as xs:string]) as xs:string*" => @text tokenize;
    "fn:analyze-string($value as xs:string?, $pattern as xs:string [, $flags as xs:string]) as element()" => analyze::analyze_string, NONDETERMINISTIC;
}

fn matches(_: &mut dyn CallContext, args: &TextArguments<'_>, out: &mut dyn Values) -> Result<()> {
    let input = args.strings[0];
    out.boolean(Pattern::get(args.strings[1], args.strings[2], input)?.is_match(input)?)
}

fn tokenize(
    cx: &mut dyn CallContext,
    args: &TextArguments<'_>,
    out: &mut dyn Values,
) -> Result<()> {
    let input = args.strings[0];
    if args.len == 1 {
        return tokens(input).try_for_each(|token| out.string(token));
    }
    let rest = Pattern::for_cutting(args.strings[1], args.strings[2], input)?.cut(
        input,
        false,
        |before, _| {
            out.string(before)?;
            cx.check_cancelled()
        },
    )?;
    if input.is_empty() { Ok(()) } else { out.string(rest) }
}

enum Replacement<'a> {
    Text(&'a str),
    Group(usize),
}

fn replace(cx: &mut dyn CallContext, args: &TextArguments<'_>, out: &mut dyn Values) -> Result<()> {
    let input = args.strings[0];
    let pattern = Pattern::for_cutting(args.strings[1], args.strings[3], input)?;
    let parts = if pattern.options.literal {
        vec![Replacement::Text(args.strings[2])]
    } else {
        parse_replacement(args.strings[2], pattern.parents.len() - 1)?
    };
    let with_groups = parts.iter().any(|part| matches!(part, Replacement::Group(1..)));
    let mut replaced = String::with_capacity(input.len());
    let rest = pattern.cut(input, with_groups, |before, groups| {
        replaced.push_str(before);
        for part in &parts {
            twigdb_atomic::memory::check_room(2 * replaced.len())?;
            replaced.push_str(match part {
                Replacement::Text(text) => text,
                Replacement::Group(group) => {
                    groups.get(*group).cloned().flatten().map_or("", |range| &input[range])
                }
            });
        }
        cx.check_cancelled()
    })?;
    replaced.push_str(rest);
    out.string(&replaced)
}

fn parse_replacement(mut text: &str, groups: usize) -> Result<Vec<Replacement<'_>>> {
    let mut parts = Vec::new();
    while !text.is_empty() {
        let (part, length) = match text.as_bytes() {
            [b'\\', b'\\' | b'$', ..] => (Replacement::Text(&text[1..2]), 2),
            [b'$', first @ b'0'..=b'9', more @ ..] => {
                let (mut group, mut length) = (usize::from(first - b'0'), 2);
                // Digits that would take the number past the last group are literal text.
                for digit in more.iter().take_while(|byte| byte.is_ascii_digit()) {
                    let longer = group * 10 + usize::from(digit - b'0');
                    if longer > groups.max(9) {
                        break;
                    }
                    (group, length) = (longer, length + 1);
                }
                (Replacement::Group(group), length)
            }
            [b'\\' | b'$', ..] => {
                return Err(Error::new(
                    "FORX0004",
                    r"in a replacement, write $1 for a group, \$ for $ and \\ for \",
                ));
            }
            _ => {
                let length = text.find(['\\', '$']).unwrap_or(text.len());
                (Replacement::Text(&text[..length]), length)
            }
        };
        parts.push(part);
        text = &text[length..];
    }
    Ok(parts)
}
