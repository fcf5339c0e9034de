//! Internal to twigdb, with no stable API: name resolution and the core language.
