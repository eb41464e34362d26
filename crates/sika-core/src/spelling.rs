//! Finds what a misspelt name was meant to be.

/// The candidate nearest to `wrong`, if one is near enough to be a slip of the hand. Ties go to the smallest.
pub fn nearest<'a>(wrong: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let limit = wrong.chars().count().div_ceil(3).min(4);
    let lower = wrong.to_lowercase();
    candidates
        .into_iter()
        .filter(|candidate| {
            *candidate != wrong && candidate.len().abs_diff(wrong.len()) <= 4 * limit
        })
        .map(|candidate| (strsim::osa_distance(&lower, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= limit && distance < lower.chars().count())
        .min()
        .map(|(_, candidate)| candidate)
}
