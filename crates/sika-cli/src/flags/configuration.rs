//! The flags that choose the configuration of top-level targets.

#[derive(clap::Args)]
pub struct ConfigurationFlags {
    /// Configure for this platform, in place of each target's own
    #[arg(
        long,
        value_name = "PLATFORM",
        overrides_with = "target_platforms",
        help_heading = "Configuration"
    )]
    pub target_platforms: Option<String>,
    /// Apply a modifier to every target named, as `PATTERN?MODIFIER` does to one pattern; repeatable
    #[arg(
        short = 'm',
        long = "modifier",
        visible_alias = "cfg",
        value_name = "MODIFIER",
        help_heading = "Configuration"
    )]
    pub modifiers: Vec<String>,
}

impl ConfigurationFlags {
    /// The same flags, for another program.
    pub fn words(&self) -> Vec<String> {
        let platform =
            self.target_platforms.iter().map(|label| format!("--target-platforms={label}"));
        platform
            .chain(self.modifiers.iter().map(|modifier| format!("--modifier={modifier}")))
            .collect()
    }
}

// Commands that configure nothing take these too, because one `@file` serves all commands.
#[derive(clap::Args)]
pub struct UnusedConfigurationFlags {
    #[arg(long, hide = true)]
    target_platforms: Vec<String>,
    #[arg(short = 'm', long, alias = "cfg", hide = true)]
    modifier: Vec<String>,
}
