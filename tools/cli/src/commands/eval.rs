use super::query::Request;
use crate::failure::Result;

/// Run XQuery with no source
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  twigdb eval 'sum(1 to 100)'
  twigdb eval 'json-doc(\"settings.json\")?name'
  twigdb eval -f report.xq --var year=2020")]
pub struct Eval {
    #[command(flatten)]
    request: Request,
}

impl Eval {
    pub fn run(self) -> Result {
        self.request.answer(None)
    }
}
