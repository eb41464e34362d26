//! The flags that say which configurations `check` and `matrix` look at.

use sika_session::CheckRequest;

const HEADING: &str = "Configurations";

#[derive(clap::Args)]
pub struct SpaceFlags {
    /// Try these platforms, in place of each target's own and all that the project defines; repeatable
    #[arg(long, alias = "target-platforms", value_name = "PATTERN", help_heading = HEADING)]
    platforms: Vec<String>,
    /// Vary this setting, in place of those that no platform sets; repeatable
    #[arg(long, value_name = "SETTING", help_heading = HEADING)]
    vary: Vec<String>,
    /// Pin a value in every configuration, as `PATTERN?MODIFIER` does for one pattern; repeatable
    #[arg(short = 'm', long = "modifier", visible_alias = "cfg", value_name = "MODIFIER", help_heading = HEADING)]
    modifiers: Vec<String>,
    /// How many configurations to try, where they have to be tried one by one
    #[arg(long, value_name = "N", default_value_t = 500, help_heading = HEADING)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    budget: u32,
}

impl SpaceFlags {
    /// `flags` are the project's, as they would be typed.
    pub fn request<'a>(
        &'a self,
        patterns: &'a [String],
        flags: &'a [String],
        progress: &'a dyn Fn(usize, usize),
    ) -> CheckRequest<'a> {
        CheckRequest {
            patterns,
            modifiers: &self.modifiers,
            platforms: &self.platforms,
            vary: &self.vary,
            budget: self.budget as usize,
            analyse: false,
            flags,
            progress,
        }
    }
}
