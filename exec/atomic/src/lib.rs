//! Internal to twigdb, with no stable API: atomic values, casts and query errors.
