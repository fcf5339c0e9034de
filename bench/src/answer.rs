//! Comparing the answers of engines that serialise in different styles.

use std::hash::{DefaultHasher, Hash, Hasher};

use quick_xml::escape::unescape;
use quick_xml::events::Event;
use quick_xml::{Reader, XmlVersion};

/// A hash of a serialised sequence. It ignores the XML declaration, the choice of escapes and quotes, the order of
/// attributes, the form of empty elements and the whitespace between items, and nothing else.
pub fn fingerprint(output: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    if str::from_utf8(output).ok().and_then(|text| hash_markup(text, &mut hasher)).is_none() {
        // Strings that hold a `<` are no markup here, where a peer escapes it.
        hasher = DefaultHasher::new();
        String::from_utf8_lossy(output).split_whitespace().for_each(|item| item.hash(&mut hasher));
    }
    hasher.finish()
}

/// For the answer to `query`. If that asks for indentation, whose width is each engine's choice, that is ignored too.
pub fn fingerprint_for(query: &str, output: &[u8]) -> u64 {
    if !query.contains("output:indent") {
        return fingerprint(output);
    }
    fingerprint(&Vec::from_iter(
        output.split(|&byte| byte == b'\n').flat_map(<[u8]>::trim_ascii_start).copied(),
    ))
}

fn hash_markup(output: &str, hasher: &mut DefaultHasher) -> Option<()> {
    let mut reader = Reader::from_str(output);
    reader.config_mut().expand_empty_elements = true;
    let (mut text, mut depth) = (String::new(), 0);
    loop {
        let event = reader.read_event().ok()?;
        match &event {
            Event::Text(part) => text.push_str(part),
            Event::CData(part) => text.push_str(part),
            Event::GeneralRef(name) => text.push_str(&unescape(&format!("&{};", &**name)).ok()?),
            _ if depth == 0 => {
                std::mem::take(&mut text).split_whitespace().for_each(|item| item.hash(hasher))
            }
            _ => std::mem::take(&mut text).hash(hasher),
        }
        match event {
            Event::Start(tag) => {
                let attributes = tag.attributes().map(|attribute| {
                    let attribute = attribute.ok()?;
                    Some((
                        attribute.key.into_inner(),
                        attribute.normalized_value(XmlVersion::Implicit1_0).ok()?,
                    ))
                });
                let mut attributes = attributes.collect::<Option<Vec<_>>>()?;
                attributes.sort();
                ('<', tag.name().into_inner(), attributes).hash(hasher);
                depth += 1;
            }
            Event::End(_) => {
                '>'.hash(hasher);
                depth -= 1;
            }
            Event::Comment(content) => ('!', &*content).hash(hasher),
            Event::PI(content) => ('?', &*content).hash(hasher),
            Event::Eof => return (depth == 0).then_some(()),
            _ => {}
        }
    }
}
