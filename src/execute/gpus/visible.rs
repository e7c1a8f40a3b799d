//! The variables by which NVIDIA's and AMD's libraries are told which devices to use.
//!
//! AMD's come in two layers. `ROCR_VISIBLE_DEVICES` picks from the machine, and
//! `HIP_VISIBLE_DEVICES`, or else `CUDA_VISIBLE_DEVICES`, picks by position from what that leaves.
//! Slurm sets several of them alike, whoever made the devices.

use std::collections::BTreeMap;
use std::fmt;

use crate::platform;

const CUDA: &str = "CUDA_VISIBLE_DEVICES";
const HIP: &str = "HIP_VISIBLE_DEVICES";
const ROCR: &str = "ROCR_VISIBLE_DEVICES";
/// `OpenCL` reads this variable as HIP reads `HIP_VISIBLE_DEVICES`.
const ORDINAL: &str = "GPU_DEVICE_ORDINAL";
pub(super) const VARIABLES: [&str; 4] = [CUDA, HIP, ROCR, ORDINAL];

#[derive(PartialEq)]
pub(super) struct Device {
    name: String,
    /// The device's name in `ROCR_VISIBLE_DEVICES`, if that variable is in use.
    lower_name: Option<String>,
}

/// The variables that are set, and the devices that each one names.
#[derive(PartialEq)]
pub(super) struct Masks(BTreeMap<&'static str, Vec<String>>);

impl Masks {
    pub(super) fn read(value_of: impl Fn(&str) -> Option<String>) -> Self {
        let mask = |name| Some((name, named(&value_of(name)?)));
        let mut masks: BTreeMap<_, _> = VARIABLES.into_iter().filter_map(mask).collect();
        // Hiding all of one maker's devices says nothing about the other's.
        if masks.values().any(|names| !names.is_empty()) {
            masks.retain(|name, names| !names.is_empty() || *name == CUDA);
        }
        Self(masks)
    }

    /// Adds the variables of `other`, so that runs are given those too.
    pub(super) fn include(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    /// The usable devices, and the start of a sentence that counts them. If no variable is set, the
    /// makers' tools are asked, and the variable of the maker that answers is added.
    pub(super) fn devices(&mut self) -> (Vec<Device>, String) {
        let plain = |names: Vec<String>| {
            names.into_iter().map(|name| Device { name, lower_name: None }).collect()
        };
        let upper = [HIP, CUDA].into_iter().find_map(|name| Some((name, self.0.get(name)?)));
        let (devices, variable) = match (upper, self.0.get(ROCR)) {
            (Some((CUDA, names)), None) => (plain(with_slices(names)), CUDA),
            (Some((variable, names)), None) => (plain(names.clone()), variable),
            (Some((variable, names)), Some(lower)) => (layered(names, lower), variable),
            (None, Some(lower)) => (layered(lower, lower), ROCR),
            (None, None) => {
                if let Some(cards) = nvidia_cards().filter(|cards| !cards.is_empty()) {
                    self.0.insert(CUDA, Vec::new());
                    return (plain(all_of(cards)), "`nvidia-smi -L` lists".to_owned());
                }
                let Some(names) = amd_cards() else {
                    let source = format!(
                        "`nvidia-smi -L` and `rocminfo` fail and {CUDA} is not set, which leaves"
                    );
                    return (Vec::new(), source);
                };
                self.0.insert(ROCR, Vec::new());
                return (layered(&names, &names), "`rocminfo` lists".to_owned());
            }
        };
        (devices, format!("{variable} names"))
    }

    /// The variables that show a program only `devices`. The first one names them as the machine does.
    pub(super) fn narrowed_to(&self, devices: &[&Device]) -> Vec<(&'static str, String)> {
        let names = devices.iter().map(|device| device.name.as_str()).collect::<Vec<_>>().join(",");
        let lower: Option<Vec<_>> =
            devices.iter().map(|device| device.lower_name.as_deref()).collect();
        let Some(lower) = lower else {
            let upper = self.0.keys().filter(|variable| **variable != ROCR);
            return upper.map(|variable| (*variable, names.clone())).collect();
        };
        let positions: Vec<_> = (0..devices.len()).map(|index| index.to_string()).collect();
        let has = |variable| self.0.contains_key(variable);
        // CUDA's variable must suit NVIDIA, so HIP's is set to keep AMD from reading it.
        let variables = [
            Some((ROCR, lower.join(","))),
            has(CUDA).then_some((CUDA, names)),
            (has(CUDA) || has(HIP)).then(|| (HIP, positions.join(","))),
            has(ORDINAL).then(|| (ORDINAL, positions.join(","))),
        ];
        variables.into_iter().flatten().collect()
    }
}

impl fmt::Display for Masks {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let masks = self.0.iter().map(|(name, devices)| format!("{name}={}", devices.join(",")));
        formatter.write_str(&masks.collect::<Vec<_>>().join(" "))
    }
}

/// The devices in a variable's value. Like the libraries, it stops at the first entry that names none.
fn named(list: &str) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for name in list.split(',').map(str::trim).take_while(|name| {
        name.parse::<u32>().is_ok() || name.starts_with("GPU-") || name.starts_with("MIG-")
    }) {
        if !names.iter().any(|known| known == name) {
            names.push(name.to_owned());
        }
    }
    names
}

/// The devices that the `upper` variable picks from those of the `lower`, by position or by name.
fn layered(upper: &[String], lower: &[String]) -> Vec<Device> {
    let by_position = |name: &String| lower.get(name.parse::<usize>().ok()?);
    let is_by_position = upper != lower && upper.iter().all(|name| by_position(name).is_some());
    let device = |name: &String| Device {
        name: name.clone(),
        lower_name: if is_by_position {
            by_position(name).cloned()
        } else {
            lower.contains(name).then(|| name.clone())
        },
    };
    upper.iter().map(device).collect()
}

struct Card {
    index: String,
    uuid: String,
    /// The UUIDs of the card's MIG devices. A card that has any cannot be used whole.
    slices: Vec<String>,
}

fn output(program: &str, args: &[&str]) -> Option<String> {
    platform::command(program, args.iter().copied()).stdin_null().stderr_null().read().ok()
}

fn nvidia_cards() -> Option<Vec<Card>> {
    let mut cards: Vec<Card> = Vec::new();
    for line in output("nvidia-smi", &["-L"])?.lines().map(str::trim) {
        let uuid = line.rsplit_once("(UUID: ").map(|(_, rest)| rest.trim_end_matches(')').into());
        if let Some((index, _)) = line.strip_prefix("GPU ").and_then(|rest| rest.split_once(':')) {
            let uuid = uuid.unwrap_or_default();
            cards.push(Card { index: index.to_owned(), uuid, slices: Vec::new() });
        } else if let Some(card) = cards.last_mut().filter(|_| line.starts_with("MIG ")) {
            card.slices.extend(uuid);
        }
    }
    Some(cards)
}

/// The names of all usable devices. If any card is sliced, whole cards are named by UUID, because
/// CUDA's indices are then not those of the listing.
fn all_of(cards: Vec<Card>) -> Vec<String> {
    let is_any_sliced = cards.iter().any(|card| !card.slices.is_empty());
    let names = |card: Card| match (card.slices.is_empty(), is_any_sliced) {
        (false, _) => card.slices,
        (true, true) => vec![card.uuid],
        (true, false) => vec![card.index],
    };
    cards.into_iter().flat_map(names).collect()
}

/// Returns `names` with each sliced card replaced by its slices.
fn with_slices(names: &[String]) -> Vec<String> {
    let cards = nvidia_cards().unwrap_or_default();
    let expand = |name: &String| {
        let card = cards.iter().find(|card| card.index == *name || card.uuid.starts_with(name));
        card.filter(|card| !card.slices.is_empty())
            .map_or_else(|| name.clone(), |card| card.slices.join(","))
    };
    named(&names.iter().map(expand).collect::<Vec<_>>().join(","))
}

fn amd_cards() -> Option<Vec<String>> {
    let listing = output("rocminfo", &[])?;
    let cards =
        listing.lines().filter(|line| line.split_whitespace().eq(["Device", "Type:", "GPU"]));
    Some((0..cards.count()).map(|index| index.to_string()).collect())
}
