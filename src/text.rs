//! Formats counts, sizes and durations for people, and makes users' text safe to show.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// Returns a number with its noun, such as `1 run` or `2 runs`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Gives the text a capital first letter, to start a sentence or join a name.
pub(crate) fn capitalised(text: &str) -> String {
    let mut characters = text.chars();
    characters.next().into_iter().flat_map(char::to_uppercase).chain(characters).collect()
}

/// Formats a duration, such as `1.25s` or `3h 05m`.
pub(crate) fn seconds(seconds: f64) -> String {
    let whole = std::time::Duration::try_from_secs_f64(seconds).unwrap_or_default().as_secs();
    match whole {
        0..60 => format!("{seconds:.2}s"),
        60..3600 => format!("{}m {:02}s", whole / 60, whole % 60),
        3600..86400 => format!("{}h {:02}m", whole / 3600, whole % 3600 / 60),
        _ => format!("{}d {:02}h", whole / 86400, whole % 86400 / 3600),
    }
}

pub(crate) fn bytes(bytes: u64) -> String {
    indicatif::HumanBytes(bytes).to_string()
}

/// Lists the first three names, and says how many more there are.
pub(crate) fn some_of<S: AsRef<str>>(names: &[S]) -> String {
    crate::runtime::suggest::first_of(names, 3)
}

/// Returns `text` as one line, without anything that a terminal would take as a command.
pub(crate) fn printable(text: &str) -> String {
    anstream::adapter::strip_str(text).to_string().replace(char::is_control, " ")
}

/// Shortens `text` to `width` columns. It cuts in the middle, because labels differ at their ends.
pub(crate) fn fit(text: &str, width: usize) -> String {
    fn take(characters: impl Iterator<Item = char>, mut room: usize) -> Vec<char> {
        characters
            .take_while(|character| {
                room.checked_sub(character.width().unwrap_or(0))
                    .inspect(|left| room = *left)
                    .is_some()
            })
            .collect()
    }
    if text.width() <= width {
        return text.to_owned();
    }
    let room = width.saturating_sub(1);
    let end = take(text.chars().rev(), room - room / 2);
    take(text.chars(), room / 2).into_iter().chain(['…']).chain(end.into_iter().rev()).collect()
}

/// Quotes `word` so that a POSIX shell reads it back unchanged.
pub(crate) fn shell_word(word: &str) -> String {
    if !word.is_empty()
        && word
            .chars()
            .all(|character| character.is_ascii_alphanumeric() || "/._-+=,:@%".contains(character))
    {
        return word.to_owned();
    }
    shlex::try_quote(&word.replace('\0', "")).unwrap_or_default().into_owned()
}

pub(crate) fn shell_line<S: AsRef<str>>(words: &[S]) -> String {
    words.iter().map(|word| shell_word(word.as_ref())).collect::<Vec<_>>().join(" ")
}

/// Returns the first `digits` hex digits of the hash of `bytes`.
pub(crate) fn digest(bytes: impl AsRef<[u8]>, digits: usize) -> String {
    blake3::hash(bytes.as_ref()).to_hex()[..digits].to_owned()
}

/// Returns a random id. It starts with a letter, so that no reader takes it for a number.
pub(crate) fn new_id() -> String {
    const ALPHABET: &[u8] = b"abcdefghjkmnpqrstvwxyz0123456789";
    // Many hosts make ids for one folder, so the seed comes from the system, through `RandomState`.
    let seed = std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), std::process::id());
    let mut random = fastrand::Rng::with_seed(seed);
    (0..10)
        .map(|index| char::from(ALPHABET[random.usize(..if index == 0 { 22 } else { 32 })]))
        .collect()
}

pub(crate) fn local_time(time: jiff::Timestamp) -> String {
    jiff::ZonedDateTime::new(time, jiff::tz::TimeZone::system())
        .strftime("%Y-%m-%d %H:%M:%S %Z")
        .to_string()
}

/// Formats a duration as `seconds` does, but without fractions.
pub(crate) fn roughly(time: f64) -> String {
    if time < 60.0 { format!("{time:.0}s") } else { seconds(time) }
}
