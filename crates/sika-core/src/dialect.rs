//! Every way in which the two dialects differ.
//!
//! A project's prelude picks [`Dialect::BUCK2`] or [`Dialect::NATIVE`] once. All other code asks one of these
//! policies, and never which dialect it is in.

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
    /// They are data for the project's `set_cfg_constructor`, which sees tools too. Without one they do nothing.
    Constructor,
    /// They are labels that sika applies in order, to top-level targets only. This brings `default_cfg`,
    /// `add_default_cfg`, `set_cfg_modifiers`, `set_cfg_naming`, overrides and the attribute `buck.modifiers`.
    Layered,
}

/// What becomes of a node for which no execution platform is listed, or none fits and there is no `fallback`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoExecutionPlatform {
    /// With no list, tools take their user's configuration. With no fit, they take `<unspecified_exec>`.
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
    /// A configuration rule's attributes may hold a select, so long as it tests no constraint.
    pub select_in_configuration_rules: bool,
    /// Configuration targets are visible everywhere.
    pub public_configuration_targets: bool,

    // Configurations.
    pub identity: Identity,
    pub modifiers: Modifiers,
    /// `ConfigurationInfo.constraints` is an opaque `ConstraintsInfo` that records what is read, not a dict.
    pub opaque_constraints: bool,
    /// A setting's default may be a select.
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
    /// `cquery` and `ctargets` skip a target that is incompatible itself, even one named literally, and fail on one
    /// that is incompatible through a dependency, even under a wildcard.
    pub queries_skip_own_incompatibility_only: bool,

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
        select_in_configuration_rules: true,
        public_configuration_targets: false,
        identity: Identity::NameAndValues,
        modifiers: Modifiers::Constructor,
        opaque_constraints: false,
        selected_defaults: false,
        platform_labels_are_targets: true,
        forward_nodes: true,
        eager_transitions: true,
        layered_compatibility: false,
        queries_skip_own_incompatibility_only: true,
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
        select_in_configuration_rules: false,
        public_configuration_targets: true,
        identity: Identity::Values,
        modifiers: Modifiers::Layered,
        opaque_constraints: true,
        selected_defaults: true,
        platform_labels_are_targets: false,
        forward_nodes: false,
        eager_transitions: false,
        layered_compatibility: true,
        queries_skip_own_incompatibility_only: false,
        no_execution_platform: NoExecutionPlatform::HostOrError,
        exec_groups: true,
        full_toolchain_labels: true,
        modifiers_in_queries: true,
    };
}
