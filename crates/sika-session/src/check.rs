//! Sets up `check` and `matrix`: which targets, and in which configurations.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;

use dupe::Dupe;
use gazebo::prelude::*;
use indexmap::IndexMap;
use itertools::Itertools;
use sika_analysis::Analysis;
use sika_check::{Coverage, Matrix, Outcome, Selection};
use sika_configure::{Engine, NodeId, Semantics, expand};
use sika_core::{Cell, CellPath, Diagnostic, Request, Result, Workspace};
use sika_project::ConfigOverride;

use crate::{Options, Session};

const NATIVE_MODEL: &str = "sika.configuration=native";

/// What `sika check` and `sika matrix` are told on their command lines.
pub struct CheckRequest<'a> {
    /// Each may have `?modifiers`, which pin their settings.
    pub patterns: &'a [String],
    /// The arguments of `--modifier`, which pin theirs for all patterns.
    pub modifiers: &'a [String],
    /// Patterns of platforms. If there are none, `[sika] check_platforms` or the project's own platforms are tried.
    pub platforms: &'a [String],
    /// Constraint settings. If there are none, those of `[sika] check_vary` or all that no platform sets vary.
    pub vary: &'a [String],
    /// How many configurations to try, where they have to be tried one by one.
    pub budget: usize,
    /// Whether `check` also runs the rules' implementations.
    pub analyse: bool,
    /// The flags that a witness's command needs in order to see the same project.
    pub flags: &'a [String],
    /// Is told how much of the work is done, and of how much.
    pub progress: &'a dyn Fn(usize, usize),
}

pub struct Checked {
    pub outcome: Outcome,
    /// Why some of what the patterns name, or some of the platforms, could not be checked, without repeats.
    pub load_errors: Vec<Diagnostic>,
}

impl Session {
    /// Checks what loads. If nothing does, that is the error.
    pub fn check(&self, request: &CheckRequest) -> Result<Checked, Vec<Diagnostic>> {
        let (selections, errors) = self.select(request).map_err(|error| vec![error])?;
        let mut load_errors = errors.iter().unique().cloned().collect_vec();
        if selections.is_empty() && !load_errors.is_empty() {
            return Err(load_errors);
        }
        let checked = self.with_project(request, |project, options| {
            let mut outcome = sika_check::check(project, &selections, options, request.analyse)?;
            // Each package is named once: as an error if it was asked for, and else as a gap.
            outcome.coverage.unloaded.retain(|(_, error)| !errors.contains(error));
            load_errors.extend(self.lost_platforms(&outcome.coverage, options));
            Ok(outcome)
        });
        match checked {
            Ok(mut outcome) => {
                if !errors.is_empty() {
                    let gap =
                        format!("{} of the packages or targets named did not load", errors.len());
                    outcome.coverage.gaps.push(gap);
                }
                Ok(Checked { outcome, load_errors })
            }
            Err(error) => {
                load_errors.push(error);
                Err(load_errors)
            }
        }
    }

    /// A matrix that lacks a platform or a package would let CI pass without them, so anything broken is an error.
    pub fn matrix(&self, request: &CheckRequest, pairs: bool) -> Result<Matrix, Vec<Diagnostic>> {
        let (selections, errors) = self.select(request).map_err(|error| vec![error])?;
        let mut errors = errors.into_iter().unique().collect_vec();
        if !errors.is_empty() {
            return Err(errors);
        }
        let Ok(selection) = selections.into_iter().at_most_one() else {
            let error =
                Diagnostic::usage("the patterns of a matrix must all have the same modifiers");
            return Err(vec![
                error.hint("each line serves all of them; run `sika matrix` once for each"),
            ]);
        };
        let matrix = self.with_project(request, |project, options| {
            let matrix = sika_check::matrix(project, &selection.unwrap_or_default(), options, pairs)?;
            errors.extend(self.lost_platforms(&matrix.coverage, options));
            if options.platforms.is_none() {
                let hint = "it may be meant as a platform; fix it, or name the platforms with `--platforms`";
                errors.extend(matrix.broken.iter().map(|error| error.dupe().hint(hint)));
            }
            Ok(matrix)
        });
        let matrix = matrix.map_err(|error| vec![error])?;
        if errors.is_empty() { Ok(matrix) } else { Err(errors) }
    }

    /// The cells whose files the user can edit: not the prelude, and none that is fetched from elsewhere.
    pub fn own_cells(&self) -> Vec<Cell> {
        let project = self.project();
        let prelude = project.prelude().map(|file| file.cell());
        project
            .cells()
            .filter(|&cell| Some(cell) != prelude && !project.is_external(cell))
            .collect()
    }

    /// The targets that load, grouped by their modifiers, and the errors of the rest.
    fn select(&self, request: &CheckRequest) -> Result<(Vec<Selection>, Vec<Diagnostic>)> {
        let engine = self.new_engine(None, request.modifiers)?;
        let requests: Vec<Request> =
            request.patterns.try_map(|text| self.project().parse_request(text))?;
        let patterns = requests.map(|request| request.pattern);
        let mut groups: IndexMap<&[String], IndexMap<_, _>> = IndexMap::new();
        let mut errors = Vec::new();
        for matched in expand(&**self.project(), &*self.frontend(), &patterns) {
            let request = &requests[matched.pattern];
            let modifiers = match &request.modifiers[..] {
                [] => &engine.options().modifiers[..],
                own if engine.options().modifiers.is_empty() => own,
                // The engine has the words for giving both.
                _ => return Err(engine.required(request).expect_err("both ways are used at once")),
            };
            match matched.targets {
                Ok(targets) => {
                    let group = groups.entry(modifiers).or_default();
                    group.extend(targets.into_iter().map(|target| (target.label, target)));
                }
                Err(error) => errors.push(error),
            }
        }
        let selections = groups.into_iter().map(|(modifiers, targets)| Selection {
            targets: targets.into_values().collect(),
            pinned: modifiers.to_vec(),
        });
        Ok((selections.collect(), errors))
    }

    fn with_project<T>(
        &self,
        request: &CheckRequest,
        answer: impl FnOnce(Rc<dyn sika_check::Project>, &sika_check::Options) -> Result<T>,
    ) -> Result<T> {
        let (project, semantics) = (self.project(), self.semantics());
        let platforms = if !request.platforms.is_empty() {
            Some(self.patterns(request.platforms)?)
        } else {
            self.listed_in_config("check_platforms")?.try_map(|words| {
                words.try_map(|word| project.parse_absolute(word, project.root_cell()))
            })?
        };
        let varied = if !request.vary.is_empty() {
            Some(request.vary.try_map(|flag| project.parse_modifier(flag))?)
        } else {
            self.listed_in_config("check_vary")?
                .try_map(|words| words.try_map(|word| semantics.parse_label(word)))?
        };
        let options = sika_check::Options {
            cells: self.own_cells(),
            prelude: project.prelude().map(|file| file.cell()),
            platforms,
            varied,
            budget: request.budget,
            progress: request.progress,
        };
        let checkable = Rc::new(Checkable::new(self.clone(), request.flags.to_vec()));
        let result = answer(checkable.dupe(), &options);
        if let Some(native) = checkable.native.get() {
            native.session.save();
        }
        result
    }

    /// The words of a key under `[sika]`, which commas or spaces separate.
    fn listed_in_config(&self, key: &str) -> Result<Option<Vec<String>>> {
        let Some(list) = self.semantics().root_config("sika", key)? else { return Ok(None) };
        let words = list.split([',', ' ', '\t', '\n']).filter(|word| !word.is_empty());
        Ok(Some(words.map(String::from).collect()))
    }

    /// The errors of the packages that do not load and seem to define platforms. A typo there must not turn a check
    /// from red to green, while one in an unrelated package need not stop it.
    fn lost_platforms(
        &self,
        coverage: &Coverage,
        options: &sika_check::Options,
    ) -> Vec<Diagnostic> {
        let mut errors = Vec::new();
        for (package, error) in &coverage.unloaded {
            if options.platforms.is_none() && self.seems_to_define_platforms(*package) {
                let note = format!("the platforms of `{package}` cannot be tried");
                errors
                    .push(error.dupe().note(note).hint("`--platforms` names the platforms to try"));
            }
        }
        errors
    }

    fn seems_to_define_platforms(&self, package: CellPath) -> bool {
        let project = self.project();
        let Ok(Some(file)) = project.build_file(package) else { return false };
        let Ok(Some(text)) = project.read_source(file) else { return false };
        ["platform(", "platforms(", "constraint_value("].iter().any(|call| text.contains(call))
    }
}

/// A session as `sika_check` sees it.
struct Checkable {
    session: Session,
    flags: Vec<String>,
    native: OnceCell<Rc<Checkable>>,
}

impl Checkable {
    fn new(session: Session, flags: Vec<String>) -> Checkable {
        Checkable { session, flags, native: OnceCell::new() }
    }
}

impl sika_check::Project for Checkable {
    fn semantics(&self) -> &Arc<Semantics> {
        self.session.semantics()
    }

    fn flags(&self) -> Vec<String> {
        self.flags.clone()
    }

    fn with_native_model(&self) -> Result<Rc<dyn sika_check::Project>> {
        let mut project = self.session.project().options().clone();
        project.config_overrides.push(ConfigOverride::Value(NATIVE_MODEL.to_owned()));
        // It is silent, since the same files have printed what they had to once already.
        let options = Options { cache: self.session.has_cache(), ..Options::default() };
        let flags = [&self.flags[..], &["-c".to_owned(), NATIVE_MODEL.to_owned()]].concat();
        let native = Rc::new(Checkable::new(Session::open(&project, options)?, flags));
        Ok(self.native.get_or_init(|| native).dupe())
    }

    fn analyse(&self, engine: &Engine, roots: &[NodeId]) -> Vec<(NodeId, Diagnostic)> {
        let analysis = Analysis::new(self.session.interpreter(), engine);
        analysis.analyse(roots);
        // A node fails if a dependency does, so the way to each rule that failed leads through failed nodes.
        let mut stack = roots.iter().map(|&id| engine.node(id).actual()).collect_vec();
        let (mut seen, mut failures) = (BTreeSet::new(), Vec::new());
        while let Some(node) = stack.pop() {
            if seen.insert(node.id)
                && let Err(error) = analysis.providers(node.id)
            {
                let before = stack.len();
                let failed = node.deps().filter(|dep| analysis.providers(dep.id).is_err());
                stack.extend(failed.map(|dep| dep.actual()));
                if stack.len() == before {
                    failures.push((node.id, error));
                }
            }
        }
        failures
    }
}
