//! The names of the ways to match a pattern.

use std::fmt;
use std::str::FromStr;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Strategy {
    /// The cheapest by the cost model. As the strategy of a plan: joins guided by the path summary.
    #[default]
    Auto,
    /// Binary structural joins that keep every pair, then sort and remove duplicates.
    Base,
    /// Binary structural joins, with semi-joins for the nodes that are not returned.
    Gtp,
    /// `Gtp` on the pattern as pruned by the constraints that hold in the data.
    Schema,
    TwigStack,
    /// Next-of-kin patterns matched in one scan, under pipelined joins.
    Nok,
    /// Next-of-kin patterns under bounded nested-loop joins.
    Bnl,
    /// SUCXENT++'s comparison of DeweyOrderSums.
    Dewey,
}

impl Strategy {
    pub const ALL: [Self; 8] = [
        Self::Auto,
        Self::Base,
        Self::Gtp,
        Self::Schema,
        Self::TwigStack,
        Self::Nok,
        Self::Bnl,
        Self::Dewey,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Base => "base",
            Self::Gtp => "gtp",
            Self::Schema => "schema",
            Self::TwigStack => "twigstack",
            Self::Nok => "nok",
            Self::Bnl => "bnl",
            Self::Dewey => "dewey",
        }
    }
}

impl fmt::Display for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Strategy {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        Self::ALL
            .into_iter()
            .find(|strategy| strategy.name() == name)
            .ok_or_else(|| format!("no strategy {name:?}"))
    }
}
