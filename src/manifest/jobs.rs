//! `jobs` and `-j`: how many runs execute at once.

use std::num::NonZero;

#[derive(Clone, Copy)]
pub(crate) enum Jobs {
    Exactly(usize),
    /// As for Cargo, a negative number leaves that many of the machine's CPUs free.
    AllCpusBut(usize),
}

impl Jobs {
    /// The valid values, as error messages describe them.
    pub(crate) const EXPECTED: &str =
        "a whole number from 1, or a negative one for all CPUs but that many";

    pub(crate) fn from_number(number: i64) -> Option<Self> {
        let count = usize::try_from(number.unsigned_abs()).ok().filter(|count| *count > 0)?;
        Some(if number > 0 { Self::Exactly(count) } else { Self::AllCpusBut(count) })
    }

    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        // The largest numbers are a way to say "no limit".
        let exactly = text.parse().ok().filter(|count| *count > 0).map(Self::Exactly);
        exactly
            .or_else(|| Self::from_number(text.parse().ok()?))
            .ok_or_else(|| format!("it must be {}", Self::EXPECTED))
    }

    /// The number of runs that this means here, which is at least one.
    pub(crate) fn on_this_machine(self) -> usize {
        match self {
            Self::Exactly(count) => count,
            Self::AllCpusBut(free) => {
                let cpus = std::thread::available_parallelism().map_or(1, NonZero::get);
                cpus.saturating_sub(free).max(1)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Jobs;

    #[test]
    fn negative_numbers_count_from_the_cpus() {
        let cpus = std::thread::available_parallelism().unwrap().get();
        let here = |text| Jobs::parse(text).unwrap().on_this_machine();
        assert_eq!([here("3"), here("-1"), here("-100000")], [3, (cpus - 1).max(1), 1]);
    }
}
