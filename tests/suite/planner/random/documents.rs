//! Recursive trees with mixed content and a few namespaces.

use super::{NAMES, Random, WORDS};

/// Another prefix for the root's namespace, another namespace for its prefix, its own binding again,
/// and a default namespace that comes and goes.
const DECLARATIONS: [&str; 5] =
    ["xmlns:q='urn:p'", "xmlns:p='urn:q'", "xmlns:p='urn:p'", "xmlns='urn:p'", "xmlns=''"];

impl Random {
    /// `@i` tells the elements apart. `@k` and `n` are always numbers, and `@s` need not be.
    pub fn document(&mut self, mut elements: usize) -> String {
        let has_namespaces = self.one_in(2);
        let root = if has_namespaces { "<r xmlns:p='urn:p'>" } else { "<r>" };
        let (mut xml, mut open) = (String::from(root), Vec::new());
        while elements > 0 {
            match self.below(12) {
                0..=3 if open.len() < 6 => {
                    let prefix = if has_namespaces && self.one_in(6) { "p:" } else { "" };
                    let name = format!("{prefix}{}", self.pick(&NAMES));
                    xml += &format!("<{name}{}>", self.attributes(has_namespaces));
                    open.push(name);
                    elements -= 1;
                }
                4 => xml += &format!("<n>{}</n>", self.pick(&["0", "1", "2", "2.0", " 3", "-1"])),
                5 | 6 => xml += self.pick(&["x", "y", " ", "2", "&lt;"]),
                7 if self.one_in(4) => xml += self.pick(&["<!--x-->", "<?a y?>"]),
                _ => xml.extend(open.pop().map(|name| format!("</{name}>"))),
            }
        }
        xml.extend(open.iter().rev().map(|name| format!("</{name}>")));
        xml + "</r>"
    }

    fn attributes(&mut self, has_namespaces: bool) -> String {
        self.names += 1;
        let mut text = format!(" i='{}'", self.names);
        if !self.one_in(4) {
            text += &format!(" k='{}'", self.below(5));
        }
        if self.one_in(2) {
            text += &format!(" s='{}'", self.pick(&WORDS));
        }
        if has_namespaces && self.one_in(6) {
            text += &format!(" p:k='{}'", self.below(5));
        }
        if has_namespaces && self.one_in(6) {
            text += &format!(" {}", self.pick(&DECLARATIONS));
        }
        text
    }
}
