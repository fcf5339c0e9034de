//! What the user may choose about reading XML.

use std::path::PathBuf;

use crate::faults::Tolerance;

/// Which files a document may pull in. The network is never used.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum ExternalAccess {
    /// None but [`Options::dtd`] and the DTD files beside it.
    Nothing,
    /// `.dtd`, `.ent` and `.mod` files at or below the input's folder, as parts of the DTD.
    #[default]
    NearbyDtd,
    /// Any local file (`--external-entities`).
    LocalFiles,
}

#[derive(Debug, Clone, Default)]
pub struct Options {
    /// The external DTD subset of every document, in place of the one that it names.
    pub dtd: Option<PathBuf>,
    pub external: ExternalAccess,
    /// Mends the faults that need no guess, such as forbidden characters.
    pub repair: bool,
    /// Does that, and reads what is not XML but has one evident meaning.
    pub recover: bool,
    /// The encoding of every document without a byte-order mark, whatever it declares.
    pub encoding: Option<String>,
    /// Replaces XInclude elements with what they name.
    pub xinclude: bool,
    /// Leaves out the documents that fail and lists them in the [`Report`](crate::Report).
    pub skip_bad: bool,
    /// Drops text nodes that are all whitespace, except under `xml:space="preserve"`.
    pub strip_whitespace: bool,
    /// With more than one, files are read and decompressed ahead of the parser.
    pub threads: usize,
}

impl Options {
    pub(crate) fn tolerance(&self) -> Tolerance {
        match (self.recover, self.repair) {
            (true, _) => Tolerance::Recover,
            (false, true) => Tolerance::Repair,
            (false, false) => Tolerance::Strict,
        }
    }
}
