//! Packages, which are nearly all of the cache.
//!
//! A package has three parts: the outlines of its targets' packed attributes, the values of those, and the targets
//! with their other attributes. Only the last is decoded when it is read.

use std::sync::{Arc, OnceLock};

use dupe::Dupe;
use sika_graph::{
    Attr, AttrId, Chooser, Dep, ExplicitAttrs, Package, PackageInfo, Packed, RuleKind, Select,
    Target, Value,
};
use smallvec::SmallVec;

use super::value::Selects;
use super::{Decoder, Encoder, Table};

/// A target's attributes, and how many of them are not packed. Those that every rule has never are.
fn split(target: &Target) -> (SmallVec<[&Attr; 16]>, usize) {
    let attrs: SmallVec<[&Attr; 16]> = target.explicit_attrs.iter().collect();
    let common = attrs.partition_point(|(id, _)| *id <= AttrId::MODIFIERS);
    let can_pack = target.rule.kind != RuleKind::Configuration
        && attrs[common..].iter().all(|(_, value)| value.has_outline());
    let ready = if can_pack { common } else { attrs.len() };
    (attrs, ready)
}

impl Encoder<'_> {
    pub fn package(&mut self, package: &Package) {
        let splits: Vec<_> = package.targets().iter().map(|target| split(target)).collect();
        let rests: Vec<_> = splits.iter().map(|(attrs, ready)| &attrs[*ready..]).collect();
        self.list(&rests, |encoder, rest| encoder.sized(|encoder| encoder.outline(rest)));
        self.sized(|encoder| {
            let selects = &mut Selects::default();
            encoder.list(&rests, |encoder, rest| encoder.attrs(rest, selects));
        });

        self.info(&package.info);
        let selects = &mut Selects::default();
        for (target, (attrs, ready)) in package.targets().iter().zip(&splits) {
            self.label(target.label.into());
            self.rule(&target.rule);
            self.number(target.line as usize);
            self.attrs(&attrs[..*ready], selects);
            self.optional(&attrs.get(*ready), |encoder, (id, _)| encoder.number(id.0.into()));
        }
    }

    fn info(&mut self, info: &PackageInfo) {
        self.path(info.build_file);
        self.plain(&info.oncall);
        self.list(&info.imports, |encoder, file| encoder.path(*file));
        self.list(&info.package_files, |encoder, file| encoder.path(*file));
        let PackageInfo { values, visibility_caps, modifiers, .. } = info;
        self.plain(&(values, visibility_caps, modifiers));
        self.plain(&(info.constructor_modifiers, &info.constructor_places));
    }

    fn attrs(&mut self, attrs: &[&Attr], selects: &mut Selects) {
        self.list(attrs, |encoder, (id, value)| {
            encoder.number(id.0.into());
            encoder.value(value, selects);
        });
    }

    /// Each attribute is a sum of selects. A part that is no select is one without keys.
    fn outline(&mut self, attrs: &[&Attr]) {
        self.list(attrs, |encoder, (id, value)| {
            encoder.number(id.0.into());
            let parts =
                if let Value::Sum(parts) = value { parts } else { std::slice::from_ref(value) };
            encoder.list(parts, |encoder, part| {
                let (keyed, default) = match part {
                    Value::Select(select) => (&*select.branches, select.default.as_ref()),
                    plain => (&[][..], Some(plain)),
                };
                encoder.list(keyed, |encoder, (key, _)| encoder.label(*key));
                encoder.byte(default.is_some().into());
                for branch in keyed.iter().map(|(_, branch)| branch).chain(default) {
                    encoder.sized(|encoder| encoder.deps(branch));
                }
            });
        });
    }

    fn deps(&mut self, value: &Value) {
        match value {
            Value::Dep(dep) => self.dep(*dep),
            Value::String(_) | Value::Source(_) => {}
            _ => value.for_each_child(|child| self.deps(child)),
        }
    }
}

impl Decoder<'_> {
    pub fn package(&mut self) -> Option<Package> {
        let whole = self.bytes;
        let place = |decoder: &Decoder| (whole.len() - decoder.bytes.len()) as u32;
        let outlines = self.list(|decoder| {
            let start = place(decoder);
            decoder.sized()?;
            Some(start)
        })?;
        let (count, values) = (outlines.len() as u32, place(self));
        self.sized()?;
        let packed: Arc<dyn Packed> = Arc::new(PackedAttrs {
            table: self.table.dupe(),
            bytes: whole[..place(self) as usize].into(),
            outlines,
            values,
            unpacked: OnceLock::new(),
        });

        let info = Arc::new(self.info()?);
        let selects = &mut Vec::new();
        let mut targets = Vec::with_capacity(count as usize);
        for position in 0..count {
            let (label, rule, line) = (self.label()?.target(), self.rule()?, self.narrow()?);
            let ready = self.attrs(selects)?;
            let written = match self.optional(Decoder::narrow)? {
                Some(first) => {
                    ExplicitAttrs::with_packed(ready, AttrId(first), packed.dupe(), position)
                }
                None => ready.into(),
            };
            targets.push(Arc::new(Target {
                label,
                rule,
                package: info.dupe(),
                line,
                explicit_attrs: written,
            }));
        }
        Some(Package::new(info, targets))
    }

    fn info(&mut self) -> Option<PackageInfo> {
        Some(PackageInfo {
            build_file: self.path()?,
            oncall: self.plain()?,
            imports: self.list(Decoder::path)?.into(),
            package_files: self.list(Decoder::path)?.into(),
            values: self.plain()?,
            visibility_caps: self.plain()?,
            modifiers: self.plain()?,
            constructor_modifiers: self.plain()?,
            constructor_places: self.plain()?,
        })
    }

    fn attrs(&mut self, selects: &mut Vec<Arc<Select>>) -> Option<Box<[Attr]>> {
        self.list(|decoder| Some((AttrId(decoder.narrow()?), decoder.value(selects)?)))
    }

    /// One select of an outline.
    fn taken(&mut self, choose: &mut Chooser, mut found: impl FnMut(Dep)) -> Option<()> {
        let mut keys = SmallVec::<[_; 8]>::new();
        for _ in 0..self.number()? {
            keys.push(self.label()?);
        }
        let branches = keys.len() + usize::from(self.byte()?);
        let taken = if keys.is_empty() { 0 } else { choose(&keys)? };
        for branch in 0..branches {
            let mut deps = self.sized()?;
            while branch == taken && !deps.bytes.is_empty() {
                found(deps.dep()?);
            }
        }
        (taken < branches).then_some(())
    }
}

struct PackedAttrs {
    table: Arc<Table>,
    bytes: Box<[u8]>,
    /// Where in `bytes` each target's outline starts, and where the values do.
    outlines: Box<[u32]>,
    values: u32,
    /// All at once, since a package's targets share selects.
    unpacked: OnceLock<Box<[Box<[Attr]>]>>,
}

impl PackedAttrs {
    fn part(&self, start: u32) -> Option<Decoder<'_>> {
        Decoder { bytes: self.bytes.get(start as usize..)?, table: &self.table }.sized()
    }
}

impl Packed for PackedAttrs {
    fn unpack(&self, target: u32) -> &[Attr] {
        let unpacked = self.unpacked.get_or_init(|| {
            let selects = &mut Vec::new();
            let all = self.part(self.values).and_then(|mut all| all.list(|one| one.attrs(selects)));
            all.expect("this build wrote the bytes, and they have passed their check")
        });
        &unpacked[target as usize]
    }

    fn outline(&self, target: u32, choose: &mut Chooser, attrs: &mut Vec<Attr>) -> Option<()> {
        let mut outline = self.part(self.outlines[target as usize])?;
        for _ in 0..outline.number()? {
            let id = AttrId(outline.narrow()?);
            attrs.push((id, Value::None));
            for _ in 0..outline.number()? {
                outline.taken(choose, |dep| attrs.push((id, Value::Dep(dep))))?;
            }
        }
        Some(())
    }
}
