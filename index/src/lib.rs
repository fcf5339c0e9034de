//! Internal to twigdb, with no stable API: the path summary, node lists, value indexes and constraint summaries.
