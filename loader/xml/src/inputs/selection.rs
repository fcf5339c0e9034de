//! Decides which files of a folder or archive to read.

use std::path::Path;

use glob::Pattern;

use crate::error::{Error, ErrorKind, Result};
use crate::source::leading_text;

pub(super) enum Selection {
    LooksLikeXml,
    Matching(Vec<Pattern>),
    DtdFiles,
}

impl Selection {
    pub fn from_globs(globs: &[String]) -> Result<Self> {
        if globs.is_empty() {
            return Ok(Self::LooksLikeXml);
        }
        let compile = |glob: &String| {
            Pattern::new(glob).map_err(|error| {
                Error::new(
                    ErrorKind::Io,
                    format!("--include '{glob}' is not a glob: {}", error.msg),
                )
            })
        };
        globs.iter().map(compile).collect::<Result<_>>().map(Self::Matching)
    }

    /// Whether a file with this path, below the folder or archive given, is worth opening.
    pub fn may_take(&self, path: &str) -> bool {
        match self {
            Self::LooksLikeXml => !is_hidden(path) && !is_dtd_file(Path::new(path)),
            _ => is_archive_name(path) || self.takes(path, &[]),
        }
    }

    /// Whether to read a file that is no archive. `head` is its start, decompressed.
    pub fn takes(&self, path: &str, head: &[u8]) -> bool {
        let plain = without_compression_suffix(path);
        match self {
            Self::LooksLikeXml => looks_like_xml(plain, head),
            Self::DtdFiles => is_dtd_file(Path::new(path)),
            Self::Matching(patterns) => [path, plain].into_iter().any(|path| {
                let file = path.rsplit('/').next().unwrap_or(path);
                patterns.iter().any(|pattern| pattern.matches(path) || pattern.matches(file))
            }),
        }
    }
}

fn has_suffix(path: &Path, suffixes: &[&str]) -> bool {
    path.extension()
        .is_some_and(|found| suffixes.iter().any(|suffix| found.eq_ignore_ascii_case(suffix)))
}

pub(crate) fn is_dtd_file(path: &Path) -> bool {
    has_suffix(path, &["dtd", "ent", "mod"])
}

pub(super) fn is_archive_name(path: &str) -> bool {
    has_suffix(
        Path::new(without_compression_suffix(path)),
        &["zip", "tar", "7z", "tgz", "tbz2", "txz"],
    )
}

pub(super) fn without_compression_suffix(path: &str) -> &str {
    match path.rsplit_once('.') {
        Some((stem, _))
            if has_suffix(Path::new(path), &["gz", "bz2", "xz", "lzma", "zst", "zstd"]) =>
        {
            stem
        }
        _ => path,
    }
}

/// Dot files, and the metadata that macOS adds to archives. Office formats keep XML in `_rels/.rels`.
pub(super) fn is_hidden(path: &str) -> bool {
    path.split('/')
        .any(|part| part.starts_with('.') && !matches!(part, ".." | ".rels") || part == "__MACOSX")
}

/// What systems and version control leave in folders, and nobody would miss.
pub(super) fn is_clutter(path: &str) -> bool {
    path.split('/').any(|part| {
        part.starts_with("._") || matches!(part, ".DS_Store" | "__MACOSX" | ".git" | ".svn" | ".hg")
    })
}

fn looks_like_xml(path: &str, head: &[u8]) -> bool {
    let path = Path::new(path);
    // A file that calls itself XML is taken even if it is broken, so that the user hears of it.
    if has_suffix(path, &["xml"]) {
        return true;
    }
    match &leading_text(head)[..] {
        [b'<', b'?', b'x', b'm', b'l', ..] => true,
        _ if has_suffix(path, &["html", "htm", "md", "php", "vue", "jsp"]) => false,
        [b'<', next, ..] => {
            next.is_ascii_alphabetic() || matches!(next, b'_' | b'!' | b'?' | 0x80..)
        }
        _ => false,
    }
}
