//! Internal to twigdb, with no stable API: the built-in function library.
