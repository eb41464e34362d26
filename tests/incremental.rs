//! Seeded random edits, after each of which an incremental build must equal a clean one, and run nothing needless.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};

use fastrand::Rng;

use crate::fixture::Fixture;

const SEEDS: u64 = 2;
const EDITS: usize = 30;
const FILES: [&str; 4] = ["a", "b", "c", "d"];

/// Each command appends its name to `ran.log`, and prints all that it can see of its inputs.
const PROJECT: &str = r#"
    -- rules.bzl --
    SHOW = 'show() { for f in $(find -L "$@" -type f | sort); do [ -x $f ] && printf "x "; echo ${f##*/} $(cat $f); done; }; '

    def command(ctx, name, script, *inputs, **options):
        out = ctx.actions.declare_output(name)
        line = ["sh", "-c", SHOW + "echo " + name + " >> ran.log; " + script, out.as_output()] + list(inputs)
        ctx.actions.run(line, category = "step", identifier = name, **options)
        return out

    def _all(ctx):
        a, b, c, d, link, folder, source = ctx.attrs.srcs
        plain = command(ctx, "plain", 'show "$1" > "$0"; echo "$2 $WORD" >> "$0"', a, ctx.attrs.flag, env = {"WORD": ctx.attrs.word})
        length = command(ctx, "length", 'wc -c < "$1" > "$0"', b)
        after_length = command(ctx, "after_length", 'show "$1" > "$0"', length)
        through_link = command(ctx, "through_link", '{ readlink "$1"; show "$1"; } > "$0"', link)
        copy = ctx.actions.copy_dir("copy", folder)
        tree = command(ctx, "tree", 'mkdir -p "$0/sub"; show "$1" > "$0/sub/all"; ln -s sub/all "$0/alias"', copy)

        headers = ctx.actions.symlinked_dir("headers", {"c": c, "d": d})
        tag, deps = ctx.actions.artifact_tag(), ctx.actions.declare_output("deps")
        compiled = command(
            ctx, "compile", 'echo "$2/$(cat "$1")" > "$3"; show $(cat "$3") > "$0"',
            source, tag.tag_artifacts(headers), tag.tag_artifacts(deps.as_output()),
            dep_files = {"headers": tag},
        )
        outputs = [plain, after_length, through_link, tree, compiled, ctx.actions.write("note", ctx.attrs.word)]
        return [DefaultInfo(default_outputs = outputs)]

    everything = rule(impl = _all, attrs = {
        "flag": attrs.string(),
        "srcs": attrs.list(attrs.source(allow_directory = True)),
        "word": attrs.string(),
    })
    -- BUCK --
    load(":rules.bzl", "everything")
    everything(
        name = "all",
        srcs = ["a", "b", "c", "d", "link", "folder", "list"],
        flag = read_config("test", "flag", "0"),
        word = read_config("test", "word", "0"),
    )
    -- a --
    0
    -- b --
    0
    -- c --
    0
    -- d --
    0
    -- folder/one --
    0
    -- list --
    c
    "#;

/// Each file and symlink below `top`, with its contents and executable bit, or its target.
fn listing(top: &Path) -> BTreeMap<PathBuf, String> {
    let mut found = BTreeMap::new();
    let mut pending = vec![top.to_owned()];
    while let Some(path) = pending.pop() {
        let metadata = fs::symlink_metadata(&path).unwrap();
        let description = if metadata.is_dir() {
            pending.extend(fs::read_dir(&path).unwrap().map(|entry| entry.unwrap().path()));
            continue;
        } else if metadata.is_symlink() {
            format!("-> {}", fs::read_link(&path).unwrap().display())
        } else {
            let executable = metadata.permissions().mode() & 0o100 != 0;
            format!("{executable} {}", fs::read_to_string(&path).unwrap())
        };
        found.insert(path.strip_prefix(top).unwrap().to_owned(), description);
    }
    found
}

struct World {
    project: Fixture,
    flag: u8,
    word: u8,
}

impl World {
    fn path(&self, name: &str) -> PathBuf {
        self.project.root().join(name)
    }

    fn outputs(&self) -> BTreeMap<PathBuf, String> {
        listing(&self.path("buck-out/sika/gen"))
    }

    /// The commands that ran.
    fn build(&self) -> BTreeSet<String> {
        self.project.write("ran.log", "");
        self.project.ok(&format!("build -c test.flag={} -c test.word={}", self.flag, self.word));
        fs::read_to_string(self.path("ran.log")).unwrap().lines().map(str::to_owned).collect()
    }

    /// Builds until sika has noted that there is nothing to do, and takes its shortcut.
    fn come_to_rest(&self) {
        let note = self.path("buck-out/sika/idle");
        let _ = fs::remove_file(&note);
        for _ in 0..100 {
            let is_noted = note.exists();
            assert_eq!(self.build(), BTreeSet::new());
            if is_noted {
                return;
            }
        }
        panic!("no build was noted as having nothing to do");
    }

    /// What a build from nothing makes. The incremental state is put aside meanwhile.
    fn clean_outputs(&self) -> BTreeMap<PathBuf, String> {
        fs::rename(self.path("buck-out"), self.path("aside")).unwrap();
        self.build();
        let outputs = self.outputs();
        fs::remove_dir_all(self.path("buck-out")).unwrap();
        fs::rename(self.path("aside"), self.path("buck-out")).unwrap();
        outputs
    }

    /// For each command, all that it depends on. This is worked out from the sources, without asking sika.
    fn inputs(&self) -> BTreeMap<&'static str, String> {
        let seen = |name: &str| format!("{:?}", listing(&self.path(name)));
        let read = |name: &str| fs::read_to_string(self.path(name)).unwrap();
        let target = fs::read_link(self.path("link")).unwrap();
        BTreeMap::from([
            ("plain", format!("{} {} {}", seen("a"), self.flag, self.word)),
            ("length", seen("b")),
            ("after_length", read("b").len().to_string()),
            ("through_link", seen("link") + &seen(target.to_str().unwrap())),
            ("tree", seen("folder")),
            ("compile", seen("list") + &seen(read("list").trim())),
        ])
    }

    /// Returns what it did, and the command whose output it spoilt, if any.
    fn edit(&mut self, rng: &mut Rng) -> (String, Option<String>) {
        let in_folder = listing(&self.path("folder")).into_keys().collect::<Vec<_>>();
        let member = Path::new("folder").join(&in_folder[rng.usize(..in_folder.len())]);
        let name = rng.choice([&FILES[..], &[member.to_str().unwrap()]].concat()).unwrap();
        let (file, text) = (self.path(name), rng.choice(["0\n", "1\n", "22\n"]).unwrap());
        let what = match rng.u8(..12) {
            0 | 1 => {
                fs::write(&file, text).unwrap();
                "write"
            }
            2 => {
                let mode = fs::metadata(&file).unwrap().permissions().mode() ^ 0o111;
                fs::set_permissions(&file, PermissionsExt::from_mode(mode)).unwrap();
                "chmod"
            }
            3 => {
                fs::remove_file(self.path("link")).unwrap();
                symlink(rng.choice(FILES).unwrap(), self.path("link")).unwrap();
                "repoint the link"
            }
            4 => {
                let modified = fs::metadata(&file).unwrap().modified().unwrap();
                fs::write(&file, text).unwrap();
                File::options().write(true).open(&file).unwrap().set_modified(modified).unwrap();
                "write under the old time"
            }
            5 => {
                let other = self.path(rng.choice(FILES).unwrap());
                if other != file {
                    for (from, to) in
                        [(&file, &self.path("x")), (&other, &file), (&self.path("x"), &other)]
                    {
                        fs::rename(from, to).unwrap();
                    }
                }
                "swap"
            }
            6 => {
                let renamed =
                    self.path("folder").join(rng.choice(["one", "two", "three"]).unwrap());
                match rng.bool() {
                    true => fs::rename(self.project.root().join(&member), renamed).unwrap(),
                    false => fs::write(renamed, text).unwrap(),
                }
                "rename or add in the folder"
            }
            7 => {
                self.project.write("list", rng.choice(["c\n", "d\n"]).unwrap());
                "include a header"
            }
            8 => {
                *(if rng.bool() { &mut self.flag } else { &mut self.word }) = rng.u8(..2);
                "set a flag or a variable"
            }
            _ => return self.spoil_an_output(rng),
        };
        (format!("{what} ({name})"), None)
    }

    fn spoil_an_output(&self, rng: &mut Rng) -> (String, Option<String>) {
        let output = rng.choice(self.outputs().into_keys().collect::<Vec<_>>()).unwrap();
        let file = self.path("buck-out/sika/gen").join(&output);
        let damage = rng.u8(..3);
        if damage == 0 || file.is_symlink() {
            fs::remove_file(&file).unwrap();
        } else if damage == 1 {
            fs::write(&file, "?".repeat(fs::read(&file).unwrap().len().max(1))).unwrap();
        } else {
            let mode = fs::metadata(&file).unwrap().permissions().mode() ^ 0o111;
            fs::set_permissions(&file, PermissionsExt::from_mode(mode)).unwrap();
        }
        let text = output.to_str().unwrap();
        let name = text.split_once("__all__/").unwrap().1.split('/').next().unwrap();
        (format!("spoil {text}"), Some(name.replace("deps", "compile")))
    }
}

#[test]
fn an_incremental_build_equals_a_clean_one_and_runs_only_what_changed() {
    for seed in 0..SEEDS {
        let mut rng = Rng::with_seed(seed);
        let mut world = World { project: Fixture::native(PROJECT), flag: 0, word: 0 };
        symlink("a", world.path("link")).unwrap();
        assert_eq!(world.build().len(), world.inputs().len());

        let mut story = Vec::new();
        for _ in 0..EDITS {
            if rng.bool() {
                world.come_to_rest();
                story.push("come to rest".to_owned());
            }
            let before = world.inputs();
            let (edit, spoilt) = world.edit(&mut rng);
            story.push(edit);
            let mut expected = BTreeSet::new();
            for (command, inputs) in world.inputs() {
                if before[command] != inputs || spoilt.as_deref() == Some(command) {
                    expected.insert(command.to_owned());
                }
            }
            assert_eq!(world.build(), expected, "seed {seed}, after {story:#?}");
            assert_eq!(world.outputs(), world.clean_outputs(), "seed {seed}, after {story:#?}");
        }
    }
}
