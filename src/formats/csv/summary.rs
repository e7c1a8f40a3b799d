//! Recognises a row that sums up the rows above it, such as `Total` or `mean`.

use super::cell;
use super::row::TableRow;

/// What spreadsheets call a total, in lower case. Nobody means these as a parameter's value.
const TOTALS: &str = "total totals subtotal summe gesamt gesamtsumme gesamtergebnis insgesamt \
    ergebnis somme totaux suma soma somma summa totale totaal totalt razem celkem összesen toplam \
    yhteensä итого итог всего сумма разом σύνολο 合计 总计 合計 総計 總計 합계 총계";
/// Names of statistics, in lower case. A parameter such as `pooling` may well have these values.
const STATISTICS: &str = "sum mean average avg median geomean std stdev stddev sd overall summary \
    mittelwert durchschnitt moyenne promedio media média gemiddelde среднее 平均 평균";

/// Whether `label` is one of the `words`, as it is in `Total`, `Total:` and `Grand total (3 runs)`.
fn is_among(words: &str, label: &str) -> bool {
    let label = label.split('(').next().unwrap_or(label).to_lowercase();
    let label = label.trim_matches([' ', ':', '*', '.']);
    let label = label.trim_start_matches("grand ").trim_end_matches(" général");
    words.split(' ').any(|word| word == label)
}

/// Whether a row that starts with `label` may sum up others.
pub(super) fn is_label(label: &str) -> bool {
    is_among(TOTALS, label) || is_among(STATISTICS, label)
}

/// How sure it is that a row sums up others.
pub(super) enum SummaryEvidence {
    /// Its label says so.
    Label,
    /// Its numbers are the sums of those above, which can also be chance.
    Sums,
}

/// Judges whether `last` sums up the rows `above` it.
pub(super) fn evidence(last: &TableRow, above: &[TableRow]) -> Option<SummaryEvidence> {
    let (column, label) = last.label().filter(|_| !above.is_empty())?;
    if is_among(TOTALS, label) {
        return Some(SummaryEvidence::Label);
    }
    let labels = || above.iter().filter_map(|row| row.cells.get(column));
    if cell::is_value(label) || above.len() < 2 || labels().any(|other| other == label) {
        return None;
    }
    let is_among_numbers = labels().all(|text| cell::is_numeric(text));
    let has_sums = is_sum_divided_by(1.0, last, above);
    if is_among(STATISTICS, label) {
        let has_means = is_sum_divided_by(above.len() as f64, last, above);
        return (is_among_numbers || has_sums || has_means).then_some(SummaryEvidence::Label);
    }
    (has_sums && (is_among_numbers || above.len() > 2)).then_some(SummaryEvidence::Sums)
}

/// Whether each number in `last` is the sum of its column divided by `divisor`. Columns that hold
/// one value throughout prove nothing, so there must be another.
fn is_sum_divided_by(divisor: f64, last: &TableRow, above: &[TableRow]) -> bool {
    let number = |row: &TableRow, column: usize| {
        row.cells.get(column)?.replace(',', ".").parse::<f64>().ok()
    };
    let mut has_proof = false;
    for column in 0..last.cells.len() {
        let Some(value) = number(last, column) else { continue };
        let expected = above.iter().filter_map(|row| number(row, column)).sum::<f64>() / divisor;
        // A spreadsheet rounds what it shows.
        if (value - expected).abs() > 1e-3 * expected.abs() {
            return false;
        }
        has_proof |= above.iter().any(|row| row.cells.get(column) != last.cells.get(column));
    }
    has_proof
}
