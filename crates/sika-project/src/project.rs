//! An open project: its root, its cells, and what each cell's buckconfig says.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use dashmap::DashMap;
use dupe::Dupe;
use rustc_hash::FxBuildHasher;
use sika_core::{
    Cell, CellPath, Diagnostic, Dialect, Label, Pattern, Place, Request, Result, TargetLabel,
    Workspace,
};

use crate::cells::{CellInfo, Cells};
use crate::config::{ConfigFiles, Includes, Override, ReadKeys};
use crate::external::{Mount, Origin};
use crate::folder::{Folder, FolderMemory, FolderRules, build_file_names};
use crate::ignore::Ignores;
use crate::names::Naming;
use crate::root::find_root;
use crate::trace::{self, Reading};
use crate::{
    Config, Contents, Digest, Host, Input, OpenOptions, Shortcuts, TextError, decode_text, relative,
};

/// A project as seen from one working folder, with one set of buckconfig overrides.
pub struct Project {
    pub(crate) options: OpenOptions,
    root: PathBuf,
    working_dir: CellPath,
    cells: Cells,
    shortcuts: Shortcuts,
    /// One for each of `cells.all`.
    states: Box<[CellState]>,
    pub(crate) overrides: Vec<Override>,
    /// The buckconfig keys that have been read. `None` unless the command line sets any.
    pub(crate) read_keys: Option<Arc<ReadKeys>>,
    dialect: &'static Dialect,
    pub(crate) folders: DashMap<CellPath, Option<Arc<Folder>>, FxBuildHasher>,
    pub(crate) folder_memory: OnceLock<Arc<dyn FolderMemory>>,
}

/// Each part is made when it is first needed, so that a cell that nothing uses is neither read nor fetched.
#[derive(Default)]
struct CellState {
    mount: OnceLock<Result<Mount>>,
    config: OnceLock<Result<Config>>,
    naming: OnceLock<Result<Arc<Naming>>>,
    folder_rules: OnceLock<Result<FolderRules>>,
}

impl Project {
    pub fn open(options: &OpenOptions) -> Result<Project> {
        let files = &*options.files;
        let start = files.canonical(&options.working_dir).map_err(|error| {
            Diagnostic::usage(format_args!(
                "cannot start in `{}`: {error}",
                options.working_dir.display()
            ))
        })?;
        let home = options.home.as_deref();
        let root = find_root(files, &start, home)?;
        let within = relative::from_native(&start, root).ok_or_else(|| {
            Diagnostic::error(format_args!(
                "the name of the folder `{}` has a backslash, or is not Unicode",
                start.display()
            ))
        })?;

        let configs = ConfigFiles { files, home, locate: &|path| Ok((files, root.join(path))) };
        // A flag may name a cell, so the cells are first found without the flags.
        let folder_of = |alias: &str| {
            let cells = Cells::new(&configs.read("", &[], Includes::Skip)?)?;
            let here = &cells.all[cells.index(cells.path_of(&within).cell())?];
            let aliases = cells
                .aliases
                .within(here.name, &configs.read(&here.folder, &[], Includes::Skip)?)?;
            Ok(cells.all[cells.index(aliases.resolve(alias)?)?].folder.clone())
        };
        let overrides = options.config_overrides.iter().map(|flag| flag.resolve(&start, folder_of));
        let overrides = overrides.collect::<Result<Vec<_>>>()?;
        let cells = Cells::new(&configs.read("", &overrides, Includes::Skip)?)?;

        let sets_keys = overrides.iter().any(|flag| matches!(flag, Override::Value { .. }));
        let mut project = Project {
            dialect: &Dialect::BUCK2,
            read_keys: if sets_keys { Some(Arc::default()) } else { None },
            options: options.clone(),
            root: root.to_owned(),
            working_dir: cells.path_of(&within),
            states: cells.all.iter().map(|_| CellState::default()).collect(),
            cells,
            shortcuts: Shortcuts::ALL,
            overrides,
            folders: DashMap::default(),
            folder_memory: OnceLock::new(),
        };
        project.dialect = project.choose_dialect()?;
        if let Ok(config) = project.config(project.root_cell()) {
            project.shortcuts = Shortcuts::read(config)?;
        }
        Ok(project)
    }

    fn choose_dialect(&self) -> Result<&'static Dialect> {
        let is_builtin = self.cells.all.iter().any(|cell| cell.origin == Some(Origin::Builtin));
        // A buckconfig that cannot be read is reported by whatever needs it, which not every command does.
        let config = self.config(self.root_cell()).ok();
        let Some(value) = config.and_then(|config| config.value("sika", "configuration")) else {
            return Ok(if is_builtin { &Dialect::NATIVE } else { &Dialect::BUCK2 });
        };
        match value.text() {
            "native" | "" if is_builtin => Ok(&Dialect::NATIVE),
            "native" => Ok(&Dialect::NATIVE_ON_ANY_PRELUDE),
            "buck2" if is_builtin => Err(value
                .error("the built-in prelude works only with the native configuration model")
                .hint("remove the key, or set `[external_cells] prelude = bundled`")),
            "buck2" | "" => Ok(&Dialect::BUCK2),
            other => Err(value
                .error("`[sika] configuration` must be `native` or `buck2`")
                .suggest(other, ["native", "buck2"])),
        }
    }

    /// The project's top folder.
    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn working_dir(&self) -> CellPath {
        self.working_dir
    }

    pub fn host(&self) -> &Host {
        &self.options.host
    }

    pub fn dialect(&self) -> &'static Dialect {
        self.dialect
    }

    pub fn shortcuts(&self) -> Shortcuts {
        self.shortcuts
    }

    pub fn root_cell(&self) -> Cell {
        self.cells.aliases.cell
    }

    /// Sorted by name.
    pub fn cells(&self) -> impl Iterator<Item = Cell> {
        self.cells.all.iter().map(|cell| cell.name)
    }

    /// Whether a cell's files come from outside the project.
    pub fn is_external(&self, cell: Cell) -> bool {
        self.origin(cell).is_some()
    }

    /// What it was opened with.
    pub fn options(&self) -> &OpenOptions {
        &self.options
    }

    /// `prelude//prelude.bzl`, if the root cell knows a cell by that name.
    pub fn prelude(&self) -> Option<CellPath> {
        let (_, cell) = self.cells.aliases.iter().find(|&(alias, _)| alias == "prelude")?;
        Some(CellPath::new(cell, "prelude.bzl"))
    }

    /// The cell that `alias` names in the cell `from`. The empty name is `from` itself.
    pub fn resolve_cell(&self, from: Cell, alias: &str) -> Result<Cell> {
        self.naming(from)?.aliases.resolve(alias)
    }

    /// Every name that `from` has for a cell, sorted.
    pub fn cell_aliases(&self, from: Cell) -> Result<impl Iterator<Item = (&str, Cell)>> {
        Ok(self.naming(from)?.aliases.iter())
    }

    pub fn config(&self, cell: Cell) -> Result<&Config> {
        self.part(
            cell,
            |state| &state.config,
            |info| {
                self.with_config_files(|files| {
                    files
                        .read(&info.folder, &self.overrides, Includes::Follow)
                        .map(|config| config.of_cell(cell, self.read_keys.clone()))
                })
            },
        )
    }

    /// The buckconfig of each cell that has been needed so far.
    pub(crate) fn configs_in_use(&self) -> impl Iterator<Item = &Config> {
        self.states.iter().filter_map(|state| state.config.get()?.as_ref().ok())
    }

    /// One for each flag that had no effect.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let missing = self.overrides.iter().filter_map(|item| match item {
            Override::File(path)
                if self.with_config_files(|files| files.exists(path)) == Ok(false) =>
            {
                Some(path)
            }
            _ => None,
        });
        missing
            .map(|path| Diagnostic::warning(format_args!("there is no config file `{path}`")))
            .collect()
    }

    /// A file's text with `\n` for each line end, or `None` if there is no such file.
    pub fn read_source(&self, file: CellPath) -> Result<Option<Arc<str>>> {
        let unreadable = |error: TextError| {
            error.in_file(file).at(error.line().map(|line| Place::line(file, line)))
        };
        let contents = self.mount(file.cell()).and_then(|mount| {
            mount.files.read(&mount.path(file.path())).map_err(|error| unreadable(error.into()))
        });
        let reading = || match &contents {
            Ok(Some(Contents { bytes, stamp })) => {
                Reading { digest: Digest::of_bytes(bytes), stamp: *stamp }
            }
            // Hashed twice, so that it is not the digest of some short file.
            absent => Reading::of(&Digest::of(&absent.as_ref().err())),
        };
        trace::note(|| Input::File(file), reading);
        contents?
            .map(|contents| decode_text(contents.bytes).map(Arc::from).map_err(unreadable))
            .transpose()
    }

    /// What any computation may depend on without reading it: the cells, the host, the dialect and the shortcuts.
    pub fn identity(&self) -> Digest {
        Digest::of(&format!("{:?}", (&self.cells, self.host(), self.dialect, self.shortcuts)))
    }

    /// The path from the project's root. For an external cell that is where it is declared, not where its files are.
    pub fn relative_path(&self, path: CellPath) -> String {
        relative::join(self.info(path.cell()).map_or("", |info| &info.folder), path.path())
    }

    /// [`Project::relative_path`] below the project's root.
    pub fn absolute_path(&self, path: CellPath) -> PathBuf {
        self.root.join(self.relative_path(path)).components().collect()
    }

    /// The reverse of [`Project::relative_path`], by the innermost cell. `path` is normal.
    pub fn cell_path(&self, path: &str) -> CellPath {
        self.cells.path_of(path)
    }

    /// Where a file really is, fetching its cell if need be. Those of the built-in prelude are nowhere.
    pub fn disk_path(&self, path: CellPath) -> Result<Option<PathBuf>> {
        if self.origin(path.cell()) == Some(&Origin::Builtin) {
            return Ok(None);
        }
        Ok(Some(self.mount(path.cell())?.path(path.path())))
    }

    /// Names a file by its absolute path, if that lies in the project or in an external cell that has been read.
    pub fn locate(&self, path: &Path) -> Option<CellPath> {
        let fetched = self.cells.all.iter().zip(&self.states).find_map(|(cell, state)| {
            cell.origin.as_ref().filter(|origin| **origin != Origin::Builtin)?;
            let within = relative::from_native(path, &state.mount.get()?.as_ref().ok()?.folder)?;
            Some(CellPath::new(cell.name, &within))
        });
        fetched.or_else(|| Some(self.cell_path(&relative::from_native(path, &self.root)?)))
    }

    /// A file's name as the user would open it: from the working folder, or in full if it is outside the project.
    pub fn display_path(&self, path: CellPath) -> String {
        if !self.is_external(path.cell()) {
            return relative::way(&self.relative_path(self.working_dir), &self.relative_path(path));
        }
        match self.disk_path(path) {
            Ok(Some(found)) => found.display().to_string(),
            _ => path.to_string(),
        }
    }

    /// The external cells in which anything has been read.
    pub fn external_cells_in_use(&self) -> Vec<Cell> {
        self.cells().filter(|&cell| self.is_external(cell) && self.is_mounted(cell)).collect()
    }

    /// Whether anything in the cell has been read.
    pub(crate) fn is_mounted(&self, cell: Cell) -> bool {
        let mount = self.cells.index(cell).ok().and_then(|index| self.states[index].mount.get());
        mount.is_some_and(Result::is_ok)
    }

    pub(crate) fn mount(&self, cell: Cell) -> Result<&Mount> {
        self.part(
            cell,
            |state| &state.mount,
            |info| match &info.origin {
                Some(origin) => origin.mount(cell, &self.root, &self.options),
                None => Ok(Mount {
                    files: self.options.files.dupe(),
                    folder: self.root.join(&info.folder).components().collect(),
                }),
            },
        )
    }

    pub(crate) fn naming(&self, cell: Cell) -> Result<&Arc<Naming>> {
        let naming = self.part(
            cell,
            |state| &state.naming,
            |_| {
                let aliases = self.cells.aliases.within(cell, self.config(cell)?)?;
                Naming::new(aliases, self.config(self.root_cell())?, &self.cells.aliases)
                    .map(Arc::new)
            },
        );
        trace::noted(Input::Naming(cell), naming.as_ref().map(|naming| naming.digest).ok());
        naming
    }

    pub(crate) fn folder_rules(&self, cell: Cell) -> Result<&FolderRules> {
        self.part(
            cell,
            |state| &state.folder_rules,
            |info| {
                let config = self.config(cell)?;
                Ok(FolderRules {
                    ignores: Ignores::new(info, &self.cells, config)?,
                    build_files: build_file_names(config)?,
                })
            },
        )
    }

    fn part<T>(
        &self,
        cell: Cell,
        slot: fn(&CellState) -> &OnceLock<Result<T>>,
        make: impl FnOnce(&CellInfo) -> Result<T>,
    ) -> Result<&T> {
        let index = self.cells.index(cell)?;
        slot(&self.states[index])
            .get_or_init(|| trace::unrecorded(|| make(&self.cells.all[index])))
            .as_ref()
            .map_err(Clone::clone)
    }

    fn info(&self, cell: Cell) -> Option<&CellInfo> {
        self.cells.all.iter().find(|info| info.name == cell)
    }

    pub(crate) fn origin(&self, cell: Cell) -> Option<&Origin> {
        self.info(cell)?.origin.as_ref()
    }

    fn with_config_files<T>(&self, read: impl FnOnce(&ConfigFiles) -> T) -> T {
        let locate = |path: &str| {
            let path = self.cell_path(path);
            self.mount(path.cell()).map(|mount| (&*mount.files, mount.path(path.path())))
        };
        read(&ConfigFiles {
            files: &*self.options.files,
            home: self.options.home.as_deref(),
            locate: &locate,
        })
    }
}

impl Workspace for Project {
    fn dialect(&self) -> &'static Dialect {
        self.dialect()
    }

    fn root_cell(&self) -> Cell {
        self.root_cell()
    }

    fn buckconfig(&self, cell: Cell, section: &str, key: &str) -> Result<Option<String>> {
        Ok(self.config(cell)?.get(section, key).map(str::to_owned))
    }

    fn parse_absolute(&self, text: &str, cell: Cell) -> Result<Pattern> {
        self.cell_scope(cell)?.precise().pattern(text)
    }

    fn parse_request(&self, text: &str) -> Result<Request> {
        self.parse_request(text)
    }

    fn parse_modifier(&self, text: &str) -> Result<Label> {
        self.parse_modifier(text)
    }

    fn expand_modifier_alias(&self, word: &str) -> Result<Vec<String>> {
        self.expand_modifier_alias(word)
    }

    fn own_cells(&self) -> Vec<Cell> {
        let prelude = self.prelude_cell();
        let is_own = |cell| {
            // A project may be its own prelude.
            cell == self.root_cell() || !self.is_external(cell) && Some(cell) != prelude
        };
        self.cells().filter(|&cell| is_own(cell)).collect()
    }

    fn prelude_cell(&self) -> Option<Cell> {
        self.prelude().map(CellPath::cell)
    }

    fn alias_names(&self) -> Vec<String> {
        let Ok(config) = self.config(self.root_cell()) else { return Vec::new() };
        config.section("alias").map(|(name, _)| name.to_owned()).collect()
    }

    fn hint_for_toolchain(&self, toolchain: TargetLabel) -> Option<String> {
        self.hint_for_toolchain(toolchain)
    }

    fn packages_below(&self, folder: CellPath) -> Result<Vec<CellPath>> {
        self.packages_below(folder)
    }
}
