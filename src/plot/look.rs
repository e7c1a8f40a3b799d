//! Colours, dashes and markers. Twelve contenders differ in their markers alone, so also in grey.

/// Okabe and Ito's colours for colour-blind readers, without the yellow that fades on white, and then five of Paul Tol's.
const COLOURS: [[u8; 3]; 12] = [
    [0, 114, 178],
    [213, 94, 0],
    [0, 158, 115],
    [230, 159, 0],
    [0, 0, 0],
    [204, 121, 167],
    [86, 180, 233],
    [136, 34, 85],
    [153, 153, 51],
    [51, 34, 136],
    [136, 136, 136],
    [17, 119, 51],
];

/// Lengths on and off, in line widths.
const DASHES: [&[u32]; 4] = [&[], &[5, 2], &[1, 2], &[5, 2, 1, 2]];

const MARKERS: [Marker; 6] = [
    Marker::Circle,
    Marker::Square,
    Marker::Triangle,
    Marker::Diamond,
    Marker::Wedge,
    Marker::Pentagon,
];

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Marker {
    Circle,
    Square,
    Triangle,
    Diamond,
    /// A triangle on its tip.
    Wedge,
    Pentagon,
}

#[derive(Clone, Copy)]
pub(crate) struct Look {
    pub(crate) colour: [u8; 3],
    pub(crate) dashes: &'static [u32],
    pub(crate) marker: Marker,
    pub(crate) is_filled: bool,
}

impl Look {
    pub(crate) const DISTINCT_IN_GREY: usize = 2 * MARKERS.len();
    pub(crate) const DISTINCT: usize = Self::DISTINCT_IN_GREY * COLOURS.len();

    /// After twelve contenders the colours come again, each with another marker than before.
    pub(crate) fn of(index: usize) -> Self {
        let shape = (index + index / COLOURS.len()) % Self::DISTINCT_IN_GREY;
        Self {
            colour: COLOURS[index % COLOURS.len()],
            dashes: DASHES[shape % DASHES.len()],
            marker: MARKERS[shape % MARKERS.len()],
            is_filled: (shape + shape / MARKERS.len()).is_multiple_of(2),
        }
    }

    /// The colours as CSS writes them, in the order in which contenders get them.
    pub(crate) fn css_colours() -> Vec<String> {
        COLOURS
            .iter()
            .map(|[red, green, blue]| format!("#{red:02X}{green:02X}{blue:02X}"))
            .collect()
    }
}
