//! A load that comes and goes, as on a machine that is shared.

use std::num::NonZero;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// Does `work` beside two threads per core that spin and rest.
pub(crate) fn beside<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    let is_over = AtomicBool::new(false);
    std::thread::scope(|scope| {
        for _ in 0..2 * std::thread::available_parallelism().map_or(1, NonZero::get) {
            scope.spawn(|| come_and_go(&is_over));
        }
        // The load must also end if the work panics.
        let result = scope.spawn(work).join();
        is_over.store(true, Ordering::Relaxed);
        result.unwrap()
    })
}

/// Spins and rests for up to 0.6 s each. All threads have one seed, so they keep step.
fn come_and_go(is_over: &AtomicBool) {
    let mut random = fastrand::Rng::with_seed(1);
    let mut until = Instant::now();
    while !is_over.load(Ordering::Relaxed) {
        until += Duration::from_millis(random.u64(100..600));
        while Instant::now() < until {}
        until += Duration::from_millis(random.u64(100..600));
        std::thread::sleep(until.saturating_duration_since(Instant::now()));
    }
}
