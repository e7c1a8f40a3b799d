//! The unit cube that the sampler works in, and draws from it.

use std::iter::successors;

/// One parameter. The values of a discrete one lie at the centres of equal cells.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Dimension {
    Continuous,
    /// The parameter has this many values, and neighbouring ones are alike.
    Ordered(u64),
    /// The parameter has this many values, in no order.
    Unordered(u64),
}

/// A coordinate from 0 to 1 for each dimension.
pub(crate) type Position = Vec<f64>;

/// The centre of cell `index`.
pub(crate) fn centre(index: u64, cells: u64) -> f64 {
    (index as f64 + 0.5) / cells as f64
}

/// The index of the cell that holds `coordinate`.
#[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "it saturates")]
pub(crate) fn cell(coordinate: f64, cells: u64) -> u64 {
    ((coordinate * cells as f64) as u64).min(cells - 1)
}

impl Dimension {
    pub(crate) fn cells(self) -> Option<u64> {
        match self {
            Self::Continuous => None,
            Self::Ordered(cells) | Self::Unordered(cells) => Some(cells),
        }
    }

    /// The nearest coordinate that stands for a value.
    pub(super) fn snap(self, coordinate: f64) -> f64 {
        let inside = coordinate.clamp(0.0, 1.0);
        self.cells().map_or(inside, |cells| centre(cell(inside, cells), cells))
    }

    pub(super) fn squared_gap(self, left: f64, right: f64) -> f64 {
        let gap = left - right;
        match self {
            Self::Unordered(_) if gap != 0.0 => 0.5,
            _ => gap * gap,
        }
    }
}

/// Makes a dimension count only while an earlier one, `parent`, is in the cell `choice`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Condition {
    pub(crate) parent: usize,
    pub(crate) choice: u64,
}

/// The dimensions of a search, some of which may count only under a choice.
///
/// A dimension that does not count rests at its middle. So each setting has exactly one position,
/// and the model sees no difference where there is none.
#[derive(Clone, Default)]
pub(crate) struct Cube {
    pub(crate) dimensions: Vec<Dimension>,
    /// The condition of each dimension, if it has one.
    pub(crate) conditions: Vec<Option<Condition>>,
}

impl Cube {
    /// A cube whose dimensions all count everywhere.
    pub(crate) fn flat(dimensions: &[Dimension]) -> Self {
        Self { dimensions: dimensions.to_vec(), conditions: vec![None; dimensions.len()] }
    }

    /// Whether the dimension `index` counts at `position`.
    pub(crate) fn is_active(&self, index: usize, position: &[f64]) -> bool {
        self.conditions[index].is_none_or(|Condition { parent, choice }| {
            let chosen = self.dimensions[parent].cells().map(|cells| cell(position[parent], cells));
            chosen == Some(choice) && self.is_active(parent, position)
        })
    }

    /// The coordinates, by dimension, that make the dimension `index` count.
    pub(crate) fn activating(&self, index: usize) -> Vec<(usize, f64)> {
        let conditions = successors(self.conditions[index], |it| self.conditions[it.parent]);
        let coordinate = |Condition { parent, choice }| {
            Some((parent, centre(choice, self.dimensions[parent].cells()?)))
        };
        conditions.filter_map(coordinate).collect()
    }

    /// Moves each coordinate to the nearest value, or to its middle if it does not count.
    pub(crate) fn snap(&self, mut position: Position) -> Position {
        for (index, dimension) in self.dimensions.iter().enumerate() {
            let coordinate = if self.is_active(index, &position) { position[index] } else { 0.5 };
            position[index] = dimension.snap(coordinate);
        }
        position
    }

    /// Lists every position, or returns `None` if there are more than `most`.
    pub(crate) fn positions(&self, most: usize) -> Option<Vec<Position>> {
        let mut positions = vec![self.snap(vec![0.0; self.dimensions.len()])];
        for (index, dimension) in self.dimensions.iter().enumerate() {
            let (active, mut next): (Vec<_>, Vec<_>) =
                positions.into_iter().partition(|position| self.is_active(index, position));
            let cells = if active.is_empty() { 0 } else { dimension.cells()? };
            if (active.len() as u64).saturating_mul(cells) > (most - next.len()) as u64 {
                return None;
            }
            for choice in 0..cells {
                next.extend(active.iter().cloned().map(|mut position| {
                    position[index] = centre(choice, cells);
                    self.snap(position)
                }));
            }
            positions = next;
        }
        Some(positions)
    }

    pub(super) fn squared_distance(&self, left: &[f64], right: &[f64]) -> f64 {
        let pairs = self.dimensions.iter().zip(left.iter().zip(right));
        pairs.map(|(dimension, (left, right))| dimension.squared_gap(*left, *right)).sum()
    }
}

/// Steele, Lea and Flood's split-mix generator. It is written out here, so that no update of a
/// crate changes anybody's trials.
pub(crate) struct Random(u64);

impl Random {
    pub(crate) fn new(seed: u64, stream: u64) -> Self {
        Self(Self(Self(seed).bits() ^ stream).bits())
    }

    pub(super) fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    /// Draws evenly from 0 to 1.
    pub(crate) fn unit(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / (1u64 << 53) as f64
    }

    pub(super) fn below(&mut self, count: usize) -> usize {
        usize::try_from(self.bits() % count as u64).unwrap_or(0)
    }

    /// Draws from a distribution that is close to the standard normal one.
    pub(crate) fn bell(&mut self) -> f64 {
        (self.unit() + self.unit() + self.unit() - 1.5) * 2.0
    }

    /// Draws a coordinate for each dimension. `Cube::snap` makes a position of them.
    pub(crate) fn coordinates(&mut self, cube: &Cube) -> Position {
        cube.dimensions.iter().map(|_| self.unit()).collect()
    }

    pub(super) fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last + 1));
        }
    }
}
