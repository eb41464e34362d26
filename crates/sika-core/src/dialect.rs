//! Every way in which the dialects differ.
//!
//! A project's buckconfig picks one of three sets of policies, once. All other code asks a policy, and never which set
//! it belongs to.
//!
//! | `.buckconfig` | dialect |
//! |---|---|
//! | `[external_cells] prelude = builtin` | [`Dialect::NATIVE`] |
//! | `[sika] configuration = native`, with any other prelude | [`Dialect::NATIVE_ON_ANY_PRELUDE`] |
//! | neither | [`Dialect::BUCK2`] |

/// Where the rules that need no `load` come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prelude {
    /// The project's `prelude` cell, if it has one.
    Project,
    /// The one embedded in sika.
    Builtin,
}

/// What makes two configurations the same, and so what is hashed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Identity {
    /// The name that the platform or transition gave, with the values as it listed them.
    NameAndValues,
    /// The values alone, less those that equal their default. The name is made from them.
    Values,
}

/// How modifiers turn a platform into a top-level configuration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Modifiers {
    /// They are data for the project's `set_cfg_constructor`, which sees exec deps too. Without one they do nothing.
    Constructor,
    /// They are labels that sika applies in order, to top-level targets only. This brings `default_cfg`,
    /// `add_default_cfg`, `set_cfg_modifiers`, `set_cfg_naming`, overrides and the attribute `buck.modifiers`.
    Layered,
}

/// What `ConfigurationInfo.constraints` is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Constraints {
    /// A dict from a setting's label to its value.
    Dict,
    /// A `ConstraintsInfo`, which cannot be iterated, and so knows which settings a transition read.
    Opaque,
    /// A dict. That of a transition's input has the methods of a `ConstraintsInfo` too, and knows which settings were
    /// read unless it is iterated.
    TrackedDict,
}

/// Which incompatible top-level targets `cquery` and `ctargets` skip. The others are errors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QueriesSkip {
    /// Those that their own attributes make incompatible, even if they are named literally.
    OwnIncompatibility,
    /// Those that a wildcard matched, as `build` does.
    Wildcards,
    /// Those of either kind.
    Both,
}

/// What becomes of a node for which no execution platform is listed, or none fits and there is no `fallback`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoExecutionPlatform {
    /// With no list, exec deps take their dependent's configuration. With no fit, they take `<unspecified_exec>`.
    Improvise,
    /// With no list, the host is the list. No fit is an error.
    HostOrError,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Dialect {
    // Loading.
    pub prelude: Prelude,
    /// `def` may stand in `BUCK` and `PACKAGE` files.
    pub def_in_build_files: bool,
    /// Annotations written as strings or as `str.type` are accepted and not checked.
    pub loose_annotations: bool,
    /// A `load` may name the format of a data file, as in `":Cargo.lock?format=toml"`.
    pub load_formats: bool,
    /// The root `PACKAGE` file of another cell may call what only the project's may. Such calls do nothing.
    pub root_calls_in_cells: bool,
    /// A configuration rule's attributes may hold a select, so long as it tests no constraint.
    pub select_in_configuration_rules: bool,
    /// Configuration targets are visible everywhere.
    pub public_configuration_targets: bool,
    /// sika supplies `cfg_override`, and `constraint` if the prelude has none. The `default` of the prelude's own
    /// `constraint` may be `None` or a select, though the prelude knows nothing of that.
    pub extends_prelude: bool,

    // Configurations.
    pub identity: Identity,
    pub modifiers: Modifiers,
    /// `set_cfg_constructor` and `set_modifiers` exist, and the attribute `modifiers` holds data and not labels.
    /// With [`Modifiers::Layered`] the constructor never runs, and sika applies that data itself.
    pub constructor_modifiers: bool,
    pub constraints: Constraints,
    /// A configuration rule may take a select whole, with `attrs.unresolved()`, to make a setting's default of it.
    pub selected_defaults: bool,
    /// A platform's `label` must name a target that gives the same configuration.
    pub platform_labels_are_targets: bool,
    /// A target whose incoming transition changes its configuration is two nodes, a `forward` and its `actual`.
    pub forward_nodes: bool,
    /// An outgoing transition runs even if the branch that holds its dependency is not taken.
    pub eager_transitions: bool,

    // Compatibility.
    /// `rule()` takes `target_compatible_with`, and a target may have both that and `compatible_with`.
    pub layered_compatibility: bool,
    pub queries_skip: QueriesSkip,
    /// A top-level toolchain resolves its execution platform before its own compatibility is judged, so an error in
    /// its attributes or deps is reported even if it is incompatible.
    pub resolves_incompatible_toolchains: bool,

    // Execution.
    pub no_execution_platform: NoExecutionPlatform,
    /// Rules may declare `exec_groups`, which show in the attribute `buck.exec_groups`.
    pub exec_groups: bool,
    /// A node's attributes print a toolchain with both its configurations, not with the target's alone.
    pub full_toolchain_labels: bool,

    // The command line.
    /// A literal in a query may carry `?modifiers`, not only a pattern of `--target-universe`.
    pub modifiers_in_queries: bool,
}

impl Dialect {
    /// Answers for an existing Buck2 repository exactly as Buck2 does.
    pub const BUCK2: Dialect = Dialect {
        prelude: Prelude::Project,
        def_in_build_files: false,
        loose_annotations: false,
        load_formats: false,
        root_calls_in_cells: false,
        select_in_configuration_rules: true,
        public_configuration_targets: false,
        extends_prelude: false,
        identity: Identity::NameAndValues,
        modifiers: Modifiers::Constructor,
        constructor_modifiers: true,
        constraints: Constraints::Dict,
        selected_defaults: false,
        platform_labels_are_targets: true,
        forward_nodes: true,
        eager_transitions: true,
        layered_compatibility: false,
        queries_skip: QueriesSkip::OwnIncompatibility,
        resolves_incompatible_toolchains: true,
        no_execution_platform: NoExecutionPlatform::Improvise,
        exec_groups: false,
        full_toolchain_labels: false,
        modifiers_in_queries: false,
    };

    /// Configurations that compose, on sika's own prelude.
    pub const NATIVE: Dialect = Dialect {
        prelude: Prelude::Builtin,
        def_in_build_files: true,
        loose_annotations: true,
        load_formats: true,
        root_calls_in_cells: true,
        select_in_configuration_rules: false,
        public_configuration_targets: true,
        extends_prelude: false,
        identity: Identity::Values,
        modifiers: Modifiers::Layered,
        constructor_modifiers: false,
        constraints: Constraints::Opaque,
        selected_defaults: true,
        platform_labels_are_targets: false,
        forward_nodes: false,
        eager_transitions: false,
        layered_compatibility: true,
        queries_skip: QueriesSkip::Wildcards,
        resolves_incompatible_toolchains: false,
        no_execution_platform: NoExecutionPlatform::HostOrError,
        exec_groups: true,
        full_toolchain_labels: true,
        modifiers_in_queries: true,
    };

    /// The same model for a project that keeps its prelude. It differs from [`Dialect::NATIVE`] only where that would
    /// refuse something that works in Buck2.
    pub const NATIVE_ON_ANY_PRELUDE: Dialect = Dialect {
        prelude: Prelude::Project,
        select_in_configuration_rules: true,
        extends_prelude: true,
        constructor_modifiers: true,
        constraints: Constraints::TrackedDict,
        selected_defaults: false,
        queries_skip: QueriesSkip::Both,
        no_execution_platform: NoExecutionPlatform::Improvise,
        ..Dialect::NATIVE
    };

    /// Whether a transition can say which settings it read.
    pub fn tracks_reads(&self) -> bool {
        self.constraints != Constraints::Dict
    }
}
