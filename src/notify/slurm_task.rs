//! Reporting to Slack from compute nodes, where no process sees the whole launch.

use std::time::Duration;

use super::slack::{self, Reply};
use crate::catalog::liveness;
use crate::error::Result;
use crate::model::event::{Ending, Event};
use crate::model::listener::Listener;
use crate::model::screen::Screen;
use crate::model::summary::Summary;
use crate::slurm::batch::runs_by_task;
use crate::slurm::plan::{BatchPlan, Reporting};
use crate::slurm::queue::Queue;
use crate::store::Store;
use crate::store::batch::Batch;
use crate::text::count;

/// Of all the tasks of an array, one replies per window. The closing summary counts every failure.
const REPLY_WINDOW_SECONDS: i64 = 30 * 60;

/// Collects a task's failures, and posts them to the launch's Slack thread when the task ends.
pub(crate) struct TaskReporter {
    store: Store,
    batch: Batch,
    reporting: Reporting,
    reply: Reply,
    screen: &'static dyn Screen,
}

impl TaskReporter {
    pub(crate) fn new(
        store: &Store,
        batch: &Batch,
        reporting: &Reporting,
        screen: &'static dyn Screen,
    ) -> Self {
        Self {
            store: store.clone(),
            batch: batch.clone(),
            reporting: reporting.clone(),
            reply: Reply::default(),
            screen,
        }
    }
}

impl Listener for TaskReporter {
    fn event(&mut self, event: &Event, _: &Summary) {
        if let Some(line) = slack::complaint(&self.store, event) {
            self.reply.add(&line);
        }
    }

    fn close(&mut self, summary: &Summary) {
        let window = format!("slack-{}", jiff::Timestamp::now().as_second() / REPLY_WINDOW_SECONDS);
        if let Some((settings, text)) = self.reporting.slack.as_ref().zip(self.reply.text())
            && summary.signal.is_none()
            && self.batch.is_first_at(&window)
        {
            let thread = self.reporting.thread.clone();
            slack::briefly(settings, self.screen, slack::PATIENCE, move |client| {
                client.post(&text, thread.as_ref())
            });
        }
    }
}

/// Tells Slack how the runs that `batch` lists have ended.
pub(crate) fn summarize(store: &Store, batch: &Batch, screen: &'static dyn Screen) -> Result {
    let Reporting { title, slack: Some(settings), thread, .. } = BatchPlan::read(batch)?.reporting
    else {
        return Ok(());
    };
    let queue = Queue::new(store);
    let (mut summary, mut reply) = (Summary::default(), Reply::default());
    for name in runs_by_task(batch)?.flatten() {
        summary.total += 1;
        let dir = store.run(&name);
        let Some(mut record) = dir.record() else { continue };
        liveness::settle(&dir, &mut record, &queue);
        if !record.state.is_live() {
            let ending = Ending::of(&record);
            summary.count(&ending);
            if let Some(line) = slack::complaint(store, &Event::Finished { name, ending }) {
                reply.add(&line);
            }
        }
    }
    let text = format!(
        "{title}\nfinished {} on Slurm: {}",
        count(summary.total, "run"),
        summary.counts("unfinished")
    );
    slack::briefly(&settings, screen, Duration::from_secs(45), move |client| {
        slack::conclude(client, thread.as_ref(), &text, &reply)
    });
    Ok(())
}
