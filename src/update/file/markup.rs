//! Writes new nodes into an edited file.

use twigdb_index::{NewNode, NodeKind, NodeSink};
use twigdb_xml::splice::{Escape, Refusal, Splicer};

/// Takes the nodes of one edit.
pub(super) struct MarkupWriter<'s, 'a> {
    pub out: &'s mut Splicer<'a>,
    /// The elements that have been written directly below the document.
    pub roots: &'s mut u64,
    pub quote: char,
    /// The first attribute follows whitespace that is already written.
    pub has_space: bool,
    /// Each open element's level and name.
    open: Vec<(u32, String)>,
    is_in_start_tag: bool,
}

impl<'s, 'a> MarkupWriter<'s, 'a> {
    pub fn new(out: &'s mut Splicer<'a>, roots: &'s mut u64) -> Self {
        Self { out, roots, quote: '"', has_space: false, open: Vec::new(), is_in_start_tag: false }
    }

    fn write(&mut self, markup: &str) -> Result<(), Refusal> {
        self.out.write(markup, Escape::Not)
    }

    /// Ends the elements that a node at `level` does not lie in.
    pub fn climb_to(&mut self, level: u32) -> Result<(), Refusal> {
        while let Some((_, name)) = self.open.pop_if(|(own, _)| *own >= level) {
            let end = if std::mem::take(&mut self.is_in_start_tag) {
                "/>".into()
            } else {
                format!("</{name}>")
            };
            self.write(&end)?;
        }
        if std::mem::take(&mut self.is_in_start_tag) { self.write(">") } else { Ok(()) }
    }

    pub fn attribute(&mut self, name: &str, value: &str) -> Result<(), Refusal> {
        let (space, quote) =
            (if std::mem::take(&mut self.has_space) { "" } else { " " }, self.quote);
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
            NodeKind::Namespace if qualified.is_empty() => self.attribute("xmlns", value),
            // XML 1.0 cannot undeclare a prefix.
            NodeKind::Namespace if value.is_empty() => Ok(()),
            NodeKind::Namespace => self.attribute(&format!("xmlns:{qualified}"), value),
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
                *self.roots += u64::from(level == 1);
                self.open.push((level, qualified.into()));
                self.is_in_start_tag = true;
                self.write(&format!("<{qualified}"))
            }
        }
    }
}
