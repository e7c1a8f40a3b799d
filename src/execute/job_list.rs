//! A fixed list of jobs, handed out in its order.
//!
//! The order is the one that makes comparisons fair, so a job that waits for GPUs or cores holds
//! back the later jobs of its group. It holds back no other group's jobs of the same round, and a
//! job that waits for its needs holds back none.

use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};
use std::sync::Arc;

use super::job::Job;
use super::source::{JobSource, Next};
use crate::model::RunName;
use crate::model::event::Ending;
use crate::model::resources::Resources;

pub(crate) struct JobList {
    /// The jobs in their order. One that was handed out leaves a gap.
    jobs: Vec<Option<Job>>,
    lanes: Vec<Lane>,
    /// The lanes whose needs have finished, by the position of their first job.
    ready: BTreeMap<usize, usize>,
    /// The lanes that wait for each run.
    dependants: HashMap<RunName, Vec<usize>>,
    left: usize,
}

/// Jobs of one group with the same needs, of which only the first can be the next to start.
#[derive(Default)]
struct Lane {
    positions: VecDeque<usize>,
    unfinished_needs: usize,
}

fn round(job: &Job) -> u64 {
    job.recipe.round(&job.params)
}

impl JobList {
    pub(crate) fn new(jobs: Vec<Job>) -> Self {
        let (mut lanes, mut lane_of_kind) = (Vec::<Lane>::new(), HashMap::new());
        let mut dependants = HashMap::<_, Vec<_>>::new();
        for (position, job) in jobs.iter().enumerate() {
            let needs = (!job.needs.is_empty()).then_some(Arc::as_ptr(&job.needs));
            let lane = *lane_of_kind.entry((job.name.group(), needs)).or_insert_with(|| {
                for run in job.needs.iter() {
                    dependants.entry(run.clone()).or_default().push(lanes.len());
                }
                lanes.push(Lane::default());
                lanes.len() - 1
            });
            lanes[lane].positions.push_back(position);
        }
        for lane in jobs.iter().filter_map(|job| dependants.get(&job.name)).flatten() {
            lanes[*lane].unfinished_needs += 1;
        }
        let unblocked = lanes.iter().enumerate().filter(|(_, lane)| lane.unfinished_needs == 0);
        let ready = unblocked.map(|(index, lane)| (lane.positions[0], index)).collect();
        Self {
            left: jobs.len(),
            jobs: jobs.into_iter().map(Some).collect(),
            lanes,
            ready,
            dependants,
        }
    }

    /// The position and lane of the first job that can start now.
    fn first_that_fits(&self, fits: &dyn Fn(&Resources) -> bool) -> Option<(usize, usize)> {
        let (mut held_back, mut waiting_round) = (HashSet::new(), None);
        for (&position, &lane) in &self.ready {
            let job = self.jobs[position].as_ref()?;
            if waiting_round.is_some_and(|waiting| round(job) > waiting) {
                return None;
            }
            if !held_back.contains(job.name.group()) && fits(&job.resources) {
                return Some((position, lane));
            }
            held_back.insert(job.name.group());
            waiting_round.get_or_insert_with(|| round(job));
        }
        None
    }

    fn mark_ready(&mut self, lane: usize) {
        self.ready.extend(self.lanes[lane].positions.front().map(|position| (*position, lane)));
    }
}

impl JobSource for JobList {
    fn upcoming(&self) -> Vec<&Job> {
        self.jobs.iter().flatten().collect()
    }

    fn next(&mut self, fits: &dyn Fn(&Resources) -> bool) -> Next {
        let Some((position, lane)) = self.first_that_fits(fits) else {
            return if self.left == 0 { Next::NoMore } else { Next::Wait };
        };
        self.ready.remove(&position);
        self.lanes[lane].positions.pop_front();
        self.mark_ready(lane);
        self.left -= 1;
        self.jobs[position].take().map_or(Next::Wait, Next::Job)
    }

    /// Releases the job's dependants however it ended, since one whose need failed must still be
    /// told that it is blocked.
    fn finished(&mut self, job: &Job, _: &Ending) {
        for lane in self.dependants.remove(&job.name).unwrap_or_default() {
            self.lanes[lane].unfinished_needs -= 1;
            if self.lanes[lane].unfinished_needs == 0 {
                self.mark_ready(lane);
            }
        }
    }
}
