//! Makes a script's edits to the bytes of the file that its document was loaded from.
//!
//! The parser reads the file again, which numbers the nodes as the load did. In step with it, a splicer
//! copies the markup of each node, and the text between.

use twigdb_atomic::{QName, Str};
use twigdb_index::NodeKind;
use twigdb_update::{Action, Edit, Failure, Side};
use twigdb_xml::dtd::Dtd;
use twigdb_xml::splice::{Escape, Markup, Refusal, Splicer, WrittenAttribute};
use twigdb_xml::{Attributes, Handler, Name, NamespaceDecl};

use super::defaults::{Defaults, declaration_name};
use super::markup::{MarkupWriter, Written};

pub(super) type Stop = Failure<Refusal>;
type Result<T = ()> = std::result::Result<T, Stop>;

const NODES_BETWEEN_CHECKS: u64 = 4096;

fn refuse<T>(why: impl Into<String>) -> Result<T> {
    Err(Failure::Sink(Refusal::Unsupported(why.into())))
}

fn in_entity<T>() -> Result<T> {
    refuse(
        "the edit lies in the replacement text of an entity, or in text beside its markup; edit the entity, or replace the whole element that refers to it",
    )
}

fn new_attribute_name(edit: &Edit) -> Option<String> {
    match &edit.action {
        Action::Add(leaf) if leaf.kind == NodeKind::Namespace => {
            Some(declaration_name(leaf.name.as_ref()?.local()))
        }
        Action::Add(leaf) => leaf.name.as_ref().map(QName::to_string),
        Action::Alter(change) => change.0.as_ref().map(QName::to_string),
        Action::Remove | Action::Copy(..) => None,
    }
}

/// What has become of the text since the last markup of the file itself.
#[derive(Clone, Copy, PartialEq)]
enum Gap {
    Ahead,
    Passed,
    /// An entity has put markup in it, so it can be copied only whole.
    Opaque,
}

struct OpenElement<'e> {
    new_name: Option<&'e QName>,
    /// If it is an empty-element tag: its length, and its name if that may be needed. The `/>` is yet to be passed.
    empty_tag: Option<(usize, String)>,
}

pub(super) struct FileEditor<'e, 'a> {
    out: Splicer<'a>,
    edits: &'e [Edit],
    check_cancelled: &'e dyn Fn() -> twigdb_atomic::Result<()>,
    /// The number of the next node.
    next: u64,
    open: Vec<OpenElement<'e>>,
    /// While an element is dropped, how many are open around it.
    dropping: Option<usize>,
    entities: usize,
    gap: Gap,
    is_before_doctype: bool,
    written: Written,
}

impl<'e, 'a> FileEditor<'e, 'a> {
    pub fn new(
        out: Splicer<'a>,
        edits: &'e [Edit],
        check_cancelled: &'e dyn Fn() -> twigdb_atomic::Result<()>,
    ) -> Self {
        Self {
            out,
            edits,
            check_cancelled,
            next: 0,
            open: Vec::new(),
            dropping: None,
            entities: 0,
            gap: Gap::Ahead,
            is_before_doctype: false,
            written: Written::default(),
        }
    }

    /// The loaded document had `nodes`. Gives any warnings.
    pub fn finish(mut self, nodes: u64) -> Result<Vec<String>> {
        self.insert(Side::Last)?;
        if self.next != nodes || !self.edits.is_empty() {
            return refuse("it has changed since it was read");
        }
        if self.written.roots != 1 {
            return refuse(format!(
                "it would have {} root elements, and so not be XML",
                self.written.roots
            ));
        }
        self.out.finish().map(|()| self.written.defaults.warnings()).map_err(Failure::Sink)
    }

    fn pass(&mut self, end: usize, keep: bool) -> Result {
        self.out.pass(end, keep && self.dropping.is_none()).map_err(Failure::Sink)
    }

    fn write(&mut self, text: &str, escape: Escape) -> Result {
        self.out.write(text, escape).map_err(Failure::Sink)
    }

    fn pass_text(&mut self, keep: bool) -> Result {
        self.out
            .pass_text(keep && self.dropping.is_none(), !self.open.is_empty())
            .map_err(Failure::Sink)
    }

    /// The next edit, if it is at the next node, directly below the open ones, and of a wanted side.
    #[inline]
    fn peek(&self, is_wanted: impl Fn(Side) -> bool) -> Option<&'e Edit> {
        self.edits.first().filter(|edit| {
            edit.at == self.next
                && edit.level as usize == self.open.len() + 1
                && is_wanted(edit.side)
        })
    }

    #[inline]
    fn take(&mut self, is_wanted: impl Fn(Side) -> bool) -> Option<&'e Edit> {
        self.peek(is_wanted).inspect(|_| self.edits = &self.edits[1..])
    }

    /// Counts a node, and gives what is to be done to it.
    #[inline]
    fn take_node(&mut self) -> Result<Option<&'e Action>> {
        let action = self.take(|side| side == Side::Node).map(|edit| &edit.action);
        self.next += 1;
        if self.next.is_multiple_of(NODES_BETWEEN_CHECKS) {
            (self.check_cancelled)()?;
        }
        Ok(action)
    }

    /// Writes the new nodes that come next, as far as those of the side `last`.
    #[inline]
    fn insert(&mut self, last: Side) -> Result {
        self.insert_with(last, '"', false)
    }

    fn insert_with(&mut self, last: Side, quote: char, mut has_space: bool) -> Result {
        while let Some(edit) = self.take(|side| side <= last) {
            let mut writer = MarkupWriter::new(&mut self.out, &mut self.written, quote);
            writer.has_space = std::mem::take(&mut has_space);
            edit.write_new_nodes(&mut writer)?;
            writer.climb_to(0).map_err(Failure::Sink)?;
        }
        Ok(())
    }

    /// Reaches the next markup, and gives its length unless an entity holds it.
    fn reach(&mut self, markup: Markup) -> Result<Option<usize>> {
        // What comes first in a document comes after its DOCTYPE.
        if self.gap == Gap::Ahead && self.next > 1 {
            self.insert(Side::After)?;
        }
        if std::mem::take(&mut self.is_before_doctype) && self.written.roots > 0 {
            return refuse("it would have an element before its DOCTYPE");
        }
        if self.entities > 0 {
            self.pass_opaque()?;
            return Ok(None);
        }
        if self.gap != Gap::Passed {
            self.pass_text(true)?;
        }
        self.gap = Gap::Ahead;
        self.insert(Side::Last)?;
        self.out.markup(markup).map(Some).map_err(Failure::Sink)
    }

    fn pass_opaque(&mut self) -> Result {
        if self.gap == Gap::Ahead {
            self.insert(Side::Last)?;
        }
        self.gap = Gap::Opaque;
        if self.peek(|_| true).is_some() { in_entity() } else { Ok(()) }
    }

    /// Passes the name that starts at `start`, or writes a new one.
    fn rename(&mut self, start: usize, name: Option<&QName>) -> Result {
        let Some(name) = name else { return Ok(()) };
        self.replace(start..self.out.name_end(start), &name.to_string(), Escape::Not)
    }

    fn replace(&mut self, old: std::ops::Range<usize>, new: &str, escape: Escape) -> Result {
        self.pass(old.start, true)?;
        self.pass(old.end, false)?;
        self.write(new, escape)
    }

    /// Edits the attributes and declarations of the start tag in hand, in the order in which they are written.
    /// A renamed element keeps the defaults of its old name.
    fn edit_attributes(
        &mut self,
        len: usize,
        (name, new_name): (&Name, Option<&QName>),
        declarations: &[NamespaceDecl],
        attributes: Attributes<'_>,
    ) -> Result {
        let (written, first, all) = (self.out.attributes(len), self.next, self.edits);
        let end = first + (declarations.len() + attributes.len()) as u64;
        let is_in_tag = |edit: &&Edit| {
            edit.parent == first - 1
                && (edit.at < end || edit.at == end && edit.side <= Side::Attribute)
        };
        let (edits, rest) = all.split_at(all.iter().take_while(is_in_tag).count());
        let own = |number: u64| {
            let rest =
                &edits[edits.partition_point(|edit| (edit.at, edit.side) < (number, Side::Node))..];
            &rest[..rest.partition_point(|edit| {
                (edit.at, edit.side) <= (number, Side::Node)
                    || (edit.at, edit.side) == (number + 1, Side::Replacement)
            })]
        };
        let mut numbers = [first + declarations.len() as u64, first];
        for attribute in &written {
            let number = &mut numbers[usize::from(attribute.is_declaration)];
            (self.next, self.edits, *number) = (*number, own(*number), *number + 1);
            self.edit_attribute(attribute)?;
        }
        let quote = written.last().map_or('"', |last| last.quote);
        self.pass(
            written.last().map_or_else(|| self.out.name_end(1), |last| last.value.end + 1),
            true,
        )?;
        let old = declarations.iter().map(|own| (declaration_name(&own.prefix), &*own.uri));
        let old = old.chain(
            attributes.map(|attribute| (attribute.name.qualified().to_owned(), attribute.value)),
        );
        let mut names = Vec::new();
        for (number, (name, value)) in (first..).zip(old) {
            let is_default =
                number >= numbers[usize::from(number < first + declarations.len() as u64)];
            let (name, value) = match own(number).first().map(|edit| &edit.action) {
                None => (name, new_name.map(|_| value)),
                Some(Action::Alter(change)) if change.0.is_none() => (name, change.1.as_deref()),
                Some(_) if is_default => {
                    return refuse(format!(
                        "the attribute {name} is a default from the DTD, and would come back"
                    ));
                }
                Some(_) => continue,
            };
            if let Some(value) = value.filter(|_| is_default) {
                MarkupWriter::new(&mut self.out, &mut self.written, quote)
                    .attribute(&name, value)
                    .map_err(Failure::Sink)?;
            }
            names.push(name);
        }
        if !self.written.defaults.is_empty() {
            names.extend(edits.iter().filter_map(new_attribute_name));
            self.written
                .defaults
                .note(&new_name.map_or_else(|| name.qualified().into(), QName::to_string), &names);
        }
        for edit in
            edits.iter().filter(|edit| matches!(edit.side, Side::Declaration | Side::Attribute))
        {
            (self.next, self.edits) = (edit.at, std::slice::from_ref(edit));
            self.insert_with(Side::Attribute, quote, false)?;
        }
        (self.next, self.edits) = (end, rest);
        Ok(())
    }

    fn edit_attribute(&mut self, old: &WrittenAttribute) -> Result {
        match self.take_node()? {
            Some(Action::Alter(change)) => {
                self.rename(old.name.start, change.0.as_ref())?;
                change.1.as_ref().map_or(Ok(()), |value| {
                    self.replace(old.value.clone(), value, Escape::Attribute(old.quote))
                })
            }
            Some(_) => {
                self.pass(if self.edits.is_empty() { old.start } else { old.name.start }, true)?;
                self.pass(old.value.end + 1, false)?;
                self.insert_with(Side::Replacement, old.quote, true)
            }
            None => Ok(()),
        }
    }

    /// A comment or an instruction. `alter` writes its new name and value.
    fn leaf(
        &mut self,
        markup: Markup,
        alter: impl FnOnce(&mut Self, usize, &(Option<QName>, Option<Str>)) -> Result,
    ) -> Result {
        let (len, action) = (self.reach(markup)?, self.take_node()?);
        let Some(len) = len else { return Ok(()) };
        if let Some(Action::Alter(change)) = action {
            alter(self, len, change)?;
        }
        self.pass(len, !matches!(action, Some(Action::Remove)))
    }
}

impl Handler for FileEditor<'_, '_> {
    type Error = Stop;

    fn start_document(&mut self) -> Result {
        self.next += 1;
        Ok(())
    }

    fn doctype(&mut self, dtd: &Dtd) -> Result {
        (self.is_before_doctype, self.written.defaults) = (true, Defaults::of(dtd));
        Ok(())
    }

    fn entity_boundary(&mut self, enters: bool) {
        self.entities = if enters { self.entities + 1 } else { self.entities - 1 };
    }

    fn start_element(
        &mut self,
        name: &Name,
        declarations: &[NamespaceDecl],
        attributes: Attributes<'_>,
    ) -> Result {
        let (len, action) = (self.reach(Markup::StartTag)?, self.take_node()?);
        let new_name =
            if let Some(Action::Alter(change)) = action { change.0.as_ref() } else { None };
        if matches!(action, Some(Action::Remove)) {
            self.dropping = Some(self.open.len());
        }
        self.written.roots += u64::from(self.open.is_empty() && self.dropping.is_none());
        self.open.push(OpenElement { new_name, empty_tag: None });
        let end = self.next + (declarations.len() + attributes.len()) as u64;
        let is_edited = self.edits.first().is_some_and(|edit| {
            edit.parent == self.next - 1
                && (edit.at < end || edit.at == end && edit.side <= Side::Attribute)
        });
        let Some(len) = len else {
            self.next = end;
            return if is_edited { in_entity() } else { Ok(()) };
        };
        self.rename(1, new_name)?;
        if is_edited || new_name.is_some() && !self.written.defaults.is_empty() {
            self.edit_attributes(len, (name, new_name), declarations, attributes)?;
        }
        self.next = end;
        let is_empty = self.out.spells(len - 2..len, "/>");
        if is_empty && let Some(element) = self.open.last_mut() {
            let has_content = self.edits.first().is_some_and(|edit| edit.at == end);
            element.empty_tag =
                Some((len, if has_content { name.qualified().into() } else { String::new() }));
        }
        self.pass(if is_empty { len - 2 } else { len }, true)
    }

    fn end_element(&mut self) -> Result {
        let (new_name, empty_tag) = self
            .open
            .last_mut()
            .map_or((None, None), |element| (element.new_name, element.empty_tag.take()));
        match empty_tag {
            Some((len, name)) if self.peek(|side| side < Side::Node).is_some() => {
                self.pass(len - 1, false)?;
                self.pass(len, true)?;
                self.insert(Side::Last)?;
                self.write(
                    &format!("</{}>", new_name.map_or(name, QName::to_string)),
                    Escape::Not,
                )?;
            }
            Some((len, _)) => self.pass(len, true)?,
            None => {
                if let Some(len) = self.reach(Markup::EndTag)? {
                    self.rename(2, new_name)?;
                    self.pass(len, true)?;
                }
            }
        }
        self.open.pop();
        self.dropping.take_if(|depth| *depth == self.open.len());
        Ok(())
    }

    fn text(&mut self, _: &str) -> Result {
        if self.entities > 0 || self.gap == Gap::Opaque {
            return self.pass_opaque().and_then(|()| self.take_node()).map(drop);
        }
        self.insert(Side::Last)?;
        self.gap = Gap::Passed;
        match self.take_node()? {
            Some(Action::Alter(change)) => {
                self.pass_text(false)?;
                self.write(change.1.as_deref().unwrap_or_default(), Escape::Text)
            }
            action => self.pass_text(action.is_none()),
        }
    }

    fn comment(&mut self, _: &str) -> Result {
        self.leaf(Markup::Comment, |this, len, (_, value)| {
            this.replace(4..len - 3, value.as_deref().unwrap_or_default(), Escape::Not)
        })
    }

    fn instruction(&mut self, _: &Name, _: &str) -> Result {
        self.leaf(Markup::Instruction, |this, len, (name, value)| {
            this.rename(2, name.as_ref())?;
            let (Some(value), name_end) = (value, this.out.name_end(2)) else { return Ok(()) };
            let space = if name_end == len - 2 && !value.is_empty() { " " } else { "" };
            this.replace(
                this.out.space_end(name_end)..len - 2,
                &format!("{space}{value}"),
                Escape::Not,
            )
        })
    }

    fn end_document(&mut self, _: &str) -> Result {
        Ok(())
    }
}
