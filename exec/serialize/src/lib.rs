//! Internal to twigdb, with no stable API: the serialisation methods.
