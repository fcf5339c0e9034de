//! The distributions that the generators draw from.

use std::ops::RangeBounds;

/// Shared by reference, so that one formatted line can draw several values.
pub struct Random(std::cell::RefCell<fastrand::Rng>);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(fastrand::Rng::with_seed(seed).into())
    }

    pub fn unit(&self) -> f64 {
        self.0.borrow_mut().f64()
    }

    pub fn within(&self, range: impl RangeBounds<u64>) -> u64 {
        self.0.borrow_mut().u64(range)
    }

    pub fn chance(&self, probability: f64) -> bool {
        self.unit() < probability
    }

    pub fn pick<'a, T>(&self, choices: &'a [T]) -> &'a T {
        &choices[self.within(..choices.len() as u64) as usize]
    }

    pub fn exponential(&self, mean: f64) -> f64 {
        -mean * (1.0 - self.unit()).ln()
    }

    /// A number of repetitions, exponentially distributed.
    pub fn count(&self, mean: f64) -> u64 {
        self.exponential(mean).round() as u64
    }

    /// By the Box-Muller transform.
    pub fn normal(&self, mean: f64, deviation: f64) -> f64 {
        mean + deviation
            * self.exponential(2.0).sqrt()
            * (std::f64::consts::TAU * self.unit()).cos()
    }
}
