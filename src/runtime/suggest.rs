//! Suggests the nearest valid spelling of a mistyped name.

/// Returns the candidate that `word` is most likely a typo of.
pub(crate) fn nearest<S: AsRef<str>>(
    word: &str,
    candidates: impl IntoIterator<Item = S>,
) -> Option<S> {
    let word = word.to_lowercase();
    let length = word.chars().count();
    let allowed = (length / 3).clamp(1, 4).min(length);
    candidates
        .into_iter()
        .map(|candidate| {
            let lower = candidate.as_ref().to_lowercase();
            // `lr` for `adam.lr` is as likely a slip as a wrong letter.
            let is_leaf = lower.rsplit('.').next() == Some(&word);
            let distance = strsim::osa_distance(&word, &lower);
            (if is_leaf { distance.min(1) } else { distance }, candidate)
        })
        .filter(|(distance, _)| *distance <= allowed)
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, candidate)| candidate)
}

/// Returns a line of help that names the nearest candidate, or else all of them.
pub(crate) fn hint<S: AsRef<str>>(word: &str, candidates: impl IntoIterator<Item = S>) -> String {
    let candidates: Vec<S> = candidates.into_iter().collect();
    if let Some(near) = nearest(word, &candidates) {
        return format!("did you mean `{}`?", near.as_ref());
    }
    if candidates.is_empty() {
        return "there are none to choose from".to_owned();
    }
    let names: Vec<_> = candidates.iter().map(|name| format!("`{}`", name.as_ref())).collect();
    format!("choose from {}", choices(&names))
}

/// Lists what a user may choose from. Only lists of runs should be long enough to be cut.
pub(crate) fn choices<S: AsRef<str>>(names: &[S]) -> String {
    first_of(names, 200)
}

/// Lists up to `shown` names, and says how many more there are.
pub(crate) fn first_of<S: AsRef<str>>(names: &[S], shown: usize) -> String {
    let first: Vec<_> = names.iter().take(shown).map(AsRef::as_ref).collect();
    match names.len().saturating_sub(shown) {
        0 => first.join(", "),
        more => format!("{} and {more} more", first.join(", ")),
    }
}
