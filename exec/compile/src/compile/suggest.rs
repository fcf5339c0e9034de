//! Finding the name that the user probably meant.

/// The candidate whose name is fewest edits from `wanted`, if that is few for a name of its length.
pub(super) fn nearest<'a, T>(
    wanted: &str,
    candidates: impl Iterator<Item = (&'a str, T)>,
) -> Option<T> {
    // `startsWith` and `starts_with` are slips of convention, not of spelling.
    let plain = |name: &str| name.replace(['-', '_'], "").to_lowercase();
    let wanted = plain(wanted);
    let allowed = ((wanted.len() + 1) / 3).min(3);
    let close = candidates.filter_map(|(name, candidate)| {
        let name = plain(name);
        let comparable = name.len().abs_diff(wanted.len()) <= allowed && name.len() <= 100;
        let distance = comparable.then(|| strsim::osa_distance(&name, &wanted))?;
        (distance <= allowed).then_some((distance, candidate))
    });
    close.min_by_key(|(distance, _)| *distance).map(|(_, candidate)| candidate)
}
