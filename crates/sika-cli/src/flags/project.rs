//! The flags that change what a project's files mean.

use std::path::PathBuf;

use clap::{Arg, ArgAction, ArgMatches, Command, ValueEnum, ValueHint};
use sika_project::{Arch, ConfigOverride, OpenOptions, Os};

const HEADING: &str = "Project";

#[derive(clap::Args)]
pub struct ProjectFlags {
    #[command(flatten)]
    overrides: Overrides,
    /// Use this folder for `[external_cells] prelude = bundled` [env: SIKA_BUNDLED_PRELUDE]
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = HEADING)]
    bundled_prelude: Option<PathBuf>,
    /// Neither read nor write the cache in `buck-out/sika`
    #[arg(long, help_heading = HEADING)]
    pub no_cache: bool,
    /// Have `host_info()` report this system
    #[arg(long, value_name = "OS", ignore_case = true, help_heading = HEADING)]
    fake_host: Option<FakeHost>,
    /// Have `host_info()` report this processor
    #[arg(long, value_name = "ARCH", ignore_case = true, help_heading = HEADING)]
    fake_arch: Option<FakeArch>,
    #[arg(long, hide = true)]
    fake_xcode_version: Option<String>,
    #[arg(long, hide = true)]
    pub reuse_current_config: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum FakeHost {
    Default,
    Linux,
    Macos,
    Windows,
}

#[derive(Clone, Copy, ValueEnum)]
enum FakeArch {
    Default,
    Aarch64,
    #[value(name = "x8664", alias = "x86_64")]
    X86_64,
}

impl ProjectFlags {
    /// Those that change an answer, as they would be typed.
    pub fn words(&self) -> Vec<String> {
        let mut words = self.words_for_buck2();
        if let Some(folder) = &self.bundled_prelude {
            words.extend(["--bundled-prelude".to_owned(), folder.display().to_string()]);
        }
        words
    }

    /// Those of them that Buck2 has too.
    pub fn words_for_buck2(&self) -> Vec<String> {
        fn name(value: Option<impl ValueEnum>) -> Option<String> {
            Some(value?.to_possible_value()?.get_name().to_owned())
        }
        let overrides = self.overrides.0.iter().map(|flag| match flag {
            ConfigOverride::Value(value) => ("-c", Some(value.clone())),
            ConfigOverride::File(file) => ("--config-file", Some(file.clone())),
        });
        let host = [
            ("--fake-host", name(self.fake_host)),
            ("--fake-arch", name(self.fake_arch)),
            ("--fake-xcode-version", self.fake_xcode_version.clone()),
        ];
        let given =
            overrides.chain(host).filter_map(|(flag, value)| Some([flag.to_owned(), value?]));
        given.flatten().collect()
    }

    /// For the project around the working folder.
    pub fn options(&self) -> OpenOptions {
        let mut options = OpenOptions::new(".");
        options.config_overrides.clone_from(&self.overrides.0);
        options.bundled_prelude = self.bundled_prelude.clone().or(options.bundled_prelude);
        options.host.os = match self.fake_host {
            None | Some(FakeHost::Default) => options.host.os,
            Some(FakeHost::Linux) => Os::Linux,
            Some(FakeHost::Macos) => Os::MacOs,
            Some(FakeHost::Windows) => Os::Windows,
        };
        options.host.arch = match self.fake_arch {
            None | Some(FakeArch::Default) => options.host.arch,
            Some(FakeArch::Aarch64) => Arch::Aarch64,
            Some(FakeArch::X86_64) => Arch::X86_64,
        };
        options.host.xcode.clone_from(&self.fake_xcode_version);
        options
    }
}

/// `-c` and `--config-file` in one list, since the later of the two wins. Clap's derive would keep them apart.
struct Overrides(Vec<ConfigOverride>);

impl clap::Args for Overrides {
    fn augment_args(command: Command) -> Command {
        let flag = |name| Arg::new(name).long(name).action(ArgAction::Append).help_heading(HEADING);
        let value = flag("config").short('c').value_name("SECTION.KEY=VALUE");
        let file = flag("config-file").value_name("FILE").value_hint(ValueHint::FilePath);
        command
            .arg(value.help("Set a buckconfig key; repeatable"))
            .arg(file.help("Read one more buckconfig file; repeatable"))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for Overrides {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Overrides, clap::Error> {
        let given = |name, kind: fn(String) -> ConfigOverride| {
            let values = matches.get_many::<String>(name).into_iter().flatten().cloned().map(kind);
            matches.indices_of(name).into_iter().flatten().zip(values)
        };
        let all = itertools::merge_join_by(
            given("config", ConfigOverride::Value),
            given("config-file", ConfigOverride::File),
            |value, file| value.0 < file.0,
        );
        Ok(Overrides(all.map(|either| either.into_inner().1).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0.append(&mut Overrides::from_arg_matches(matches)?.0);
        Ok(())
    }
}
