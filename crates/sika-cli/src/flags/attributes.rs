//! The flags that choose which attributes to print.

use regex::RegexSet;
use sika_core::{Diagnostic, Result};

/// Those that a user can write, whose names have no dot, with the rule and the package.
const BASIC: &str = r"^(buck\.package|buck\.type|[^.]*)$";

#[derive(clap::Args)]
#[group(multiple = false)]
pub struct AttributeFlags {
    /// Print the attributes whose names contain a match of this regular expression; repeatable
    #[arg(short = 'a', long, value_name = "REGEX")]
    output_attribute: Vec<String>,
    /// Print all attributes
    #[arg(short = 'A', long)]
    output_all_attributes: bool,
    /// Print the attributes that a build file can write, with the rule and the package
    #[arg(short = 'B', long)]
    output_basic_attributes: bool,
}

impl AttributeFlags {
    /// What an attribute's name must match to be printed, if any were asked for.
    pub fn filter(&self) -> Result<Option<RegexSet>> {
        let implied = [(self.output_all_attributes, ""), (self.output_basic_attributes, BASIC)];
        let implied = implied.into_iter().filter_map(|(given, regex)| given.then_some(regex));
        let filter = RegexSet::new(self.output_attribute.iter().map(String::as_str).chain(implied))
            .map_err(|error| {
                Diagnostic::usage("`--output-attribute` takes a regular expression").note(error)
            })?;
        Ok((!filter.is_empty()).then_some(filter))
    }
}
