//! Internal to twigdb, with no stable API: tree patterns and the strategies that match them.
