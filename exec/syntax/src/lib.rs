//! Internal to twigdb, with no stable API: the XQuery 3.1 parser.
