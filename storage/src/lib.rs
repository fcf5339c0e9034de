//! Internal to twigdb, with no stable API: pages, node columns, value containers and the manifest.

pub mod bits;
pub mod codec;
pub mod commit;
mod error;
pub mod file;
mod ids;
mod lock;
pub mod manifest;
pub mod nodes;
mod pool;
pub mod values;
pub mod vfs;

pub use error::{Error, ErrorKind, Result};
pub use ids::{AttributeType, NameId, NodeKind, PageId, PathId, Pre};
pub use pool::{BufferPool, PoolCounters, pages_touched, touch_page};
