//! Internal to twigdb, with no stable API: the XML 1.0 processor.
