//! Reference resolution (RFC 3986, section 5.2). Characters that a strict URI would escape, such
//! as spaces and letters of any script, are left as they are, as XML Base requires.

use crate::{Error, Result};

struct Parts<'a> {
    scheme: Option<&'a str>,
    authority: Option<&'a str>,
    path: &'a str,
    query: Option<&'a str>,
    fragment: Option<&'a str>,
}

fn split_off(text: &str, separator: char) -> (&str, Option<&str>) {
    text.split_once(separator).map_or((text, None), |(before, after)| (before, Some(after)))
}

fn is_scheme(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphabetic())
        && text.bytes().all(|b| b.is_ascii_alphanumeric() || b"+-.".contains(&b))
}

impl<'a> Parts<'a> {
    fn of(text: &'a str) -> Self {
        let (text, fragment) = split_off(text, '#');
        let (text, query) = split_off(text, '?');
        let (scheme, text) = match text.split_once(':') {
            Some((scheme, rest)) if !scheme.contains('/') => (Some(scheme), rest),
            _ => (None, text),
        };
        let (authority, path) = text.strip_prefix("//").map_or((None, text), |rest| {
            let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
            (Some(authority), path)
        });
        Self { scheme, authority, path, query, fragment }
    }
}

/// Whether `text` starts with a scheme.
pub fn is_absolute_uri(text: &str) -> bool {
    Parts::of(text).scheme.is_some_and(is_scheme)
}

/// Whether escaping its unusual characters would make `text` a URI reference.
pub fn is_uri_reference(text: &str) -> bool {
    let parts = Parts::of(text);
    let starts_with_byte = |escape: &str| {
        escape.as_bytes().get(..2).is_some_and(|hex| hex.iter().all(u8::is_ascii_hexdigit))
    };
    parts.scheme.is_none_or(is_scheme)
        && parts.fragment.is_none_or(|fragment| !fragment.contains('#'))
        && text.split('%').skip(1).all(starts_with_byte)
}

/// An absolute `relative` is returned as it is. A relative `base` gives a relative result.
pub fn resolve_uri(relative: &str, base: &str) -> Result<String> {
    let check = |text: &str| {
        if is_uri_reference(text) {
            Ok(())
        } else {
            Err(Error::new("FORG0002", format!("{text:?} is not a valid URI")))
        }
    };
    check(relative)?;
    let reference = Parts::of(relative);
    if reference.scheme.is_some() {
        return Ok(relative.to_owned());
    }
    check(base)?;
    let base = Parts::of(base);
    let (path, query) = if reference.authority.is_some() || reference.path.starts_with('/') {
        (remove_dot_segments(reference.path), reference.query)
    } else if reference.path.is_empty() {
        (base.path.to_owned(), reference.query.or(base.query))
    } else {
        let folder = match base.path.rfind('/') {
            Some(slash) => &base.path[..=slash],
            None if base.authority.is_some() => "/",
            None => "",
        };
        (remove_dot_segments(&format!("{folder}{}", reference.path)), reference.query)
    };
    let mut resolved = base.scheme.map(|scheme| format!("{scheme}:")).unwrap_or_default();
    let authority = reference.authority.or(base.authority);
    for (lead, part) in
        [("//", authority), ("", Some(&*path)), ("?", query), ("#", reference.fragment)]
    {
        if let Some(part) = part {
            resolved.extend([lead, part]);
        }
    }
    Ok(resolved)
}

fn remove_dot_segments(path: &str) -> String {
    let (root, path) = path.strip_prefix('/').map_or(("", path), |rest| ("/", rest));
    let mut kept = Vec::new();
    let mut ends_in_dots = false;
    for segment in path.split('/') {
        ends_in_dots = matches!(segment, "." | "..");
        match segment {
            "." => {}
            // A relative path may climb above its start; an absolute one stops at the root.
            ".." if root.is_empty() && kept.last().is_none_or(|last| *last == "..") => {
                kept.push(segment)
            }
            ".." => drop(kept.pop()),
            _ => kept.push(segment),
        }
    }
    if ends_in_dots {
        kept.push("");
    }
    format!("{root}{}", kept.join("/"))
}
