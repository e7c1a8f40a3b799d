//! Tells diverged losses from ordinary ones.
//!
//! A loss of 1e9 among losses near 1 says that a setting is bad, and nothing more. A model that
//! took the number seriously would spend all its resolution on it. So a loss far beyond the
//! ordinary ones counts as a failure, whatever its size.

use super::cube::Cube;
use super::process::TrainingPoint;

/// A loss has diverged if it is this many times further from the best than an ordinary one is.
const FENCE: f64 = 30.0;
/// Trials lie apart if their squared distance, per dimension, is more than this.
const APART: f64 = 0.01;
/// At most this many trials decide what is ordinary, which bounds the cost in a long search.
const MOST_CONSIDERED: usize = 128;

/// Makes the diverged losses among `samples` infinite. The samples must be sorted, best first.
pub(super) fn mark_diverged(cube: &Cube, samples: &mut [TrainingPoint<'_>]) {
    // A search crowds its trials around the best one. Counting each neighbourhood once keeps the
    // rest of the space from looking diverged beside that crowd.
    let apart = APART * cube.dimensions.len() as f64;
    let (mut positions, mut losses) = (Vec::new(), Vec::new());
    for &(position, loss) in samples.iter().filter(|(_, loss)| loss.is_finite()) {
        if positions.len() < MOST_CONSIDERED
            && positions.iter().all(|other: &&[f64]| cube.squared_distance(other, position) > apart)
        {
            positions.push(position);
            losses.push(loss);
        }
    }
    losses.dedup();
    // The lower quartile is ordinary even where most of the space diverges.
    let Some(ordinary) = losses.get((losses.len() / 4).max(2)) else { return };
    let fence = losses[0] + FENCE * (ordinary - losses[0]);
    for (_, loss) in samples.iter_mut().filter(|(_, loss)| *loss > fence) {
        *loss = f64::INFINITY;
    }
}
