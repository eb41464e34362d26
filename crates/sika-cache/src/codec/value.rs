//! Attribute values. The common kinds are written by hand, over the table.

use std::sync::Arc;

use dupe::Dupe;
use rustc_hash::FxHashMap;
use sika_core::Place;
use sika_graph::{Dep, Select, Source, Value};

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
/// One that has been written before. A macro gives the same select to many targets, which share it.
const SAME_SELECT: u8 = 10;

/// The selects written so far, each with its number.
pub(super) type Selects = FxHashMap<*const Select, usize>;

impl Encoder<'_> {
    pub(super) fn value(&mut self, value: &Value, selects: &mut Selects) {
        match value {
            Value::String(text) => self.tag(STRING).name(*text),
            Value::Dep(dep) => self.tag(DEP).dep(*dep),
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

    pub(super) fn dep(&mut self, Dep { label, kind }: Dep) {
        self.label(label);
        self.dep_kind(kind);
    }

    fn tag(&mut self, tag: u8) -> &mut Self {
        self.byte(tag);
        self
    }

    fn values(&mut self, values: &[Value], selects: &mut Selects) {
        self.list(values, |encoder, value| encoder.value(value, selects));
    }

    fn select(&mut self, Select { branches, default, place }: &Select, selects: &mut Selects) {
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
}

impl Decoder<'_> {
    pub(super) fn value(&mut self, selects: &mut Vec<Arc<Select>>) -> Option<Value> {
        Some(match self.byte()? {
            STRING => Value::String(self.name()?),
            DEP => Value::Dep(self.dep()?),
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
                selects.push(select.dupe());
                Value::Select(select)
            }
            SAME_SELECT => Value::Select(selects.get(self.number()?)?.dupe()),
            PLAIN => self.plain()?,
            _ => return None,
        })
    }

    pub(super) fn dep(&mut self) -> Option<Dep> {
        Some(Dep { label: self.label()?, kind: self.dep_kind()? })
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
}
