//! Internal to twigdb, with no stable API: the navigational evaluator.
