//! Internal to twigdb, with no stable API: the vectorized executor.
