//! The frontend that answers from disk where it can.

use std::hash::Hash;
use std::path::Path;
use std::sync::{Arc, LazyLock};

use dashmap::DashMap;
use dupe::Dupe;
use rustc_hash::FxBuildHasher;
use serde::Serialize;
use serde::de::DeserializeOwned;
use sika_configure::{
    ConfigurationBuilder, ConfigurationProviders, ConstructorCall, Frontend, Hooks, Platform,
    Transitioned,
};
use sika_core::{CellPath, Configuration, Constraint, Label, Name, Result, TargetLabel};
use sika_graph::{Package, Target, TransitionId, Value};
use sika_project::{Project, trace};

use crate::Printer;
use crate::folder::{self, FOLDER};
use crate::freshness::Freshness;
use crate::record::{Answer, Question, Record};
use crate::store::Store;

type MakeFrontend = Box<dyn FnOnce() -> Arc<dyn Frontend> + Send>;
type Answers<K, V> = DashMap<K, Result<Arc<V>>, FxBuildHasher>;

/// Stores only answers that succeeded: an error is found afresh, so that it fits the files as they are.
pub struct Cache {
    freshness: Freshness,
    printer: Arc<Printer>,
    /// The shortcut `select_summaries`.
    uses_summaries: bool,
    /// Made at the first miss, so that a warm run does not even start an interpreter.
    inner: LazyLock<Arc<dyn Frontend>, MakeFrontend>,
    packages: Answers<CellPath, Package>,
    analyses: Answers<Label, ConfigurationProviders>,
}

impl Cache {
    /// The frontend that `inner` makes must read through `project`, and print through `printer`.
    pub fn open(
        project: Arc<Project>,
        printer: Arc<Printer>,
        inner: impl FnOnce() -> Arc<dyn Frontend> + Send + 'static,
    ) -> Cache {
        let store = Arc::new(Store::open(folder::of(&project), folder::identity(&project)));
        project.remember_folders_in(store.dupe());
        Cache {
            uses_summaries: project.shortcuts().select_summaries,
            freshness: Freshness::new(project, store),
            printer,
            inner: LazyLock::new(Box::new(inner)),
            packages: DashMap::default(),
            analyses: DashMap::default(),
        }
    }

    /// Whether some project around `folder` has a cache, as far as can be told without opening one.
    pub fn may_exist_around(folder: &Path) -> bool {
        folder.ancestors().any(|above| above.join(FOLDER).exists())
    }

    /// Makes what this run has learnt visible to later ones. Without this call it is forgotten.
    pub fn save(&self) {
        self.freshness.store.save();
    }

    fn ask<T>(
        &self,
        question: Question,
        unwrap: fn(Answer) -> Option<T>,
        wrap: fn(&T) -> Option<Answer>,
        compute: impl FnOnce(&dyn Frontend) -> Result<T>,
    ) -> Result<T> {
        let (key, store) = (question.key(), &self.freshness.store);
        for record in store.get(key, |trace| self.freshness.is_fresh(trace)) {
            if let Record::Answer(trace, answer) = record
                && let Some(answer) = unwrap(answer)
            {
                self.freshness.replay(&trace, &self.printer);
                return Ok(answer);
            }
        }
        let inner = &**self.inner;
        let (answer, trace) = trace::record(None, || compute(inner));
        if let Some(stored) = answer.as_ref().ok().and_then(wrap) {
            // Most answers are remembered by the inner frontend too, and then its trace is all there is.
            let is_bare =
                trace.uses.len() == 1 && trace.reads.is_empty() && trace.messages.is_empty();
            store.add(
                key,
                Record::Answer(if is_bare { trace.uses[0].dupe() } else { trace }, stored),
            );
        }
        answer
    }

    /// Stores the packages that declare an analysed target and its settings, which have just been loaded. `explain`
    /// gives their lines, and should not have to load a prelude for that.
    fn keep_declarations(&self, label: Label, analysis: &ConfigurationProviders) {
        let values = analysis
            .condition
            .iter()
            .chain(analysis.platform.iter().map(|platform| &platform.values));
        let settings = values.flat_map(|values| &values.constraints).map(|held| held.setting.label);
        for target in settings.chain([label.target()]) {
            let _ = self.package(target.package());
        }
    }

    fn ask_plain<T: Serialize + DeserializeOwned>(
        &self,
        question: Question,
        compute: impl FnOnce(&dyn Frontend) -> Result<T>,
    ) -> Result<T> {
        self.ask(question, from_plain, to_plain, compute)
    }
}

/// The same package with every attribute unpacked, so that the engine has no summary to go by.
fn unpacked(package: &Package) -> Package {
    let unpack = |target: &Arc<Target>| {
        let explicit_attrs = target.explicit_attrs.iter().cloned().collect();
        let (rule, package) = (Arc::clone(&target.rule), Arc::clone(&target.package));
        Arc::new(Target { label: target.label, line: target.line, rule, package, explicit_attrs })
    };
    Package::new(Arc::clone(&package.info), package.targets().iter().map(unpack).collect())
}

fn to_plain<T: Serialize>(answer: &T) -> Option<Answer> {
    postcard::to_stdvec(answer).ok().map(Answer::Plain)
}

fn from_plain<T: DeserializeOwned>(answer: Answer) -> Option<T> {
    match answer {
        Answer::Plain(bytes) => postcard::from_bytes(&bytes).ok(),
        Answer::Package(_) => None,
    }
}

/// Never waits for another thread's answer, since the inner frontend may be waiting for this thread.
fn remembered<K: Eq + Hash, V>(
    answers: &Answers<K, V>,
    key: K,
    ask: impl FnOnce() -> Result<Arc<V>>,
) -> Result<Arc<V>> {
    if let Some(known) = answers.get(&key) {
        return known.clone();
    }
    let answer = ask();
    answers.entry(key).or_insert(answer).clone()
}

impl Frontend for Cache {
    fn package(&self, package: CellPath) -> Result<Arc<Package>> {
        let unwrap = |answer| match answer {
            Answer::Package(package) => Some(package),
            Answer::Plain(_) => None,
        };
        let wrap = |package: &Arc<Package>| Some(Answer::Package(package.dupe()));
        remembered(&self.packages, package, || {
            let question = Question::Package(package);
            let loaded = self.ask(question, unwrap, wrap, |inner| inner.package(package))?;
            Ok(if self.uses_summaries { loaded } else { Arc::new(unpacked(&loaded)) })
        })
    }

    /// The engine asks this for every node, so it leaves the package's count of references alone.
    fn target(&self, label: TargetLabel) -> Result<Arc<Target>> {
        if let Some(Ok(package)) = self.packages.get(&label.package()).as_deref() {
            return package.target(label).cloned();
        }
        self.package(label.package())?.target(label).cloned()
    }

    fn configuration_providers(&self, label: Label) -> Result<Arc<ConfigurationProviders>> {
        remembered(&self.analyses, label, || {
            let mut is_new = false;
            let analysis = self.ask_plain(Question::ConfigurationProviders(label), |inner| {
                is_new = true;
                inner.configuration_providers(label)
            })?;
            if is_new {
                self.keep_declarations(label, &analysis);
            }
            Ok(analysis)
        })
    }

    fn transition_attrs(&self, id: TransitionId) -> Result<Vec<Name>> {
        self.ask_plain(Question::TransitionAttrs(id), |inner| inner.transition_attrs(id))
    }

    fn apply_transition(
        &self,
        id: TransitionId,
        input: Configuration,
        attrs: &[Value],
    ) -> Result<Transitioned> {
        let wrap =
            |result: &Transitioned| if result.outputs.is_ok() { to_plain(result) } else { None };
        self.ask(Question::Transition(id, input, attrs), from_plain, wrap, |inner| {
            inner.apply_transition(id, input, attrs)
        })
    }

    fn apply_override(&self, label: Label, draft: &mut ConfigurationBuilder) -> Result<()> {
        let before = draft.clone();
        *draft = self.ask_plain(Question::Override(label, &before), |inner| {
            inner.apply_override(label, draft).map(|()| draft.clone())
        })?;
        Ok(())
    }

    fn hooks(&self) -> Result<Hooks> {
        self.ask_plain(Question::Hooks, |inner| inner.hooks())
    }

    fn construct(&self, call: &ConstructorCall) -> Result<Platform> {
        self.ask_plain(Question::Constructor(call), |inner| inner.construct(call))
    }

    fn name_configuration(&self, constraints: &[Constraint]) -> Result<String> {
        self.ask_plain(Question::Name(constraints), |inner| inner.name_configuration(constraints))
    }
}
