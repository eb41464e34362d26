//! Seeded edits of every kind, each followed by a command with the cache and without.

use std::fs::{self, File};
use std::path::PathBuf;
use std::time::SystemTime;

use fastrand::Rng;

use super::{COMMANDS, PROJECT, assert_same_with_cache, let_files_settle};
use crate::fixture::Fixture;

struct Editor<'a> {
    fixture: &'a Fixture,
    random: Rng,
    flags: String,
    /// Files as they were before they were changed.
    history: Vec<(&'static str, Vec<u8>, SystemTime)>,
}

impl Editor<'_> {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.random.usize(..choices.len())]
    }

    fn path(&self, path: &str) -> PathBuf {
        self.fixture.root().join(path)
    }

    /// Makes one edit, and describes it.
    fn edit(&mut self) -> String {
        match self.random.u8(..12) {
            0..4 => self.change_a_digit(),
            4..7 => self.add_or_delete(),
            7 => self.rename(),
            8 => self.relink(),
            9 => self.put_back(),
            _ => {
                let flags = [
                    "",
                    "-c site.flag=1",
                    "-c site.flag=2",
                    "-c lib//site.name=3",
                    "-c project.ignore=a/sub",
                    "-c cell_aliases.other=root",
                ];
                self.flags = self.pick(&flags).to_owned();
                format!("flags `{}`", self.flags)
            }
        }
    }

    /// The size stays as it was, and half of the time so does the modification time.
    fn change_a_digit(&mut self) -> String {
        let name = self.pick(&[
            "defs/numbers.bzl",
            "defs/rules.bzl",
            "config/BUCK",
            "a/BUCK",
            "b/link.bzl",
            "lib/BUCK",
            ".buckconfig.local",
        ]);
        let (path, digit) = (self.path(name), self.random.u8(b'0'..b'3'));
        let (mut bytes, time) =
            (fs::read(&path).unwrap(), fs::metadata(&path).unwrap().modified().unwrap());
        self.history.push((name, bytes.clone(), time));
        let is_free =
            |at: usize| name != "config/BUCK" || bytes[at + 1] != b'"' || bytes[at - 1] == b' ';
        let digits: Vec<_> =
            (0..bytes.len()).filter(|&at| bytes[at].is_ascii_digit() && is_free(at)).collect();
        bytes[self.random.choice(digits).unwrap()] = digit;
        let kept = self.random.bool().then_some(time);
        self.write(name, &bytes, kept);
        format!("a digit of {name}")
    }

    fn write(&self, name: &str, bytes: &[u8], time: Option<SystemTime>) {
        self.fixture.write(name, bytes);
        if let Some(time) = time {
            File::options().write(true).open(self.path(name)).unwrap().set_modified(time).unwrap();
        }
    }

    fn put_back(&mut self) -> String {
        let Some((name, bytes, time)) = self.random.choice(&self.history) else {
            return "nothing".to_owned();
        };
        self.write(name, bytes, Some(*time));
        format!("an old {name}")
    }

    fn add_or_delete(&mut self) -> String {
        let files = [
            ("a/new.c", ""),
            ("a/deep/er/new.c", ""),
            ("a/sub/BUCK", ""),
            ("a/PACKAGE", "add_default_cfg('//config:mode[m2]')\nprint('a/PACKAGE')"),
            ("b/PACKAGE", "write_package_value('site.owner', 'b')\npackage(visibility = ['//a:'])"),
            ("b/BUCK.v2", "print('v2')"),
            ("c/BUCK", "fail('broken')"),
            ("lib/.buckconfig", "[site]\nname = own"),
        ];
        let (name, text) = files[self.random.usize(..files.len())];
        // A broken package hides much else, so it never stays for long.
        let _ = fs::remove_dir_all(self.path("c"));
        if fs::remove_file(self.path(name)).is_err() {
            self.fixture.write(name, text);
        }
        format!("adding or deleting {name}")
    }

    fn rename(&mut self) -> String {
        let pairs = [
            ("a/sub", "a/moved"),
            ("a/new.c", "a/new.h"),
            ("b/PACKAGE", "lib/PACKAGE"),
            ("b/one.bzl", "b/two.bzl"),
        ];
        let (one, other) = pairs[self.random.usize(..pairs.len())];
        for (from, to) in [(one, "spare"), (other, one), ("spare", other)] {
            let _ = fs::rename(self.path(from), self.path(to));
        }
        format!("swapping {one} and {other}")
    }

    fn relink(&mut self) -> String {
        let (target, link) = (self.pick(&["one.bzl", "two.bzl"]), self.path("b/link.bzl"));
        fs::remove_file(&link).unwrap();
        #[cfg(unix)]
        std::os::unix::fs::symlink(target, link).unwrap();
        #[cfg(not(unix))]
        fs::copy(link.with_file_name(target), &link).unwrap();
        format!("a link to {target}")
    }
}

/// `SIKA_TEST_SEEDS` asks for more seeds.
#[test]
fn random_edits_give_the_same_answers_with_the_cache_as_without() {
    const STEPS: usize = 30;
    for seed in 0..std::env::var("SIKA_TEST_SEEDS").map_or(2, |count| count.parse().unwrap()) {
        let fixture = Fixture::native(PROJECT);
        let mut editor = Editor {
            fixture: &fixture,
            random: Rng::with_seed(seed),
            flags: String::new(),
            history: Vec::new(),
        };
        let (mut story, mut successes) = (format!("with seed {seed}"), 0);
        for _ in 0..STEPS {
            if editor.random.bool() {
                let_files_settle();
            }
            let command = format!("{} {}", editor.pick(&COMMANDS), editor.flags);
            successes += usize::from(assert_same_with_cache(&fixture, &command, &story));
            story += &format!(", then {}", editor.edit());
        }
        assert!(seed > 1 || successes > STEPS / 3, "mostly errors {story}");
    }
}
