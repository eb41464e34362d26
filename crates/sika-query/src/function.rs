//! The functions of the query language, and what each takes.

/// Where a query stands, which decides the functions that it may call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// `uquery` and `cquery`
    Targets,
    /// `aquery`
    Actions,
    /// `attrs.query()` and the query macros
    Attribute,
}

/// Which of a node's direct dependencies to follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edges {
    All,
    Target,
    Exec,
    Configuration,
    Toolchain,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Function {
    AllActions,
    AllBuildFiles,
    AllOutputs,
    AllPaths,
    AttrFilter,
    AttrRegexFilter,
    BuildFile,
    Classpath,
    Deps,
    /// `first_order_deps()` and its kin, inside the filter of a walk.
    Direct(Edges),
    Filter,
    Inputs,
    Kind,
    Labels,
    NAttrFilter,
    Owner,
    RBuildFiles,
    RDeps,
    SomePath,
    TargetsInBuildFile,
    TestsOf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Parameter {
    Text,
    Targets,
    Files,
    /// Targets or files. A literal is targets.
    Either,
    Depth,
    /// An expression that gives each node's successors.
    Successors,
}

#[derive(Debug)]
pub(crate) struct Signature {
    pub name: &'static str,
    pub function: Function,
    pub parameters: &'static [Parameter],
    /// `None` if it may be called anywhere.
    scope: Option<Scope>,
}

const fn anywhere(
    name: &'static str,
    function: Function,
    parameters: &'static [Parameter],
) -> Signature {
    Signature { name, function, parameters, scope: None }
}

const fn only_in(scope: Scope, signature: Signature) -> Signature {
    Signature { scope: Some(scope), ..signature }
}

const SIGNATURES: &[Signature] = {
    use Parameter::*;
    &[
        anywhere("allbuildfiles", Function::AllBuildFiles, &[Targets]),
        anywhere("allpaths", Function::AllPaths, &[Targets, Targets, Successors]),
        anywhere("attrfilter", Function::AttrFilter, &[Text, Text, Targets]),
        anywhere("attrregexfilter", Function::AttrRegexFilter, &[Text, Text, Targets]),
        anywhere("buildfile", Function::BuildFile, &[Targets]),
        anywhere("configuration_deps", Function::Direct(Edges::Configuration), &[]),
        anywhere("deps", Function::Deps, &[Targets, Depth, Successors]),
        anywhere("exec_deps", Function::Direct(Edges::Exec), &[]),
        anywhere("filter", Function::Filter, &[Text, Either]),
        anywhere("first_order_deps", Function::Direct(Edges::All), &[]),
        anywhere("inputs", Function::Inputs, &[Targets]),
        anywhere("kind", Function::Kind, &[Text, Targets]),
        anywhere("labels", Function::Labels, &[Text, Targets]),
        anywhere("nattrfilter", Function::NAttrFilter, &[Text, Text, Targets]),
        anywhere("owner", Function::Owner, &[Files]),
        anywhere("rbuildfiles", Function::RBuildFiles, &[Files, Files]),
        anywhere("rdeps", Function::RDeps, &[Targets, Targets, Depth, Successors]),
        anywhere("somepath", Function::SomePath, &[Targets, Targets, Successors]),
        anywhere("target_deps", Function::Direct(Edges::Target), &[]),
        anywhere("targets_in_buildfile", Function::TargetsInBuildFile, &[Files]),
        anywhere("testsof", Function::TestsOf, &[Targets]),
        anywhere("toolchain_deps", Function::Direct(Edges::Toolchain), &[]),
        only_in(Scope::Actions, anywhere("all_actions", Function::AllActions, &[Targets])),
        only_in(Scope::Actions, anywhere("all_outputs", Function::AllOutputs, &[Targets])),
        only_in(Scope::Attribute, anywhere("classpath", Function::Classpath, &[Targets, Depth])),
    ]
};

impl Scope {
    pub(crate) fn signatures(self) -> impl Iterator<Item = &'static Signature> {
        SIGNATURES.iter().filter(move |signature| signature.scope.is_none_or(|only| only == self))
    }
}

impl Signature {
    /// How a call is written, as in `deps(TARGETS[, DEPTH[, FILTER]])`.
    pub fn usage(&self) -> String {
        let mut usage = format!("{}(", self.name);
        let mut optional = 0;
        for (index, parameter) in self.parameters.iter().enumerate() {
            if matches!(parameter, Parameter::Depth | Parameter::Successors) {
                usage.push('[');
                optional += 1;
            }
            usage.push_str(if index == 0 { "" } else { ", " });
            usage.push_str(match parameter {
                Parameter::Text => "TEXT",
                Parameter::Targets => "TARGETS",
                Parameter::Files => "FILES",
                Parameter::Either => "TARGETS_OR_FILES",
                Parameter::Depth => "DEPTH",
                Parameter::Successors => "FILTER",
            });
        }
        usage + &"]".repeat(optional) + ")"
    }
}
