//! Counts in messages.

use std::fmt::Display;

/// `1 node`, `2 nodes`, `2 branches`. The number may be one that is already written out, such as `1,024`.
pub fn plural(number: impl Display, noun: &str) -> String {
    let number = number.to_string();
    let ending = match number.as_str() {
        "1" => "",
        _ if noun.ends_with("ch") => "es",
        _ => "s",
    };
    format!("{number} {noun}{ending}")
}
