//! Durations.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Duration {
    pub months: i64,
    pub seconds: i64,
    pub nanos: i32,
}
