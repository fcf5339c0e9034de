//! Internal to twigdb, with no stable API: the bulk build of segments.
