//! The cache before a frontend that needs no Starlark, and that says when it is asked.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use dupe::Dupe;
use parking_lot::Mutex;
use sika_cache::{Cache, Printer};
use sika_configure::{
    ConfigurationBuilder, ConfigurationProviders, ConstructorCall, Frontend, Hooks, Platform,
    Transitioned,
};
use sika_core::{
    Cell, CellPath, Configuration, Constraint, Diagnostic, Label, Name, Place, Result, TargetLabel,
};
use sika_graph::{
    AttrId, Dep, DepKind, Edge, Incoming, Package, PackageInfo, Rule, RuleKind, Select, Source,
    Symbol, Target, TransitionId, Value,
};
use sika_project::{ConfigOverride, Digest, OpenOptions, Project, trace};
use tempfile::TempDir;

/// Makes of each package one target, which holds the build file's text, the listing and the key `a.PACKAGE`.
struct Echo {
    project: Arc<Project>,
    printer: Arc<Printer>,
    asked: Arc<Mutex<Vec<String>>>,
}

impl Echo {
    /// Stands for a chain of loads, the innermost of which prints.
    fn load(&self) -> Result<()> {
        let (text, mut chain) = trace::record(Some(Digest::of(&"defs")), || {
            self.project.read_source(Cell::new("root").root().join("defs")).inspect(|text| {
                if let Some(text) = &text {
                    self.printer.print(text);
                }
            })
        });
        let length = text?.and_then(|text| text.parse().ok()).unwrap_or(1);
        for _ in 0..length {
            chain = trace::record(None, || chain.reuse()).1;
        }
        chain.reuse();
        Ok(())
    }
}

fn unsupported<T>() -> Result<T> {
    Err(Diagnostic::error("not in this test"))
}

impl Frontend for Echo {
    fn package(&self, package: CellPath) -> Result<Arc<Package>> {
        self.asked.lock().push(package.path().to_owned());
        self.load()?;
        let listing = self.project.listing(package)?;
        let text = self.project.read_source(listing.build_file())?.unwrap();
        let setting = self.project.config(package.cell())?.get("a", package.path());

        let label = TargetLabel::new(package, "x".into());
        let dep = Value::Dep(Dep {
            label: label.with_subtarget(&["y".into()]),
            kind: DepKind::of(Edge::Source),
        });
        let place = Some(Place { file: listing.build_file(), line: 300, column: 2, width: 6 });
        let select = Value::Select(Arc::new(Select {
            branches: [(label.into(), dep)].into(),
            default: Some(Value::Int(-1)),
            place,
        }));
        let files =
            listing.files().map(|path| Value::Source(Source { path: path.into(), files: None }));
        let values = [
            Value::Dict(
                [(Value::string(&text), setting.map_or(Value::None, Value::string))].into(),
            ),
            Value::Sum([Value::List(files.collect()), select.clone(), select].into()),
        ];
        let symbol = Symbol { file: None, name: "echo".into() };
        let rule = Arc::new(Rule::new(symbol, RuleKind::Normal, Incoming::None, Vec::new()));
        let info = Arc::new(PackageInfo::new(listing.build_file()));
        let written = (0..).map(AttrId).zip(values).collect();
        let target = Target { label, rule, package: info.dupe(), line: 7, explicit_attrs: written };
        Ok(Arc::new(Package::new(info, vec![Arc::new(target)])))
    }

    fn configuration_providers(&self, _: Label) -> Result<Arc<ConfigurationProviders>> {
        unsupported()
    }

    fn transition_attrs(&self, _: TransitionId) -> Result<Vec<Name>> {
        unsupported()
    }

    fn apply_transition(
        &self,
        _: TransitionId,
        _: Configuration,
        _: &[Value],
    ) -> Result<Transitioned> {
        unsupported()
    }

    fn apply_override(&self, _: Label, _: &mut ConfigurationBuilder) -> Result<()> {
        unsupported()
    }

    fn hooks(&self) -> Result<Hooks> {
        unsupported()
    }

    fn construct(&self, _: &ConstructorCall) -> Result<Platform> {
        unsupported()
    }

    fn name_configuration(&self, _: &[Constraint]) -> Result<String> {
        self.asked.lock().push("name".to_owned());
        self.printer.print("naming");
        Ok("named".to_owned())
    }
}

/// A project on disk with the packages `p` and `q`.
struct World {
    folder: TempDir,
    flags: Vec<ConfigOverride>,
}

/// One process, as it were.
struct Run {
    cache: Cache,
    uncached: Echo,
    asked: Arc<Mutex<Vec<String>>>,
    printed: Arc<Mutex<Vec<String>>>,
}

impl World {
    fn new() -> World {
        let world = World { folder: TempDir::new().unwrap(), flags: Vec::new() };
        for (path, text) in [
            (".buckroot", ""),
            (".buckconfig", "[cells]\nroot = ."),
            ("p/BUCK", "p"),
            ("q/BUCK", "q"),
        ] {
            world.write(path, text);
        }
        world
    }

    fn write(&self, path: &str, text: &str) {
        let path = self.folder.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }

    fn start(&self) -> Run {
        let options = OpenOptions {
            config_overrides: self.flags.clone(),
            ..OpenOptions::new(self.folder.path())
        };
        let project = Arc::new(Project::open(&options).unwrap());
        let (asked, printed) = (Arc::<Mutex<Vec<_>>>::default(), Arc::<Mutex<Vec<_>>>::default());
        let lines = printed.dupe();
        let printer = Arc::new(Printer::new(move |line| lines.lock().push(line.to_owned())));
        let inner = Echo { project: project.dupe(), printer: printer.dupe(), asked: asked.dupe() };
        let uncached = Echo {
            project: project.dupe(),
            printer: Arc::new(Printer::new(|_| {})),
            asked: Arc::default(),
        };
        Run { cache: Cache::open(project, printer, || Arc::new(inner)), uncached, asked, printed }
    }

    /// The packages that a whole run had to evaluate.
    fn evaluated(&self) -> Vec<String> {
        self.start().finish()
    }

    fn cache_files(&self) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.folder.path().join("buck-out/sika/cache")).unwrap();
        entries
            .map(|entry| entry.unwrap().path())
            .filter(|path| path.extension().is_some())
            .collect()
    }
}

impl Run {
    fn check(&self, package: &str) {
        let package = Cell::new("root").root().join(package);
        assert_eq!(
            format!("{:?}", self.cache.package(package)),
            format!("{:?}", self.uncached.package(package))
        );
    }

    fn finish(&self) -> Vec<String> {
        self.check("p");
        self.check("q");
        self.cache.save();
        self.asked.lock().clone()
    }
}

const NOTHING: [&str; 0] = [];

#[test]
fn an_edit_costs_only_the_answers_that_read_it() {
    let mut world = World::new();
    assert_eq!(world.evaluated(), ["p", "q"]);
    assert_eq!(world.evaluated(), NOTHING);
    for (path, text, expected) in [
        ("p/BUCK", "P", &["p"][..]),
        ("p/BUCK", "P", &[]),
        ("q/deep/new.c", "", &["q"]),
        ("q/deep/new.c", "other text", &[]),
        ("q/deep/BUCK", "", &["q"]),
        ("q/deep/more.c", "", &[]),
        ("README", "", &[]),
        (".buckconfig.local", "[a]\nq = 1\nunread = 1", &["q"]),
        ("defs", "", &["p", "q"]),
        (".buckconfig.local", "[a]\nq = 1\n[cells]\nother = other", &["p", "q"]),
    ] {
        world.write(path, text);
        assert_eq!(world.evaluated(), expected, "after writing {path}");
    }

    world.flags.push(ConfigOverride::Value("a.p=1".to_owned()));
    assert_eq!(world.evaluated(), ["p"]);
    world.flags.clear();
    assert_eq!(world.evaluated(), NOTHING, "the answer without the flag is still there");
}

#[test]
fn a_remembered_print_is_said_once_a_run_and_any_other_each_time() {
    let world = World::new();
    world.write("defs", "hello");
    for text in ["cold", "cold", "edited", "edited"] {
        world.write("q/BUCK", text);
        let run = world.start();
        for _ in 0..2 {
            assert_eq!(run.cache.name_configuration(&[]).unwrap(), "named");
        }
        run.finish();
        assert_eq!(*run.printed.lock(), ["naming", "naming", "hello"]);
    }
}

#[test]
fn a_long_chain_of_traces_needs_no_stack() {
    let world = World::new();
    world.write("defs", "30000");
    world.evaluated();
    assert_eq!(world.evaluated(), NOTHING);
}

#[test]
fn many_edits_leave_few_files_and_lose_no_answer() {
    let world = World::new();
    world.evaluated();
    for round in 0..30 {
        world.write("p/BUCK", &"longer ".repeat(round));
        assert_eq!(world.evaluated(), ["p"]);
        assert!(world.cache_files().len() <= 8);
    }
}

#[test]
fn the_files_of_other_builds_and_layouts_are_bounded_too() {
    let world = World::new();
    for round in 0..20 {
        world.write(".buckconfig.local", &format!("[cells]\nother = folder{round}"));
        world.evaluated();
    }
    assert_eq!(world.cache_files().len(), 9);
}

#[test]
fn no_damage_to_any_byte_changes_an_answer() {
    let world = World::new();
    world.evaluated();
    let file = world.cache_files().remove(0);
    let sound = fs::read(&file).unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    for at in 0..sound.len() {
        let mut flipped = sound.clone();
        flipped[at] ^= 1 << random.u8(..8);
        for damaged in [&flipped[..], &sound[..at]] {
            fs::write(&file, damaged).unwrap();
            let run = world.start();
            run.check("p");
            run.check("q");
        }
    }
    world.evaluated();
    assert_eq!(world.evaluated(), NOTHING, "the next run has healed it");
}

#[test]
fn runs_at_once_keep_each_others_work_and_clear_up_after_a_killed_one() {
    let world = World::new();
    world.write("buck-out/sika/cache/1-1.partial", "what a killed run left");
    let (first, second) = (world.start(), world.start());
    first.check("p");
    second.check("q");
    first.cache.save();
    second.cache.save();
    assert_eq!(world.cache_files().len(), 2);
    assert_eq!(world.evaluated(), NOTHING);
}

#[test]
fn a_cache_that_cannot_be_written_or_that_vanishes_is_only_slow() {
    let world = World::new();
    world.write("buck-out", "a file, where the folder should be");
    assert_eq!([world.evaluated(), world.evaluated()], [["p", "q"]; 2]);

    fs::remove_file(world.folder.path().join("buck-out")).unwrap();
    let run = world.start();
    run.check("p");
    fs::remove_dir_all(world.folder.path().join("buck-out")).unwrap();
    assert_eq!(run.finish(), ["p", "q"]);
}

#[cfg(unix)]
#[test]
fn a_symlink_in_the_caches_place_is_not_written_through() {
    for link in ["buck-out/sika", "buck-out/sika/cache"] {
        let (world, elsewhere) = (World::new(), TempDir::new().unwrap());
        let link = world.folder.path().join(link);
        fs::create_dir_all(link.parent().unwrap()).unwrap();
        std::os::unix::fs::symlink(elsewhere.path(), link).unwrap();
        assert_eq!(world.evaluated(), ["p", "q"]);
        assert_eq!(fs::read_dir(elsewhere.path()).unwrap().count(), 0);
    }
}
