//! How often a query is run, by one rule for every engine.

use std::fmt;
use std::time::{Duration, Instant};

/// Enough for a just-in-time compiler to warm up on the shortest query.
const MAX_RUNS: u32 = 20_000;

/// Why there is no time to report.
#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    TimedOut,
    Error(String),
}

impl<E: std::error::Error> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Error(error.to_string())
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::TimedOut => "timed out",
            Self::Error(message) => message,
        })
    }
}

/// Seconds.
pub type Timing = Result<f64, Failure>;

#[derive(Clone, Copy, clap::Args)]
pub struct Effort {
    /// Takes the best of at least this many runs, or of as many as fit in the time-out
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    pub runs: u32,
    /// Repeats each query for at least this long, so that every engine is warm
    #[arg(long, default_value_t = 1.0, value_name = "SECONDS", value_parser = non_negative)]
    pub warm_up: f64,
    /// Gives up on a run after this long
    #[arg(long, default_value_t = 10.0, value_name = "SECONDS", value_parser = positive)]
    pub timeout: f64,
}

impl Effort {
    pub fn limit(&self) -> Duration {
        Duration::from_secs_f64(self.timeout)
    }

    /// For new processes, which have nothing to warm.
    pub fn cold(self) -> Self {
        Self { warm_up: 0.0, ..self }
    }

    /// The best time of all. `batch(n)` runs `n` times and gives its best time.
    pub fn best_of_batches(&self, mut batch: impl FnMut(u32) -> Timing) -> Timing {
        let (start, mut done) = (Instant::now(), 1);
        let mut best = batch(1)?;
        loop {
            let spent = start.elapsed().as_secs_f64();
            let fitting = |seconds: f64| ((seconds - spent) / spent * f64::from(done)) as u32;
            let required = self.runs.saturating_sub(done).min(fitting(self.timeout));
            let next =
                fitting(self.warm_up).min(MAX_RUNS.saturating_sub(done)).max(required).min(done);
            if next == 0 {
                return Ok(best);
            }
            best = best.min(batch(next)?);
            done += next;
        }
    }

    pub fn best(&self, mut run: impl FnMut() -> Timing) -> Timing {
        self.best_of_batches(|runs| {
            (0..runs).try_fold(f64::INFINITY, |best, _| Ok(best.min(run()?)))
        })
    }
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}

pub fn geometric_mean(values: &[f64]) -> Option<f64> {
    (!values.is_empty())
        .then(|| (values.iter().map(|value| value.ln()).sum::<f64>() / values.len() as f64).exp())
}

fn non_negative(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|value| (0.0..=1e6).contains(value))
        .ok_or("expected a number from 0 to a million")
}

pub fn positive(text: &str) -> Result<f64, &'static str> {
    non_negative(text)
        .ok()
        .filter(|value| *value > 0.0)
        .ok_or("expected a number above 0, up to a million")
}
