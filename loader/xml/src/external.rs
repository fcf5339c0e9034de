//! The entity policy: which files a document may pull in, and reading them.

use std::fs::File;
use std::io::Read;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use foldhash::HashMap;

use crate::chars::printable;
use crate::dtd::SystemId;
use crate::error::{Error, ErrorKind, Result};
use crate::inputs::{Location, files_in_archive, is_dtd_file, shown};
use crate::options::{ExternalAccess, Options};
use crate::report::Report;
use crate::source::{End, Expect, TextStream};

/// What, apart from its text, decides how a DTD or an entity is read.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Context {
    pub location: Location,
    pub standalone: bool,
    pub later_version: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Dtd,
    Content,
    /// By XInclude.
    Inclusion,
}

pub(crate) struct ExternalFile {
    pub path: PathBuf,
    pub text: Arc<str>,
    /// Where the text begins, after any text declaration.
    pub start: usize,
    /// It is the DTD that the user named, or one of its modules.
    pub trusted: bool,
}

/// A file that the policy allows, by the path that the document sees.
pub(crate) struct Opened {
    pub path: PathBuf,
    pub reader: Box<dyn Read>,
}

/// Why a file was not read, and what the user can do.
pub(crate) struct Unread {
    pub explanation: String,
    /// The file is local, but the policy keeps it out.
    pub refused: bool,
}

pub(crate) struct Externals {
    options: Options,
    /// The DTD files of the archive last asked about, by their path inside it.
    archive: Option<(PathBuf, HashMap<PathBuf, Vec<u8>>)>,
    /// Collects warnings and repairs from everything that is read.
    pub report: Report,
}

impl Externals {
    pub fn new(options: Options) -> Self {
        Self { options, archive: None, report: Report::default() }
    }

    pub fn options(&self) -> &Options {
        &self.options
    }

    /// Reads a file that the user named.
    pub fn load_file(&mut self, path: &Path, context: &Context) -> Result<ExternalFile> {
        let unreadable = |error| Error::io(error).in_file(&path.to_string_lossy());
        let mut file = File::open(path).map_err(unreadable)?;
        self.decode(&mut file, std::path::absolute(path).map_err(unreadable)?, true, context)
    }

    /// Reads a file that a document or DTD named, if the policy allows it.
    pub fn load(
        &mut self,
        id: &SystemId,
        purpose: Purpose,
        context: &Context,
    ) -> Result<Result<ExternalFile, Unread>> {
        match self.open(id, purpose, context)? {
            Ok(Opened { path, mut reader }) => {
                self.decode(&mut reader, path, id.trusted, context).map(Ok)
            }
            Err(unread) => Ok(Err(unread)),
        }
    }

    pub fn open(
        &mut self,
        id: &SystemId,
        purpose: Purpose,
        context: &Context,
    ) -> Result<Result<Opened, Unread>> {
        let may_name_dtd = purpose == Purpose::Dtd && self.options.dtd.is_none();
        let unread = |why: &str, refused: bool| {
            let advice = match (may_name_dtd, refused) {
                (true, false) => "; name a local copy of the DTD with --dtd FILE",
                (true, true) => "; allow it with --external-entities, or use --dtd FILE",
                (false, true) => "; allow local files with --external-entities",
                (false, false) => "",
            };
            let literal = printable(id.literal.as_bytes());
            Ok(Err(Unread { explanation: format!("'{literal}' {why}{advice}"), refused }))
        };
        let Some(relative) = local_path(&id.literal) else {
            return unread("is not a local file, and the network is never used", false);
        };
        let any_file = self.options.external == ExternalAccess::LocalFiles;
        if !any_file && purpose == Purpose::Content {
            return unread("is an external entity, which is not read by default", true);
        }
        let mut path = normalise(&id.base.join(&relative));
        if let Some(archive) = &context.location.archive
            && let Ok(member) = path.strip_prefix(archive)
        {
            let bytes = match purpose {
                Purpose::Inclusion => files_in_archive(archive, Some(member)).remove(member),
                _ => self.archive_member(archive, member),
            };
            if let Some(bytes) = bytes {
                return Ok(Ok(Opened { path, reader: Box::new(std::io::Cursor::new(bytes)) }));
            }
            path = normalise(&archive.with_file_name("").join(relative));
        }
        let folders = self.dtd_folders(context);
        if !any_file && folders.is_empty() {
            return unread(
                "is not read, since this input has no folder",
                purpose == Purpose::Inclusion,
            );
        }
        // Links are followed first, so that none leads out of the folder. A device or a pipe could
        // block for ever.
        let Some(real) = path.canonicalize().ok().filter(|real| real.is_file()) else {
            return unread("was not found", false);
        };
        let is_inside = |folder: &PathBuf| folder.canonicalize().is_ok_and(|f| real.starts_with(f));
        let is_near = folders.iter().any(is_inside);
        match purpose {
            _ if any_file => {}
            Purpose::Dtd if !(is_near && (id.trusted || is_dtd_file(&real))) => {
                return unread(
                    "is not a .dtd, .ent or .mod file at or below the input's folder",
                    true,
                );
            }
            _ if !is_near => return unread("is not at or below the input's folder", true),
            _ => {}
        }
        let file = File::open(&real).map_err(|error| Error::io(error).in_file(&shown(&real)))?;
        Ok(Ok(Opened { path, reader: Box::new(file) }))
    }

    fn dtd_folders(&self, context: &Context) -> Vec<PathBuf> {
        let named = self.options.dtd.as_deref().and_then(|dtd| std::path::absolute(dtd).ok());
        let near_input = context
            .location
            .root
            .clone()
            .filter(|_| self.options.external != ExternalAccess::Nothing);
        named.map(|dtd| dtd.with_file_name("")).into_iter().chain(near_input).collect()
    }

    fn archive_member(&mut self, archive: &Path, member: &Path) -> Option<Vec<u8>> {
        if self.options.external == ExternalAccess::Nothing || !is_dtd_file(member) {
            return None;
        }
        if self.archive.as_ref().is_none_or(|(path, _)| path != archive) {
            self.archive = Some((archive.to_owned(), files_in_archive(archive, None)));
        }
        self.archive.as_ref()?.1.get(member).cloned()
    }

    fn decode(
        &mut self,
        reader: &mut dyn Read,
        path: PathBuf,
        trusted: bool,
        context: &Context,
    ) -> Result<ExternalFile> {
        let name = shown(&path);
        let mut source = TextStream::new(reader, self.options.tolerance());
        let start = read_entity(&mut source, context)
            .map_err(|error| source.window.locate(error).in_file(&name))?;
        self.collect_warnings(&name, &mut source);
        Ok(ExternalFile { text: source.window.into_text().into(), start, path, trusted })
    }

    pub fn collect_warnings(&mut self, file: &str, source: &mut TextStream<'_>) {
        for (position, message) in source.warnings.drain(..) {
            self.report.warn(file, Some(position), message);
        }
        self.report.add_faults(file, std::mem::take(&mut source.window.faults));
    }
}

/// Decodes all of an entity into the window, and gives the length of its text declaration.
fn read_entity(source: &mut TextStream<'_>, context: &Context) -> Result<usize> {
    let declaration = source.begin(Expect { entity: true, decoded: false })?;
    if declaration.later_version && !context.later_version {
        let cause = "an XML 1.0 document cannot use an entity of a later version";
        return Err(Error::new(ErrorKind::Entity, cause));
    }
    let start = source.window.text().len();
    loop {
        match source.end {
            None => source.fill()?,
            Some(End::Declaration) => source.pass_declaration()?,
            Some(End::Input) => return Ok(start),
        }
    }
}

/// The file that a system identifier names, or `None` if it is on another machine.
pub(crate) fn local_path(literal: &str) -> Option<PathBuf> {
    let is_scheme_char = |c: char| c.is_ascii_alphanumeric() || "+-.".contains(c);
    let path = match literal.split_once(':') {
        Some((scheme, rest)) if scheme.eq_ignore_ascii_case("file") => {
            match rest.strip_prefix("//localhost").or_else(|| rest.strip_prefix("//")) {
                Some(path) => path.starts_with('/').then_some(path)?,
                None => rest,
            }
        }
        // One letter is a Windows drive.
        Some((scheme, _)) if scheme.len() > 1 && scheme.chars().all(is_scheme_char) => return None,
        _ => literal,
    };
    let path = percent_encoding::percent_decode_str(path).decode_utf8_lossy().replace('\\', "/");
    // On Windows, opening `//host/share` would use the network.
    (!path.starts_with("//")).then(|| path.into())
}

/// Removes `.` and `..` as URI resolution does, without looking at the disk.
pub(crate) fn normalise(path: &Path) -> PathBuf {
    let mut normal = PathBuf::new();
    for component in path.components() {
        match (component, normal.components().next_back()) {
            (Component::CurDir, _) => {}
            (Component::ParentDir, Some(Component::Normal(_))) => drop(normal.pop()),
            _ => normal.push(component),
        }
    }
    normal
}
