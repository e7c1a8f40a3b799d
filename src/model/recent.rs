//! A tiny cache of recent values. Neighbouring runs have much in common, and sharing it saves both
//! memory and work.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::Arc;

const CAPACITY: usize = 8;

/// The last few values that a thread has met.
pub(crate) struct Recent<T>(RefCell<VecDeque<T>>);

impl<T: Clone> Recent<T> {
    pub(crate) const fn new() -> Self {
        Self(RefCell::new(VecDeque::new()))
    }

    pub(crate) fn find(&self, is_it: impl Fn(&T) -> bool) -> Option<T> {
        self.0.borrow().iter().find(|known| is_it(known)).cloned()
    }

    pub(crate) fn add(&self, value: T) -> T {
        let mut recent = self.0.borrow_mut();
        recent.truncate(CAPACITY - 1);
        recent.push_front(value.clone());
        value
    }
}

impl<T: PartialEq> Recent<Arc<T>> {
    /// Returns a recent value that equals `value`, or else remembers this one.
    pub(crate) fn shared(&self, value: T) -> Arc<T> {
        self.find(|known| **known == value).unwrap_or_else(|| self.add(Arc::new(value)))
    }
}
