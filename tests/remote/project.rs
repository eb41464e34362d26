//! A project whose actions are shell scripts, on one execution platform.

use crate::fixture::{Fixture, Run};
use crate::programs::action_in;

pub const REMOTE_ONLY: &str = "local_enabled = False, remote_enabled = True";
pub const HYBRID: &str = "remote_enabled = True";
pub const LIMITED: &str = "remote_enabled = True, use_limited_hybrid = True";
pub const CACHE: &str = "remote_cache_enabled = True, allow_cache_uploads = True";

/// `step` runs `script` with its output as `$0`, and its `srcs` as `$@`.
const RULES: &str = r#"
def _step(ctx):
    out = ctx.actions.declare_output("out")
    command = ["sh", "-ec", ctx.attrs.script, out.as_output(), ctx.attrs.srcs]
    ctx.actions.run(command, category = "step", **json.decode(ctx.attrs.options))
    return [DefaultInfo(default_output = out)]

_rule = rule(impl = _step, attrs = {"script": attrs.string(), "srcs": attrs.list(attrs.source(allow_directory = True)), "options": attrs.string()})

def step(name, script, srcs = [], **options):
    _rule(name = name, script = script, srcs = srcs, options = json.encode({"allow_cache_upload": True} | options))
"#;

/// `top` holds `a`, `m` and `t`, each on a line.
pub const CHAIN: &str = r#"
step("middle", 'cat "$1" > "$0"; echo m >> "$0"', ["a.txt"])
step("top", 'cat "$1" > "$0"; echo t >> "$0"', [":middle"])
"#;

/// `executor` is the attributes of the execution platform.
pub fn project(port: u16, executor: &str, targets: &str) -> Fixture {
    let project = Fixture::native("-- a.txt --\na");
    project.write("rules.bzl", RULES);
    project.write("BUCK", format!("load(':rules.bzl', 'step')\n{targets}"));
    project.write(
        "platforms/BUCK",
        format!(
            "execution_platform(name = 'farm', platform = 'prelude//platforms:default', {executor})\n\
             execution_platforms(name = 'all', platforms = [':farm'])\n"
        ),
    );
    project.write(
        ".buckconfig.local",
        format!("[build]\nexecution_platforms = root//platforms:all\n{}", client_config(port)),
    );
    project
}

pub fn client_config(port: u16) -> String {
    format!("[buck2_re_client]\naddress = grpc://127.0.0.1:{port}\ntls = false\n")
}

impl Run {
    /// Where each command ran, in the order in which they ended: `local`, `remote` or `cached`.
    #[track_caller]
    pub fn places(&self) -> Vec<&str> {
        assert_eq!(self.status, 0, "{self}");
        let commands =
            self.stderr.lines().filter_map(action_in).filter(|action| action.contains("(step"));
        commands
            .map(|action| {
                action
                    .strip_suffix(']')
                    .and_then(|action| action.rsplit_once('['))
                    .map_or("local", |(_, place)| place)
            })
            .collect()
    }

    /// Asserts that the run failed with one error, which has these words.
    #[track_caller]
    pub fn assert_error(&self, words: &str) {
        assert!(self.status != 0 && self.stderr.contains(words), "{self}");
        assert_eq!(
            self.stderr.lines().filter(|line| line.starts_with("error")).count(),
            1,
            "{self}"
        );
    }
}

impl Fixture {
    /// Every file and symlink below a folder of the project.
    pub fn files_in(&self, folder: &str) -> Vec<std::path::PathBuf> {
        let (mut files, mut folders) = (Vec::new(), vec![self.root().join(folder)]);
        while let Some(folder) = folders.pop() {
            for entry in std::fs::read_dir(folder).into_iter().flatten().map(Result::unwrap) {
                if entry.file_type().unwrap().is_dir() { &mut folders } else { &mut files }
                    .push(entry.path());
            }
        }
        files
    }
}

/// A copy of `examples/remote`.
pub fn example(port: u16) -> Fixture {
    let project = Fixture::new("");
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples/remote");
    for file in [".buckconfig", "BUCK", "rules.bzl", "greeting.txt", "platforms/BUCK"] {
        project.write(file, std::fs::read(folder.join(file)).unwrap());
    }
    project.write(".buckconfig.local", client_config(port));
    project
}
