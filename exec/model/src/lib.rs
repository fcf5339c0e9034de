//! Internal to twigdb, with no stable API: nodes, items and sequences.
