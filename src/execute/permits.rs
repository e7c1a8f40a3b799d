//! A bound on how many workers open files at once, so that a high `-j` works under a low limit.

use std::sync::{Condvar, Mutex, PoisonError};

use crate::sync::lock;

/// A counting semaphore.
pub(super) struct Permits {
    free: Mutex<usize>,
    returned: Condvar,
}

pub(super) struct Permit<'a>(Option<&'a Permits>);

impl Permits {
    const UNLIMITED: usize = usize::MAX;

    /// Makes as many permits as the limit on open files allows, at 6 files for each and 24 to spare.
    pub(super) fn for_threads(threads: usize) -> Self {
        let permits = (crate::platform::open_file_limit().saturating_sub(24) / 6).max(1);
        Self {
            free: Mutex::new(if permits >= threads { Self::UNLIMITED } else { permits }),
            returned: Condvar::new(),
        }
    }

    pub(super) fn acquire(&self) -> Permit<'_> {
        let mut free = self
            .returned
            .wait_while(lock(&self.free), |free| *free == 0)
            .unwrap_or_else(PoisonError::into_inner);
        if *free == Self::UNLIMITED {
            return Permit(None);
        }
        *free -= 1;
        Permit(Some(self))
    }
}

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        if let Some(permits) = self.0 {
            *lock(&permits.free) += 1;
            permits.returned.notify_one();
        }
    }
}
