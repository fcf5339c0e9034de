//! The XML declaration of a document, and the text declaration of an external entity.

use crate::cursor::Cursor;
use crate::error::{Error, Result};

#[derive(Debug, Default)]
pub(crate) struct Declaration {
    /// The version is 1.x with x above zero. Such a document is still read as XML 1.0.
    pub later_version: bool,
    pub encoding: Option<String>,
    pub standalone: bool,
}

/// The cursor is at `<?xml`. An encoding that the user overrides may have any name.
pub(super) fn parse(
    cursor: &mut Cursor<'_>,
    of_entity: bool,
    overridden: bool,
) -> Result<Declaration> {
    let start = cursor.at;
    cursor.expect("<?xml")?;
    let version = field(cursor, "version", "1.0", |value| {
        let minor = value.strip_prefix("1.").unwrap_or("");
        !minor.is_empty() && minor.bytes().all(|byte| byte.is_ascii_digit())
    })?;
    if version.is_none() && !of_entity {
        return Err(Error::malformed(start, "the XML declaration must begin with version=\"1.0\""));
    }
    let encoding = field(cursor, "encoding", "a name such as UTF-8", |value| {
        overridden
            || value.starts_with(|c: char| c.is_ascii_alphabetic())
                && value.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c))
    })
    .map_err(|error| {
        if error.cause().starts_with("encoding") && !of_entity {
            error.advise("--encoding NAME overrides it")
        } else {
            error
        }
    })?;
    if encoding.is_none() && of_entity {
        return Err(Error::malformed(start, "an entity's text declaration must name its encoding"));
    }
    let standalone = if of_entity {
        None
    } else {
        field(cursor, "standalone", "yes or no", |value| matches!(value, "yes" | "no"))?
    };
    cursor.skip_space();
    if !cursor.eat("?>") {
        return Err(cursor.expected("'?>' to end the XML declaration"));
    }
    Ok(Declaration {
        later_version: version.is_some_and(|version| version != "1.0"),
        encoding: encoding.map(str::to_owned),
        standalone: standalone == Some("yes"),
    })
}

fn field<'t>(
    cursor: &mut Cursor<'t>,
    name: &str,
    allowed: &str,
    is_allowed: impl Fn(&str) -> bool,
) -> Result<Option<&'t str>> {
    let start = cursor.at;
    if !(cursor.skip_space() && cursor.eat(name)) {
        cursor.at = start;
        return Ok(None);
    }
    cursor.skip_space();
    cursor.expect("=")?;
    cursor.skip_space();
    let at = cursor.at;
    let value = cursor.quoted(&format!("the {name}"))?;
    if !is_allowed(value) {
        return Err(Error::malformed(at, format!("{name} must be {allowed}, not '{value}'")));
    }
    Ok(Some(value))
}
