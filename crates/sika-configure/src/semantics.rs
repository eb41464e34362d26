//! The engine's rules, bound to one project, with the memo tables that make each answer cost once.

use std::hash::Hash;
use std::sync::{Arc, OnceLock};

use dashmap::DashMap;
use rustc_hash::FxBuildHasher;
use sika_core::{
    Cell, CellPath, Configuration, Constraint, Diagnostic, Dialect, Interned, Label, Pattern,
    Result, TargetLabel, Workspace,
};
use sika_graph::{Json, TransitionId, Value};

use crate::constructor_modifiers::ListedModifier;

use crate::{
    Condition, ConstructorCall, Frontend, Hooks, Modified, Modifier, ModifierSource, Outputs,
    PlatformList,
};

/// Remembers answers. Two threads that ask at once both work the answer out, rather than one wait for the other:
/// the work may itself use the thread pool, where waiting can deadlock.
pub(crate) struct Memo<K, V>(DashMap<K, V, FxBuildHasher>);

impl<K: Hash + Eq, V> Default for Memo<K, V> {
    fn default() -> Self {
        Memo(DashMap::default())
    }
}

impl<K: Hash + Eq, V: Clone> Memo<K, V> {
    pub fn get(&self, key: K, compute: impl FnOnce(&K) -> V) -> V {
        if let Some(known) = self.0.get(&key) {
            return known.clone();
        }
        let value = compute(&key);
        self.0.entry(key).or_insert(value).clone()
    }
}

/// As [`Memo`], for a single answer.
pub(crate) fn once<V>(cell: &OnceLock<V>, compute: impl FnOnce() -> V) -> &V {
    if let Some(known) = cell.get() {
        return known;
    }
    // Computing inside `get_or_init` would make other threads wait.
    let value = compute();
    cell.get_or_init(|| value)
}

/// All of configuring that needs no graph. Its methods are in the modules named for their concepts.
pub struct Semantics {
    pub workspace: Arc<dyn Workspace>,
    pub frontend: Arc<dyn Frontend>,
    pub dialect: &'static Dialect,
    pub(crate) memo: Memos,
}

pub(crate) type KeyQuestion = (Label, Configuration, Cell);
type TransitionCall = (TransitionId, Configuration, Vec<Value>);

#[derive(Default)]
pub(crate) struct Memos {
    pub hooks: OnceLock<Result<Hooks>>,
    pub detector: OnceLock<Result<Vec<(CellPath, TargetLabel)>>>,
    pub execution_platforms: OnceLock<Result<Option<PlatformList>>>,
    pub conditions: Memo<Label, Result<Interned<Condition>>>,
    pub matches: Memo<KeyQuestion, Result<Option<Interned<Condition>>>>,
    pub platforms: Memo<TargetLabel, Result<Configuration>>,
    pub by_values: Memo<Vec<Constraint>, Result<Configuration>>,
    pub transitions: Memo<TransitionCall, Result<Arc<Outputs>>>,
    pub constructed: Memo<ConstructorCall, Result<Configuration>>,
    pub modified: Memo<Vec<(ModifierSource, Modifier)>, Arc<Modified>>,
    pub modifier_lists: Memo<Json, Arc<[ListedModifier]>>,
    pub exec_deps: Memo<(Configuration, Vec<Modifier>), Result<Configuration>>,
}

impl Semantics {
    pub fn new(workspace: Arc<dyn Workspace>, frontend: Arc<dyn Frontend>) -> Semantics {
        Semantics { dialect: workspace.dialect(), workspace, frontend, memo: Memos::default() }
    }

    pub fn hooks(&self) -> Result<Hooks> {
        once(&self.memo.hooks, || self.frontend.hooks()).clone()
    }

    /// A key of the root cell's buckconfig.
    pub fn root_config(&self, section: &str, key: &str) -> Result<Option<String>> {
        self.workspace.buckconfig(self.workspace.root_cell(), section, key)
    }

    /// Reads an absolute label as the root cell would.
    pub fn parse_label(&self, text: &str) -> Result<Label> {
        match self.workspace.parse_absolute(text, self.workspace.root_cell())? {
            Pattern::Target(label) => Ok(label),
            _ => Err(Diagnostic::error(format_args!("`{text}` must name one target"))
                .hint("write `cell//package:name`")),
        }
    }
}
