//! The parameters of the running experiment, for code that is not handed them.

use std::any::{Any, type_name};
use std::cell::RefCell;
use std::sync::{Arc, PoisonError, RwLock};

type AnyParams = Arc<dyn Any + Send + Sync>;

static LATEST: RwLock<Option<AnyParams>> = RwLock::new(None);

thread_local! {
    // Unit tests share a process, and each must see its own parameters.
    static ON_THIS_THREAD: RefCell<Option<AnyParams>> = const { RefCell::new(None) };
}

pub(super) fn set<P: Send + Sync + 'static>(params: P) {
    let shared: AnyParams = Arc::new(params);
    ON_THIS_THREAD.set(Some(Arc::clone(&shared)));
    *LATEST.write().unwrap_or_else(PoisonError::into_inner) = Some(shared);
}

/// The running experiment's parameters, from anywhere in the program.
///
/// Under [`test`](fn@crate::test), the test's thread sees its own parameters, and
/// threads that it starts see those of the test that began last.
///
/// ```
/// # #[derive(Default, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
/// # struct Params { epochs: u32 }
/// fn warmup() -> u32 {
///     cargo_exp::params::<Params>().epochs / 10
/// }
/// assert_eq!(cargo_exp::test(Params { epochs: 50 }, |_, _| Ok(warmup())).unwrap(), 5);
/// ```
///
/// # Panics
///
/// If no experiment is running, or its parameters are not of type `P`.
#[must_use]
pub fn params<P: Send + Sync + 'static>() -> Arc<P> {
    ON_THIS_THREAD
        .with_borrow(Clone::clone)
        .or_else(|| LATEST.read().unwrap_or_else(PoisonError::into_inner).clone())
        .and_then(|shared| shared.downcast().ok())
        .unwrap_or_else(|| {
            panic!(
                "no experiment with parameters `{}` is running: call this under `cargo_exp::main` or `cargo_exp::test`",
                type_name::<P>()
            )
        })
}
