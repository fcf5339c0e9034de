//! Writes new nodes into an edited file.

use twigdb_index::{NewNode, NodeKind, NodeSink};
use twigdb_xml::splice::{Escape, Refusal, Splicer};

use super::defaults::{Defaults, declaration_name};

/// What is known of the document that is being written.
#[derive(Default)]
pub(super) struct Written {
    /// The elements directly below the document.
    pub roots: u64,
    pub defaults: Defaults,
}

/// Takes the nodes of one edit.
pub(super) struct MarkupWriter<'s, 'a> {
    out: &'s mut Splicer<'a>,
    written: &'s mut Written,
    quote: char,
    /// The first attribute follows whitespace that is already written.
    pub has_space: bool,
    /// Each open element's level and name.
    open: Vec<(u32, String)>,
    /// While a start tag is open, the names in it.
    attributes: Option<Vec<String>>,
}

impl<'s, 'a> MarkupWriter<'s, 'a> {
    pub fn new(out: &'s mut Splicer<'a>, written: &'s mut Written, quote: char) -> Self {
        Self { out, written, quote, has_space: false, open: Vec::new(), attributes: None }
    }

    fn write(&mut self, markup: &str) -> Result<(), Refusal> {
        self.out.write(markup, Escape::Not)
    }

    /// Ends the elements that a node at `level` does not lie in.
    pub fn climb_to(&mut self, level: u32) -> Result<(), Refusal> {
        if let (Some(attributes), Some((own, name))) = (self.attributes.take(), self.open.last()) {
            self.written.defaults.note(name, &attributes);
            let is_empty = *own >= level;
            self.open.pop_if(|_| is_empty);
            self.write(if is_empty { "/>" } else { ">" })?;
        }
        while let Some((_, name)) = self.open.pop_if(|(own, _)| *own >= level) {
            self.write(&format!("</{name}>"))?;
        }
        Ok(())
    }

    pub fn attribute(&mut self, name: &str, value: &str) -> Result<(), Refusal> {
        let (space, quote) =
            (if std::mem::take(&mut self.has_space) { "" } else { " " }, self.quote);
        self.attributes.iter_mut().for_each(|names| names.push(name.into()));
        self.write(&format!("{space}{name}={quote}"))?;
        self.out.write(value, Escape::Attribute(quote))?;
        self.write(&quote.to_string())
    }
}

impl NodeSink for MarkupWriter<'_, '_> {
    type Error = Refusal;

    fn add(
        &mut self,
        NewNode { level, kind, qualified, value, .. }: NewNode<'_>,
    ) -> Result<(), Refusal> {
        if !matches!(kind, NodeKind::Attribute | NodeKind::Namespace) {
            self.climb_to(level)?;
        }
        match kind {
            NodeKind::Attribute => self.attribute(qualified, value),
            // XML 1.0 cannot undeclare a prefix.
            NodeKind::Namespace if value.is_empty() && !qualified.is_empty() => Ok(()),
            NodeKind::Namespace => self.attribute(&declaration_name(qualified), value),
            NodeKind::Text if level == 1 && value.trim_ascii().is_empty() => self.write(value),
            NodeKind::Text if level == 1 => {
                Err(Refusal::Unsupported("it would have text outside its root element".into()))
            }
            NodeKind::Text => self.out.write(value, Escape::Text),
            NodeKind::Comment => self.write(&format!("<!--{value}-->")),
            NodeKind::Instruction => self.write(&format!(
                "<?{qualified}{}{value}?>",
                if value.is_empty() { "" } else { " " }
            )),
            NodeKind::Element | NodeKind::Document => {
                self.written.roots += u64::from(level == 1);
                self.open.push((level, qualified.into()));
                self.attributes = Some(Vec::new());
                self.write(&format!("<{qualified}"))
            }
        }
    }
}
