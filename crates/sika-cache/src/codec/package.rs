//! Packages, which are nearly all of the cache. The common kinds of value are written by hand, over the table.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use sika_core::Place;
use sika_graph::{AttrId, Dep, Package, PackageInfo, Select, Source, Target, Value};

use super::{Decoder, Encoder};

const PLAIN: u8 = 0;
const STRING: u8 = 1;
const DEP: u8 = 2;
const FILE: u8 = 3;
const VISIBILITY: u8 = 4;
const LIST: u8 = 5;
const TUPLE: u8 = 6;
const SUM: u8 = 7;
const DICT: u8 = 8;
const SELECT: u8 = 9;
/// One that the package has had before. A macro gives the same select to many targets, which share it.
const SAME_SELECT: u8 = 10;

/// The selects written so far, each with its number.
type Written = FxHashMap<*const Select, usize>;

impl Encoder<'_> {
    pub fn package(&mut self, package: &Package) {
        self.info(&package.info);
        let selects = &mut Written::default();
        self.list(package.targets(), |encoder, target| {
            let Target { label, rule, package: _, line, written } = &**target;
            encoder.label((*label).into());
            encoder.rule(rule);
            encoder.number(*line as usize);
            encoder.list(written, |encoder, (id, value)| {
                encoder.number(id.0.into());
                encoder.value(value, selects);
            });
        });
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

    fn value(&mut self, value: &Value, selects: &mut Written) {
        match value {
            Value::String(text) => self.tag(STRING).name(*text),
            Value::Dep(Dep { label, kind }) => {
                self.tag(DEP).label(*label);
                self.dep_kind(*kind);
            }
            Value::Source(Source { path, files: None }) => self.tag(FILE).name(*path),
            Value::Visibility(visibility) => self.tag(VISIBILITY).visibility(*visibility),
            Value::List(items) => self.tag(LIST).values(items, selects),
            Value::Tuple(items) => self.tag(TUPLE).values(items, selects),
            Value::Sum(parts) => self.tag(SUM).values(parts, selects),
            Value::Dict(entries) => self.tag(DICT).list(entries, |encoder, (key, value)| {
                encoder.value(key, selects);
                encoder.value(value, selects);
            }),
            Value::Select(select) => match selects.get(&Arc::as_ptr(select)) {
                Some(&number) => self.tag(SAME_SELECT).number(number),
                None => {
                    self.tag(SELECT).select(select, selects);
                    selects.insert(Arc::as_ptr(select), selects.len());
                }
            },
            other => self.tag(PLAIN).plain(other),
        }
    }

    fn tag(&mut self, tag: u8) -> &mut Self {
        self.byte(tag);
        self
    }

    fn values(&mut self, values: &[Value], selects: &mut Written) {
        self.list(values, |encoder, value| encoder.value(value, selects));
    }

    fn select(&mut self, Select { branches, default, place }: &Select, selects: &mut Written) {
        self.list(branches, |encoder, (key, value)| {
            encoder.label(*key);
            encoder.value(value, selects);
        });
        self.optional(default, |encoder, value| encoder.value(value, selects));
        self.optional(place, |encoder, &Place { file, line, column, width }| {
            encoder.path(file);
            for number in [line, column.into(), width.into()] {
                encoder.number(number as usize);
            }
        });
    }

    fn optional<T>(&mut self, value: &Option<T>, write: impl FnMut(&mut Self, &T)) {
        self.list(value.as_slice(), write);
    }
}

impl Decoder<'_> {
    pub fn package(&mut self) -> Option<Package> {
        let info = Arc::new(self.info()?);
        let selects = &mut Vec::new();
        let targets = self.list(|decoder| {
            Some(Arc::new(Target {
                label: decoder.label()?.target(),
                rule: decoder.rule()?,
                package: info.clone(),
                line: decoder.narrow()?,
                written: decoder
                    .list(|decoder| Some((AttrId(decoder.narrow()?), decoder.value(selects)?)))?,
            }))
        })?;
        Some(Package::new(info, targets.into()))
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

    fn value(&mut self, selects: &mut Vec<Arc<Select>>) -> Option<Value> {
        Some(match self.byte()? {
            STRING => Value::String(self.name()?),
            DEP => Value::Dep(Dep { label: self.label()?, kind: self.dep_kind()? }),
            FILE => Value::Source(Source { path: self.name()?, files: None }),
            VISIBILITY => Value::Visibility(self.visibility()?),
            LIST => Value::List(self.values(selects)?),
            TUPLE => Value::Tuple(self.values(selects)?),
            SUM => Value::Sum(self.values(selects)?),
            DICT => Value::Dict(
                self.list(|decoder| Some((decoder.value(selects)?, decoder.value(selects)?)))?,
            ),
            SELECT => {
                let select = Arc::new(self.select(selects)?);
                selects.push(select.clone());
                Value::Select(select)
            }
            SAME_SELECT => Value::Select(selects.get(self.number()?)?.clone()),
            PLAIN => self.plain()?,
            _ => return None,
        })
    }

    fn values(&mut self, selects: &mut Vec<Arc<Select>>) -> Option<Box<[Value]>> {
        self.list(|decoder| decoder.value(selects))
    }

    fn select(&mut self, selects: &mut Vec<Arc<Select>>) -> Option<Select> {
        Some(Select {
            branches: self.list(|decoder| Some((decoder.label()?, decoder.value(selects)?)))?,
            default: self.optional(|decoder| decoder.value(selects))?,
            place: self.optional(|decoder| {
                Some(Place {
                    file: decoder.path()?,
                    line: decoder.narrow()?,
                    column: decoder.narrow()?,
                    width: decoder.narrow()?,
                })
            })?,
        })
    }

    fn optional<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<Option<T>> {
        if self.number()? == 0 { Some(None) } else { read(self).map(Some) }
    }

    fn narrow<T: TryFrom<usize>>(&mut self) -> Option<T> {
        self.number()?.try_into().ok()
    }
}
