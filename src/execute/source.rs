//! Where the workers get their jobs from.

use std::time::Duration;

use super::job::Job;
use crate::model::RunName;
use crate::model::event::{Ending, Event};
use crate::model::resources::Resources;

#[allow(clippy::large_enum_variant, reason = "it is only ever returned")]
pub(crate) enum Next {
    Job(Job),
    /// Ask again when a job has finished.
    Wait,
    /// Ask again when a job has finished, or after this long.
    After(Duration),
    NoMore,
}

/// Hands out jobs: from a list, from a queue that a scheduler's tasks share, or from a search.
pub(crate) trait JobSource: Send {
    /// The jobs that are known in advance.
    fn upcoming(&self) -> Vec<&Job>;

    /// The next job to start. `fits` tells whether given resources are free now.
    fn next(&mut self, fits: &dyn Fn(&Resources) -> bool) -> Next;

    /// As `next`, but it passes over the runs that have had an attempt. A search in a scheduler's
    /// task asks this first, so that its new trials go before runs that may end the task.
    fn next_untried(&mut self, fits: &dyn Fn(&Resources) -> bool) -> Next {
        self.next(fits)
    }

    /// Hears how a job ended. It is called once for every job that `next` gave.
    fn finished(&mut self, job: &Job, ending: &Ending);

    /// The events that the source has produced since the last call.
    fn news(&mut self) -> Vec<Event> {
        Vec::new()
    }

    /// Whether the source stops runs early, so that `lagging` must be polled.
    fn stops_early(&self) -> bool {
        false
    }

    /// The live runs that are not worth finishing.
    fn lagging(&mut self) -> Vec<RunName> {
        Vec::new()
    }

    /// Ends the searches among `names`, and returns their live runs.
    fn cancel(&mut self, _names: &[RunName]) -> Vec<RunName> {
        Vec::new()
    }
}
