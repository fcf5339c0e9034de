//! The stack of texts that a DTD is read from, as parameter entities open and close.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::{Dtd, Entity, EntityBody};
use crate::chars::may_be_in_name;
use crate::cursor::Cursor;
use crate::error::{Error, ErrorKind, Position, Result};
use crate::expansion::Expansion;
use crate::external::{Context, ExternalFile, Externals, Purpose};
use crate::faults::Faults;

/// What opening a file counts for against the expansion limit.
const FILE_COST: usize = 1024;

pub(super) struct Frame {
    pub text: Arc<str>,
    pub at: usize,
    /// The file, if the text is the whole of one.
    file: Option<PathBuf>,
    /// The folder against which system identifiers in this text are resolved.
    pub base: Arc<Path>,
    /// Outside the internal subset, parameter entities may occur within declarations.
    pub external: bool,
    /// The text is the DTD that the user named, or one of its modules.
    pub trusted: bool,
    /// The reference that opened the frame, and its offset in the frame below.
    reference: Option<(Arc<str>, usize)>,
}

impl Frame {
    pub fn internal(text: Arc<str>, base: Arc<Path>) -> Self {
        Self { text, at: 0, file: None, base, external: false, trusted: false, reference: None }
    }

    pub fn file(file: ExternalFile) -> Self {
        let base = file.path.with_file_name("").into();
        let ExternalFile { path, text, start, trusted } = file;
        Self { text, at: start, file: Some(path), base, external: true, trusted, reference: None }
    }
}

pub(super) struct Reader<'a> {
    pub externals: &'a mut Externals,
    pub context: &'a Context,
    pub expansion: Expansion,
    pub dtd: Dtd,
    pub parameters: HashMap<Box<str>, Entity>,
    pub defaults_use_entities: bool,
    pub frame: Frame,
    below: Vec<Frame>,
    /// The depth of the text that the current declaration must end in.
    pub floor: usize,
    files_read: HashSet<PathBuf>,
}

impl<'a> Reader<'a> {
    pub fn new(externals: &'a mut Externals, context: &'a Context) -> Self {
        Self {
            expansion: Expansion::new(externals.options().tolerance(), context.later_version),
            externals,
            context,
            dtd: Dtd::default(),
            parameters: HashMap::default(),
            defaults_use_entities: false,
            frame: Frame::internal("".into(), context.location.folder.as_path().into()),
            below: Vec::new(),
            floor: 0,
            files_read: HashSet::default(),
        }
    }

    pub fn finish(mut self) -> Dtd {
        let mut faults = Faults::default();
        self.expansion.notes.drain(..).for_each(|note| faults.add(note, || Position::START));
        let report = &mut self.externals.report;
        report.repaired_characters += faults.replaced_characters();
        for message in faults.into_counts() {
            report.warn("", None, format!("in the DTD, {message}"));
        }
        self.dtd.standalone = self.context.standalone;
        self.dtd
    }

    pub fn depth(&self) -> usize {
        self.below.len()
    }

    /// Runs a step of the cursor on the current text.
    pub fn scan<T>(&mut self, step: impl FnOnce(&mut Cursor<'_>) -> T) -> T {
        let mut cursor = Cursor::new(&self.frame.text, self.frame.at);
        let outcome = step(&mut cursor);
        self.frame.at = cursor.at;
        outcome
    }

    pub fn peek(&self) -> Option<u8> {
        self.frame.text.as_bytes().get(self.frame.at).copied()
    }

    pub fn eat(&mut self, token: &str) -> bool {
        self.scan(|cursor| cursor.eat(token))
    }

    pub fn expect(&mut self, token: &str) -> Result<()> {
        self.scan(|cursor| cursor.expect(token))
    }

    pub fn expected(&self, what: &str) -> Error {
        Cursor::new(&self.frame.text, self.frame.at).expected(what)
    }

    pub fn name(&mut self, what: &str) -> Result<String> {
        self.scan(|cursor| cursor.name(what).map(str::to_owned))
    }

    /// Skips space inside a declaration, where either end of a parameter entity counts as space.
    pub fn skip_space(&mut self) -> Result<bool> {
        let mut skipped = false;
        loop {
            skipped |= self.scan(|cursor| cursor.skip_space());
            match self.frame.text.as_bytes()[self.frame.at..] {
                [] if self.depth() > self.floor => self.close_entity(),
                [b'%', next, ..] if may_be_in_name(next) => self.open_entity_in_declaration()?,
                _ => return Ok(skipped),
            }
            skipped = true;
        }
    }

    pub fn require_space(&mut self) -> Result<()> {
        if self.skip_space()? { Ok(()) } else { Err(self.expected("a space")) }
    }

    pub fn open_entity_in_declaration(&mut self) -> Result<()> {
        if !self.frame.external {
            let cause =
                "in the internal subset, a parameter entity cannot be used inside a declaration";
            return Err(Error::malformed(self.frame.at, cause));
        }
        self.open_entity()
    }

    /// Reads the reference at `%` and continues in its text, which is empty if it cannot be had.
    pub fn open_entity(&mut self) -> Result<()> {
        let start = self.frame.at;
        self.expect("%")?;
        let name = self.name("the name of a parameter entity")?;
        self.expect(";")?;
        let entity = match self.parameters.get(&*name) {
            Some(entity) => entity.clone(),
            None => self.undeclared_entity(&name).map_err(|error| error.at(start))?,
        };
        let inline = |text: Arc<str>, outer: &Frame| Frame {
            external: outer.external,
            ..Frame::internal(text, Arc::clone(&outer.base))
        };
        let mut frame = match &entity.body {
            EntityBody::Text(text) | EntityBody::Markup(text) => {
                inline(Arc::clone(text), &self.frame)
            }
            EntityBody::External(id) => {
                match self.externals.load(id, Purpose::Dtd, self.context)? {
                    Ok(file) => self.count_file(file),
                    Err(unread) if unread.refused => {
                        let cause = format!("%{name}; is refused: {}", unread.explanation);
                        return Err(Error::new(ErrorKind::Entity, cause).at(start));
                    }
                    Err(unread) => {
                        self.stop_declaring(unread.explanation);
                        inline("".into(), &self.frame)
                    }
                }
            }
            EntityBody::Unparsed => inline("".into(), &self.frame),
        };
        let cost = if matches!(entity.body, EntityBody::External(_)) { FILE_COST } else { 0 };
        self.expansion.enter(&entity, frame.text.len() + cost, start)?;
        frame.reference = Some((entity.reference, start));
        self.below.push(std::mem::replace(&mut self.frame, frame));
        Ok(())
    }

    fn undeclared_entity(&mut self, name: &str) -> Result<Entity> {
        let explanation = format!("the parameter entity %{name}; is not declared");
        if self.context.standalone && !self.frame.external {
            return Err(Error::new(ErrorKind::Entity, explanation));
        }
        self.stop_declaring(explanation);
        let reference = format!("%{name};").into();
        Ok(Entity { reference, body: EntityBody::Text("".into()), in_document: false })
    }

    /// What was not read might override later declarations, so they do not count (XML 1.0, 5.1).
    fn stop_declaring(&mut self, explanation: String) {
        if self.dtd.unread.is_none() {
            let message = format!("the DTD is used only in part: {explanation}");
            self.externals.report.warn("", None, message);
            self.dtd.unread = Some(explanation);
        }
    }

    pub fn is_declaring(&self) -> bool {
        self.dtd.unread.is_none() || self.context.standalone
    }

    pub fn count_file(&mut self, file: ExternalFile) -> Frame {
        if self.files_read.insert(file.path.clone()) {
            self.dtd.input_bytes += file.text.len() as u64;
            self.expansion.input += file.text.len() as u64;
        }
        Frame::file(file)
    }

    pub fn close_entity(&mut self) {
        if let Some(outer) = self.below.pop() {
            self.frame = outer;
            self.expansion.leave();
        }
    }

    /// Places an error in the innermost file, or else leaves its offset in the DOCTYPE.
    pub fn locate(&self, mut error: Error) -> Error {
        for (depth, frame) in
            std::iter::once(&self.frame).chain(self.below.iter().rev()).enumerate()
        {
            if let Some(file) = &frame.file {
                return error.locate(Position::START, &frame.text).in_file(&file.to_string_lossy());
            }
            if let Some((reference, offset)) = &frame.reference {
                error = error.at(*offset);
                if depth == 0 && error.position().is_none() {
                    error = error.note(format_args!("in {reference}"));
                }
            }
        }
        error
    }
}
