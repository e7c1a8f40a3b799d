use std::time::{Duration, Instant};

use signal_hook::consts::{SIGCONT, SIGHUP, SIGINT, SIGSTOP, SIGTERM, SIGUSR1};

use super::{Action, KillReason, StopEvent, StopPolicy, StopReason, Stopping};
use crate::model::RunName;

const GROUP: u32 = 7;

/// One run, and a clock in seconds.
pub(crate) struct Launch {
    stopping: Stopping,
    start: Instant,
    run: RunName,
}

impl Launch {
    fn new(policy: StopPolicy) -> Self {
        Self { stopping: Stopping::new(policy), start: Instant::now(), run: RunName::new("main/a") }
    }

    fn at(&mut self, second: u64, input: StopEvent<'_>) -> Vec<Action> {
        self.stopping.on(input, self.start + Duration::from_secs(second))
    }

    fn start(&mut self, timeout: Option<u64>, is_step: bool) -> Vec<Action> {
        let (run, timeout) = (self.run.clone(), timeout.map(Duration::from_secs));
        self.at(0, StopEvent::Started { run: &run, group: GROUP, timeout, is_step })
    }

    fn running(timeout: Option<u64>) -> Self {
        let mut launch = Self::new(StopPolicy::LOCAL);
        assert_eq!(launch.start(timeout, false), []);
        launch
    }

    fn reason(&self) -> Option<StopReason> {
        self.stopping.reason(&self.run)
    }
}

fn send(signal: i32) -> Action {
    Action::Send { group: GROUP, signal }
}

fn kill(why: KillReason) -> Action {
    Action::Kill { group: GROUP, why }
}

#[test]
fn a_signal_is_passed_on_and_the_run_is_killed_when_its_grace_is_over() {
    let mut launch = Launch::running(None);
    assert_eq!(
        launch.at(5, StopEvent::Signal(SIGHUP)),
        [Action::Halt { live: 1 }, send(SIGHUP), send(SIGCONT)]
    );
    assert_eq!(launch.at(6, StopEvent::Signal(SIGTERM)), []);
    assert_eq!(launch.at(14, StopEvent::Tick), []);
    assert_eq!(launch.at(15, StopEvent::Tick), [kill(KillReason::GraceOver)]);
    assert_eq!(launch.reason(), Some(StopReason::Signal(SIGHUP)));
    assert_eq!(launch.stopping.next_deadline(), None);
}

#[test]
fn a_second_interrupt_kills_at_once() {
    let mut launch = Launch::running(None);
    launch.at(1, StopEvent::Signal(SIGINT));
    assert_eq!(launch.at(1, StopEvent::Signal(SIGINT)), [kill(KillReason::SecondInterrupt)]);
}

#[test]
fn a_timeout_stays_the_reason_when_a_signal_follows() {
    let mut launch = Launch::running(Some(60));
    assert_eq!((launch.at(59, StopEvent::Tick), launch.reason()), (vec![], None));
    assert_eq!(launch.at(60, StopEvent::Tick), [send(SIGTERM), send(SIGCONT)]);
    assert_eq!(launch.at(61, StopEvent::Signal(SIGINT)), [Action::Halt { live: 1 }]);
    assert_eq!(launch.reason(), Some(StopReason::Timeout));
}

#[test]
fn time_spent_suspended_counts_against_no_deadline() {
    let mut launch = Launch::running(Some(60));
    assert_eq!(launch.at(10, StopEvent::Suspend), [send(SIGSTOP)]);
    assert_eq!(launch.at(110, StopEvent::Resume), [send(SIGCONT)]);
    assert_eq!(launch.at(159, StopEvent::Tick), []);
    assert_eq!(launch.at(160, StopEvent::Tick), [send(SIGTERM), send(SIGCONT)]);
}

#[test]
fn a_run_that_starts_after_a_stop_or_its_cancellation_is_stopped_at_once() {
    let mut launch = Launch::new(StopPolicy::LOCAL);
    launch.at(0, StopEvent::Signal(SIGINT));
    assert_eq!(launch.start(None, false), [send(SIGINT), send(SIGCONT)]);

    let mut launch = Launch::new(StopPolicy::LOCAL);
    launch.at(0, StopEvent::Cancel(vec![launch.run.clone()]));
    assert_eq!(launch.start(None, false), [send(SIGTERM), send(SIGCONT)]);
    assert_eq!(launch.reason(), Some(StopReason::Cancel));
}

#[test]
fn cancelling_another_run_or_one_that_is_gone_sends_nothing() {
    let mut launch = Launch::running(None);
    let run = launch.run.clone();
    assert_eq!(launch.at(1, StopEvent::Cancel(vec![RunName::new("main/b")])), []);
    launch.at(2, StopEvent::Gone(&run));
    assert_eq!(launch.at(3, StopEvent::Cancel(vec![run])), []);
}

#[test]
fn a_warning_reaches_a_program_as_term_and_a_step_through_the_scheduler() {
    for (is_step, expected) in
        [(false, vec![send(SIGTERM), send(SIGCONT)]), (true, vec![Action::StopSteps])]
    {
        let mut launch = Launch::new(StopPolicy { warning: Some(SIGUSR1), ..StopPolicy::LOCAL });
        launch.start(None, is_step);
        assert_eq!(launch.at(1, StopEvent::Signal(SIGUSR1))[1..], expected);
        assert_eq!(launch.at(11, StopEvent::Tick), [kill(KillReason::GraceOver)]);
    }
}
