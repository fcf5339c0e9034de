//! What the HTML and XHTML methods know of HTML's vocabulary. Names match in any case.

pub(crate) const XHTML: &str = "http://www.w3.org/1999/xhtml";
pub(crate) const SVG: &str = "http://www.w3.org/2000/svg";
pub(crate) const MATHML: &str = "http://www.w3.org/1998/Math/MathML";

fn listed(list: &str, name: &str) -> bool {
    let (list, name) = (list.as_bytes(), name.as_bytes());
    let Some(first) = name.first() else { return false };
    let is_gap = |at: usize| list.get(at).is_none_or(|byte| *byte == b' ');
    memchr::memchr_iter(first.to_ascii_lowercase(), list).any(|at| {
        is_gap(at.wrapping_sub(1))
            && is_gap(at + name.len())
            && list.get(at..at + name.len()).is_some_and(|entry| entry.eq_ignore_ascii_case(name))
    })
}

/// An element that has no end tag.
pub(crate) fn is_void(element: &str, html5: bool) -> bool {
    listed("area base br col embed hr img input link meta param", element)
        || listed(if html5 { "keygen source track wbr" } else { "basefont frame isindex" }, element)
}

/// An element whose content is not parsed, and so is not escaped.
pub(crate) fn is_raw_text(element: &str) -> bool {
    listed("script style", element)
}

/// An element inside which whitespace shows.
pub(crate) fn is_formatted(element: &str) -> bool {
    listed("pre script style textarea title", element)
}

/// An element beside which whitespace shows.
pub(crate) fn is_inline(element: &str) -> bool {
    listed(
        "a abbr acronym applet area audio b basefont bdi bdo big br button canvas cite code data datalist del dfn em \
         embed font i iframe img input ins kbd keygen label map mark math meter noscript object output picture \
         progress q ruby s samp script select small span strike strong sub sup svg template textarea time tt u var \
         video wbr",
        element,
    )
}

/// An attribute that is written as its name alone when its value is its name.
pub(crate) fn is_boolean(attribute: &str) -> bool {
    listed(
        "allowfullscreen async autofocus autoplay checked compact controls declare default defer disabled \
         formnovalidate hidden ismap itemscope loop multiple muted nohref noresize noshade novalidate nowrap open \
         readonly required reversed scoped seamless selected typemustmatch",
        attribute,
    )
}

pub(crate) fn is_uri(element: &str, attribute: &str) -> bool {
    let elements = match attribute.to_ascii_lowercase().as_str() {
        "action" => "form",
        "archive" | "classid" | "data" => "object",
        "background" => "body",
        "cite" => "blockquote del ins q",
        "codebase" => "applet object",
        "datasrc" => "button div input object select span table textarea",
        "for" => "script",
        "formaction" => "button input",
        "href" => "a area base link",
        "icon" => "command",
        "longdesc" => "frame iframe img",
        "manifest" => "html",
        "name" => "a",
        "poster" => "video",
        "profile" => "head",
        "src" => "audio embed frame iframe img input script source track video",
        "usemap" => "img input object",
        _ => return false,
    };
    listed(elements, element)
}
