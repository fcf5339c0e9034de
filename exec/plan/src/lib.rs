//! Internal to twigdb, with no stable API: normalisation, pattern extraction and plan generation.
