//! Splits a table's text into rows of cells.

/// One row of a table, with the hints that tell a header from a title.
pub(super) struct TableRow {
    pub(super) line: u64,
    /// The cells are trimmed, and empty ones at the end are removed.
    pub(super) cells: Vec<String>,
    /// The row started with `# `, which has been removed.
    pub(super) is_comment: bool,
    /// A space followed a delimiter, as in a sentence.
    pub(super) is_spaced: bool,
    /// An empty line stood above the row.
    pub(super) follows_gap: bool,
}

impl TableRow {
    /// Counts the cells that are not empty.
    pub(super) fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    /// Returns the first cell that is not empty, and its column.
    pub(super) fn label(&self) -> Option<(usize, &str)> {
        self.cells.iter().map(String::as_str).enumerate().find(|(_, cell)| !cell.is_empty())
    }
}

/// Splits `text` into rows. Empty rows, drawn rules and hints for a spreadsheet are skipped.
pub(super) fn split(text: &str, delimiter: u8) -> impl Iterator<Item = TableRow> {
    let reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let mut has_skipped = false;
    reader.into_records().map_while(std::result::Result::ok).filter_map(move |record| {
        let mut cells: Vec<String> = record.iter().map(|cell| cell.trim().to_owned()).collect();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        let is_rule = |cell: &String| {
            cell.bytes().all(|byte| b"-=+:| ".contains(&byte))
                && (cell.len() > 2 || cell.is_empty() || delimiter == b'|')
        };
        if cells.iter().all(is_rule) || cells[0].starts_with("sep=") || cells[0].starts_with("```")
        {
            has_skipped = cells.is_empty();
            return None;
        }
        let is_comment = cells[0].starts_with("# ");
        if is_comment {
            let mark = cells[0].len() - cells[0][1..].trim_start().len();
            cells[0].drain(..mark);
        }
        let position = record.position()?;
        // A record's position is where the one before it ended, before any empty line.
        let is_after_empty_line =
            text.as_bytes().get(usize::try_from(position.byte()).ok()?) == Some(&b'\n');
        Some(TableRow {
            line: position.line(),
            cells,
            is_comment,
            is_spaced: record.iter().skip(1).any(|cell| cell.starts_with(' ')),
            follows_gap: std::mem::take(&mut has_skipped) || is_after_empty_line,
        })
    })
}
