//! Internal to twigdb, with no stable API: pages, node columns, value containers and the manifest.

pub mod vfs;
