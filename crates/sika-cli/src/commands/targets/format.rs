//! One package's share of the output.

use std::io;

use itertools::Itertools;
use regex::RegexSet;
use sika_core::Diagnostic;
use sika_graph::{AsString, AttrId, PackageInfo, Target};

use super::hash::{Digest, Hashes};
use super::imports;
use super::packages::Loaded;
use crate::call_stacks::CallStacks;
use crate::records::{Layout, Records};

pub enum Format {
    Labels,
    Stats,
    Json(JsonFormat),
}

pub struct JsonFormat {
    pub layout: Layout,
    pub attributes: Option<RegexSet>,
    pub package_values: Option<RegexSet>,
    /// Whether to print attributes that were not written.
    pub defaults: bool,
}

impl Format {
    pub fn layout(&self) -> Layout {
        match self {
            Format::Labels | Format::Stats => Layout::Lines,
            Format::Json(json) => json.layout,
        }
    }

    pub fn package(
        &self,
        loaded: &Loaded,
        hashes: &Hashes,
        stacks: Option<&CallStacks>,
        imports: bool,
    ) -> Result<Records, Diagnostic> {
        let mut records = Records::new(self.layout());
        let written = match self {
            Format::Stats => Ok(()),
            Format::Labels => labels(&mut records, loaded, hashes, stacks),
            Format::Json(json) => json.package(&mut records, loaded, hashes, stacks, imports),
        };
        let package = loaded.package;
        written.map_err(|error| {
            Diagnostic::error(format_args!("cannot print `{package}:`: {error}"))
        })?;
        Ok(records)
    }
}

fn labels(
    records: &mut Records,
    loaded: &Loaded,
    hashes: &Hashes,
    stacks: Option<&CallStacks>,
) -> io::Result<()> {
    for target in loaded.targets.iter() {
        match hashes.of(target) {
            Some(hash) => records.line(format_args!("{} {hash}", target.label))?,
            None if matches!(hashes, Hashes::None) => records.line(target.label)?,
            // It is incompatible, and so has no configured hash.
            None => continue,
        }
        if let Some(stacks) = stacks {
            records.line(stacks.indented(target.label).map_err(io::Error::other)?)?;
        }
    }
    Ok(())
}

impl JsonFormat {
    fn package(
        &self,
        records: &mut Records,
        loaded: &Loaded,
        hashes: &Hashes,
        stacks: Option<&CallStacks>,
        imports: bool,
    ) -> io::Result<()> {
        if let Some(error) = &loaded.error {
            records.error(Some(loaded.package), error)?;
        }
        let Some(info) = &loaded.info else { return Ok(()) };
        if imports {
            imports::record(records, Some(loaded.package), info.build_file, &info.imports)?;
        }
        let values = self.package_values(info);
        let print = |target: &Target| {
            self.target(records, target, hashes.of(target), stacks, values.as_ref())
        };
        loaded.targets.iter().map(AsRef::as_ref).try_for_each(print)
    }

    fn package_values(&self, info: &PackageInfo) -> Option<serde_json::Value> {
        let keys = self.package_values.as_ref()?;
        let wanted = info.values.iter().filter(|(key, _)| keys.is_match(key));
        let mut values: serde_json::Value =
            wanted.map(|(key, value)| (key.as_str(), value.parse())).collect();
        values.sort_all_objects();
        Some(values)
    }

    fn target(
        &self,
        records: &mut Records,
        target: &Target,
        hash: Option<Digest>,
        stacks: Option<&CallStacks>,
        package_values: Option<&serde_json::Value>,
    ) -> io::Result<()> {
        let package = target.label.package();
        let mut record = records.record(self.attributes.as_ref());
        record.field("buck.type", || target.rule.full_name())?;
        record.field("buck.deps", || {
            target.deps().into_iter().map(|(_, dep)| AsString(dep)).collect_vec()
        })?;
        record.field("buck.inputs", || target.inputs().into_iter().map(AsString).collect_vec())?;
        if let Some(hash) = hash {
            record.field("buck.target_hash", || AsString(hash))?;
        }
        record.field("buck.package", || AsString(package))?;
        if let Some(values) = package_values {
            record.field("buck.package_values", || values)?;
        }
        if let Some(oncall) = target.package.oncall {
            record.field("buck.oncall", || oncall.as_str())?;
        }
        let mut attribute = |id: AttrId| {
            record.field(&target.rule.attribute(id).name, || target.value(id).printed(package))
        };
        if self.defaults {
            target.rule.attributes().try_for_each(|(id, _)| attribute(id))?;
        } else {
            target.explicit_attrs.iter().try_for_each(|&(id, _)| attribute(id))?;
        }
        if let Some(stacks) = stacks {
            let stack = stacks.of(target.label).map_err(io::Error::other)?;
            record.field("buck.target_call_stack", || stack)?;
        }
        Ok(())
    }
}
