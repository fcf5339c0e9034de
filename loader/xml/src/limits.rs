//! The stated limits. Each lies well above honest use; `docs/input.md` lists them.

/// Elements open at once.
pub const DEPTH: usize = 50_000;
/// Bytes in a name.
pub const NAME_BYTES: usize = 50_000;
/// Bytes in one text node, tag, comment, instruction, DOCTYPE or external entity.
pub const VALUE_BYTES: usize = 1 << 30;
/// Entities and attribute defaults may produce this many times the input read so far ...
pub const EXPANSION_RATIO: u64 = 100;
/// ... and this many bytes more.
pub const EXPANSION_ALLOWANCE: u64 = 16 << 20;
/// Entities open at once, and parentheses open at once in a content model.
pub const NESTING: usize = 100;
/// Layers of compression and archives around a document.
pub const CONTAINERS: usize = 8;
/// Files that XInclude has open at once.
pub const INCLUSIONS: usize = 40;
