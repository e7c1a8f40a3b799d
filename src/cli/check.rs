use super::flags::{Select, Vary};
use crate::error::Result;
use crate::study::Study;
use crate::study::planning::Builds;
use crate::study::schedule::Request;
use crate::terminal::shell;
use crate::text::count;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    select: Select,
    #[command(flatten)]
    vary: Vary,
}

impl Args {
    pub(super) fn run(self, study: &Study) -> Result {
        let request = Request {
            query: self.select.query(),
            overrides: self.vary.overrides()?,
            ..Request::default()
        };
        let stages = study.stages(&request, &mut Builds::new())?;
        shell::status(
            "Checked",
            format!(
                "{}: no problems",
                count(stages.iter().map(|stage| stage.entries.len()).sum(), "run")
            ),
        );
        Ok(())
    }
}
