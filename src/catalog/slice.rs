//! The flag `--slice` chooses runs by their positions in a selection.

/// A slice as in Python: the end is excluded, and negative positions count from the back.
#[derive(Clone, Copy)]
pub(crate) struct Slice {
    start: Option<isize>,
    end: Option<isize>,
    step: usize,
}

impl Slice {
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let position =
            |part: &str| if part.is_empty() { Some(None) } else { part.parse().ok().map(Some) };
        let slice = || match text.split(':').collect::<Vec<_>>()[..] {
            [start, end] | [start, end, ""] => {
                Some(Self { start: position(start)?, end: position(end)?, step: 1 })
            }
            [start, end, step] => Some(Self {
                start: position(start)?,
                end: position(end)?,
                step: step.parse().ok().filter(|step| *step > 0)?,
            }),
            _ => None,
        };
        slice().ok_or_else(|| {
            "write START:END or START:END:STEP with a positive step, such as `0:100` or `1::4`"
                .to_owned()
        })
    }

    pub(super) fn apply<T>(self, items: &mut Vec<T>) {
        let index = |position: isize| {
            if position < 0 {
                items.len().saturating_sub(position.unsigned_abs())
            } else {
                position.unsigned_abs()
            }
        };
        let range = self.start.map_or(0, index)..self.end.map_or(items.len(), index);
        let mut positions = 0usize..;
        items.retain(|_| {
            positions.next().is_some_and(|position| {
                range.contains(&position) && (position - range.start).is_multiple_of(self.step)
            })
        });
    }
}
