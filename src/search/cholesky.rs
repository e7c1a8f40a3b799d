//! The lower triangular factor of a covariance matrix, grown a row at a time.

/// The factor `L` of a matrix `L Lᵀ`.
#[derive(Default)]
pub(super) struct Cholesky {
    rows: Vec<Vec<f64>>,
}

/// The dot product, over the length of the shorter slice. Four sums in a fixed order are fast,
/// and give the same result on every machine.
pub(super) fn dot(left: &[f64], right: &[f64]) -> f64 {
    let length = left.len().min(right.len());
    let ((lefts, left_rest), (rights, right_rest)) =
        (left[..length].as_chunks::<4>(), right[..length].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (left, right) in lefts.iter().zip(rights) {
        for lane in 0..4 {
            sums[lane] += left[lane] * right[lane];
        }
    }
    let rest: f64 = left_rest.iter().zip(right_rest).map(|(left, right)| left * right).sum();
    (sums[0] + sums[1]) + (sums[2] + sums[3]) + rest
}

impl Cholesky {
    /// Adds a point, given its covariance with each earlier one and its own variance.
    pub(super) fn push(&mut self, covariances: Vec<f64>, variance: f64) {
        let mut row = self.whiten(covariances);
        row.push((variance - dot(&row, &row)).max(1e-12).sqrt());
        self.rows.push(row);
    }

    /// Solves `L x = values`.
    pub(super) fn whiten(&self, mut values: Vec<f64>) -> Vec<f64> {
        for (index, row) in self.rows.iter().enumerate() {
            values[index] = (values[index] - dot(&row[..index], &values)) / row[index];
        }
        values
    }

    /// The columns of the inverse of `L`, each from the diagonal down.
    pub(super) fn inverse_columns(&self) -> Vec<Vec<f64>> {
        let column = |first: usize| {
            let mut column = Vec::with_capacity(self.rows.len() - first);
            column.push(1.0 / self.rows[first][first]);
            for (index, row) in self.rows.iter().enumerate().skip(first + 1) {
                column.push(-dot(&row[first..index], &column) / row[index]);
            }
            column
        };
        (0..self.rows.len()).map(column).collect()
    }
}
