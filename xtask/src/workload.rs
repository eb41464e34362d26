//! Synthetic repositories. The same seed gives the same files.

use std::collections::BTreeSet;
use std::fmt::{self, Write};
use std::fs;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Context, Result, anyhow, ensure};
use clap::ValueEnum;
use fastrand::Rng;

const TARGETS_PER_PACKAGE: usize = 10;
/// The other two targets of a package are `generated` and `top`.
const LIBRARIES: usize = 8;
const FEATURES: usize = 40;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Shape {
    /// Macros, selects, globs, a toolchain, a tool and a transition, on a small prelude.
    Monorepo,
    /// The same targets in the native dialect.
    Native,
    /// Each target depends on the one before.
    Chain,
    /// The monorepo with rules that run commands. The benchmark builds it.
    Actions,
    /// C++, Rust and Python targets on Buck2's prelude.
    Upstream,
    /// The same targets as `Upstream`. The benchmark runs their rules.
    Analysis,
}

impl Shape {
    pub fn needs_prelude(self) -> bool {
        matches!(self, Shape::Upstream | Shape::Analysis)
    }

    /// The command that the benchmark times.
    pub fn question(self) -> &'static [&'static str] {
        match self {
            Shape::Actions => &["build", "//src/..."],
            Shape::Analysis => &["audit", "providers", "--quiet", "//src/..."],
            _ => &["cquery", "deps(//src/...)"],
        }
    }
}

#[derive(Clone, Copy)]
pub struct Workload {
    pub shape: Shape,
    pub targets: usize,
}

#[derive(clap::Args)]
pub struct Inputs {
    /// Buck2's prelude, for the shapes upstream and analysis
    #[arg(long, value_name = "DIR", env = "SIKA_BUNDLED_PRELUDE")]
    pub prelude: Option<PathBuf>,
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

impl FromStr for Workload {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Workload> {
        let (shape, targets) = text.split_once(':').context("write it as SHAPE:TARGETS")?;
        let shape = Shape::from_str(shape, false).map_err(|_| {
            anyhow!("the shapes are monorepo, native, chain, actions, upstream and analysis")
        })?;
        let targets = targets.replace('_', "").parse()?;
        ensure!(targets >= TARGETS_PER_PACKAGE, "one package holds {TARGETS_PER_PACKAGE} targets");
        Ok(Workload { shape, targets })
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shape = self.shape.to_possible_value().ok_or(fmt::Error)?;
        write!(f, "{}:{}", shape.get_name(), self.targets)
    }
}

impl Workload {
    pub fn write(self, root: &Path, inputs: &Inputs) -> Result<()> {
        ensure!(!root.exists(), "{} exists already", root.display());
        let mut repository = Repository { root, rng: Rng::with_seed(inputs.seed) };
        repository.file(".buckroot", "")?;
        match self.shape {
            Shape::Monorepo | Shape::Chain | Shape::Actions => repository.on_own_prelude()?,
            Shape::Native => repository.on_builtin_prelude()?,
            Shape::Upstream | Shape::Analysis => repository.on_upstream_prelude(
                inputs.prelude.as_deref().context("this shape needs `--prelude`")?,
            )?,
        }
        if !self.shape.needs_prelude() {
            let implementations = match self.shape {
                Shape::Actions => include_str!("../workloads/actions.bzl"),
                _ => include_str!("../workloads/no-actions.bzl"),
            };
            repository.file("tools/implementations.bzl", implementations)?;
        }
        for index in 0..self.targets / TARGETS_PER_PACKAGE {
            let build_file = match self.shape {
                Shape::Monorepo | Shape::Native | Shape::Actions => {
                    repository.team_package(index)?
                }
                Shape::Chain => chain_package(index)?,
                Shape::Upstream | Shape::Analysis => repository.upstream_package(index)?,
            };
            repository.file(&format!("{}/BUCK", folder(index)), &build_file)?;
        }
        Ok(())
    }

    /// The package that the benchmark edits. Most others depend on the first. For a build it is the last, since
    /// otherwise the time would be that of the commands.
    pub fn edited_package(self) -> String {
        match self.shape {
            Shape::Actions => folder(self.targets / TARGETS_PER_PACKAGE - 1),
            _ => folder(0),
        }
    }
}

/// The text of a build file with one more argument in the call of its first library.
pub fn edit(build_file: &str, argument: &str) -> String {
    build_file.replacen("\"lib0\",", &format!("\"lib0\", {argument},"), 1)
}

fn folder(package: usize) -> String {
    format!("src/team{}/pkg{package}", package / 100)
}

fn chain_package(index: usize) -> Result<String> {
    let mut text = "load(\"//tools:rules.bzl\", \"library\")\n\n".to_owned();
    let mut before = index
        .checked_sub(1)
        .map(|before| format!("//{}:lib{}", folder(before), TARGETS_PER_PACKAGE - 1));
    for n in 0..TARGETS_PER_PACKAGE {
        let deps = Vec::from_iter(before.replace(format!(":lib{n}")));
        writeln!(text, r#"library(name = "lib{n}", deps = {deps:?}, visibility = ["PUBLIC"])"#)?;
    }
    Ok(text)
}

struct Repository<'a> {
    root: &'a Path,
    rng: Rng,
}

impl Repository<'_> {
    fn file(&self, path: &str, text: &str) -> Result<()> {
        let path = self.root.join(path);
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        fs::write(&path, text).with_context(|| format!("cannot write {}", path.display()))
    }

    fn on_own_prelude(&self) -> Result<()> {
        self.file(".buckconfig", include_str!("../workloads/own.buckconfig"))?;
        self.file("prelude/prelude.bzl", include_str!("../workloads/prelude.bzl"))?;
        self.file("config/PACKAGE", "package(visibility = [\"PUBLIC\"])\n")?;
        self.rules(include_str!("../workloads/optimise-buck2.bzl"))
    }

    fn on_builtin_prelude(&self) -> Result<()> {
        let config = include_str!("../workloads/own.buckconfig");
        self.file(".buckconfig", &format!("{config}\n[external_cells]\nprelude = builtin\n"))?;
        self.rules(include_str!("../workloads/optimise-native.bzl"))
    }

    fn rules(&self, transition: &str) -> Result<()> {
        self.file("config/BUCK", include_str!("../workloads/config.BUCK"))?;
        self.file("tools/BUCK", include_str!("../workloads/tools.BUCK"))?;
        self.file("tools/macros.bzl", include_str!("../workloads/macros.bzl"))?;
        self.file("tools/rules.bzl", include_str!("../workloads/rules.bzl"))?;
        self.file("tools/optimise.bzl", transition)
    }

    fn on_upstream_prelude(&self, prelude: &Path) -> Result<()> {
        self.file(".buckconfig", include_str!("../workloads/upstream.buckconfig"))?;
        let demo = "system_demo_toolchains";
        self.file(
            "toolchains/BUCK",
            &format!("load(\"@prelude//toolchains:demo.bzl\", \"{demo}\")\n\n{demo}()\n"),
        )?;
        copy_folder(prelude, &self.root.join("prelude"))
            .with_context(|| format!("cannot copy {}", prelude.display()))
    }

    /// Up to `count` libraries of the packages before `index`, each the `library`th of its package or else any.
    /// The first packages are the likeliest, as a company's base libraries are, so the graph stays shallow.
    fn earlier(&mut self, index: usize, count: usize, library: Option<usize>) -> Vec<String> {
        let mut pick = |_| {
            let package = (index as f64 * self.rng.f64().powi(2)) as usize;
            (package, library.unwrap_or_else(|| self.rng.usize(..LIBRARIES)))
        };
        let picks: BTreeSet<_> = (0..count).filter(|_| index > 0).map(&mut pick).collect();
        picks.into_iter().map(|(package, n)| format!("//{}:lib{n}", folder(package))).collect()
    }

    fn team_package(&mut self, index: usize) -> Result<String> {
        let mut text = r#"load("//tools:macros.bzl", "team_library")
load("//tools:rules.bzl", "generated", "release")

generated(name = "generated", cmd = "$(exe //tools:codegen) --out $OUT")
"#
        .to_owned();
        for n in 0..LIBRARIES {
            self.file(&format!("{}/lib{n}.c", folder(index)), "")?;
            let (srcs, sibling) = match n {
                0 => (r#"glob(["*.c"])"#.to_owned(), ":generated".to_owned()),
                _ => (format!(r#"["lib{n}.c"]"#), format!(":lib{}", self.rng.usize(..n))),
            };
            let deps = [self.earlier(index, 3, None), vec![sibling]].concat();
            let (linux, macos) = (self.earlier(index, 1, None), self.earlier(index, 1, None));
            let feature = self.rng.usize(..FEATURES);
            write!(
                text,
                r#"
team_library(
    name = "lib{n}",
    srcs = {srcs},
    flags = select({{"//config:feature{feature}[on]": ["-DFEATURE"], "DEFAULT": []}}),
    deps = {deps:?} + select({{
        "//config:os[linux]": {linux:?},
        "//config:os[macos]": {macos:?},
        "//config:os[windows]": [],
    }}),
)
"#
            )?;
        }
        // One package in ten is a product, which configures all below it a second time.
        let top = match index % 10 {
            9 => r#"release(name = "top", binary = ":lib7")"#,
            _ => r#"team_library(name = "top", deps = [":lib6", ":lib7"])"#,
        };
        writeln!(text, "\n{top}")?;
        Ok(text)
    }

    fn upstream_package(&mut self, index: usize) -> Result<String> {
        self.file(&format!("{}/main.cpp", folder(index)), "")?;
        let mut text = r#"cxx_binary(name = "top", srcs = ["main.cpp"], deps = [":lib0", ":lib1"])

genrule(name = "generated", out = "table.txt", cmd = "$(exe :top) > $OUT")
"#
        .to_owned();
        for n in 0..LIBRARIES {
            let (rule, suffix) = match n {
                0..4 => ("cxx_library", "cpp"),
                4..6 => ("rust_library", "rs"),
                _ => ("python_library", "py"),
            };
            self.file(&format!("{}/lib{n}.{suffix}", folder(index)), "")?;
            let (deps, linux) = (self.earlier(index, 3, Some(n)), self.earlier(index, 1, Some(n)));
            write!(
                text,
                r#"
{rule}(
    name = "lib{n}",
    srcs = ["lib{n}.{suffix}"],
    deps = {deps:?} + select({{"config//os:linux": {linux:?}, "DEFAULT": []}}),
    visibility = ["PUBLIC"],
)
"#
            )?;
        }
        Ok(text)
    }
}

fn copy_folder(from: &Path, to: &Path) -> Result<()> {
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if entry.file_type()?.is_dir() {
            copy_folder(&from, &to)?;
        } else if from.is_file() {
            fs::copy(from, to)?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn last_build_file(seed: u64) -> String {
        let scratch = tempfile::tempdir().unwrap();
        let root = scratch.path().join("repository");
        let workload: Workload = "monorepo:200".parse().unwrap();
        workload.write(&root, &Inputs { prelude: None, seed }).unwrap();
        fs::read_to_string(root.join(folder(19)).join("BUCK")).unwrap()
    }

    #[test]
    fn the_seed_alone_decides_the_files() {
        assert_eq!(last_build_file(1), last_build_file(1));
        assert_ne!(last_build_file(1), last_build_file(2));
    }

    #[test]
    fn an_edit_changes_one_library() {
        let edited = edit(&last_build_file(1), "labels = []");
        assert_eq!(edited.matches("labels = []").count(), 1);
        assert!(edited.contains(r#"name = "lib0", labels = [],"#));
    }
}
