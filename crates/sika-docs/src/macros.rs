//! Finds the rule behind a macro.
//!
//! Most macros are written `def my_library(name, **kwargs)`, and pass `kwargs` on to a rule. Their callers can give
//! that rule's attributes, so those belong in the macro's documentation. The macro is read, and never run.

use dupe::Dupe;
use itertools::Itertools;
use sika_core::{Cell, CellPath};
use sika_load::RuleDetails;
use starlark::docs::{DocFunction, DocItem, DocMember};
use starlark::values::dict::DictRef;
use starlark::values::{OwnedFrozenValue, Value};

use crate::names::Symbol;
use crate::{Def, Kind, Names};

/// How many macros are followed, when each calls the next. It also ends the search in macros that call each other.
const MOST_HOPS: usize = 5;

/// Something that can be called.
pub(crate) struct Callee {
    pub function: DocFunction,
    /// The rule that it is, or that gets its other named arguments.
    pub rule: Option<OwnedFrozenValue>,
}

/// The file and the name of a function's `def`. Starlark prints a function as `cell//path.bzl.name`.
pub(crate) fn origin_of(function: &str) -> Option<(CellPath, &str)> {
    let (file, name) = function.rsplit_once('.')?;
    let (cell, path) = file.split_once("//")?;
    Some((CellPath::new(Cell::new(cell), path), name))
}

impl Names<'_> {
    /// `name` is the one that the user knows it by, and `hops` how many macros led here.
    pub(crate) fn callee(&self, symbol: &Symbol, name: &str, hops: usize) -> Option<Callee> {
        let value = match symbol {
            Symbol::Value(value) => value,
            Symbol::Def(def) => {
                return Some(self.through_macro(self.document.written_docs(def), def, name, hops));
            }
            _ => return None,
        };
        let DocItem::Member(DocMember::Function(function)) = value.value().documentation() else {
            return None;
        };
        if RuleDetails::name_of(value.value()).is_some() {
            return Some(Callee { function, rule: Some(value.dupe()) });
        }
        if function.params.kwargs.is_some()
            && let Some((file, def_name)) = origin_of(&value.value().to_string())
            && let Some(document) = self.read(file)
            && let Some(def) = document.def_named(def_name)
        {
            let names = Names::new(self.project, self.loader, &document);
            return Some(names.through_macro(function, &def, name, hops));
        }
        Some(Callee { function, rule: None })
    }

    fn through_macro(&self, own: DocFunction, def: &Def, name: &str, hops: usize) -> Callee {
        // Starlark's documentation calls this parameter `kwargs`, whatever its name is.
        let parameters = self.document.parameters(def);
        let kwargs = match parameters.last() {
            Some(last) if last.stars == 2 && hops < MOST_HOPS => last.name,
            _ => return Callee { function: own, rule: None },
        };
        let mut found = self.receiver_of(kwargs, def, name, hops);
        if found.as_ref().is_none_or(|(receiver, _)| receiver.rule.is_none())
            && let Some(rule) = self.rule_named_in(def, name, hops)
        {
            found = Some((rule, Vec::new()));
        }
        match found {
            Some((inner, fixed)) => {
                Callee { function: merge(own, inner.function, &fixed), rule: inner.rule }
            }
            None => Callee { function: own, rule: None },
        }
    }

    /// What is called with `**kwargs`, and the arguments that this call sets itself. Of several such calls, the first
    /// that leads to a rule counts.
    fn receiver_of(
        &self,
        kwargs: &str,
        def: &Def,
        name: &str,
        hops: usize,
    ) -> Option<(Callee, Vec<&str>)> {
        let document = self.document;
        let mut without_rule = None;
        for token in def.body.clone() {
            if document.is_name(token, kwargs)
                && document.is_mark(token - 1, "*")
                && document.is_mark(token - 2, "*")
                && let Some(bracket) = document.tokens[token].parent
                && let Some(symbol) = self.symbol_ending_at(bracket - 1, def)
                && let Some(callee) = self.callee(&symbol, name, hops + 1)
            {
                let arguments = document.items(bracket);
                let mut fixed =
                    arguments.iter().filter_map(|item| document.keyword(item)).collect_vec();
                // With `kwargs.pop("deps")` the macro takes the argument from its caller after all.
                fixed.retain(|&argument| {
                    !def.body.clone().any(|token| {
                        document.is(token, Kind::String) && document.word(token) == argument
                    })
                });
                if callee.rule.is_some() {
                    return Some((callee, fixed));
                }
                without_rule = without_rule.or(Some((callee, fixed)));
            }
        }
        without_rule
    }

    /// For a macro that hands a rule to another function, as `wrap(rules["rust_library"])(**kwargs)` does: the rule in
    /// its body that has the macro's name, or else the only rule there.
    fn rule_named_in(&self, def: &Def, name: &str, hops: usize) -> Option<Callee> {
        let document = self.document;
        let mut rules = Vec::new();
        for token in def.body.clone() {
            // A name before `=` is that of an argument or of a new variable.
            if !document.is_mark(token + 1, "=")
                && let Some(Symbol::Value(value)) = self.symbol_ending_at(token, def)
                && let Some(rule_name) = RuleDetails::name_of(value.value())
            {
                rules.push((rule_name, value));
            }
        }
        let namesake = rules.iter().find(|(rule_name, _)| rule_name.as_str() == name);
        let (_, rule) = match namesake {
            Some(namesake) => namesake,
            None if rules.iter().map(|(rule_name, _)| rule_name).all_equal() => rules.first()?,
            None => return None,
        };
        self.callee(&Symbol::Value(rule.dupe()), name, hops + 1)
    }

    /// The meaning of a chain of names, or of `chain["key"]`, that ends at a token of a function.
    fn symbol_ending_at(&self, token: usize, def: &Def) -> Option<Symbol> {
        let document = self.document;
        let defs = std::slice::from_ref(def);
        if !document.is_mark(token, "]") {
            return self.resolve(&document.chain_ending_at(token)?, defs);
        }
        let owner = token.checked_sub(3)?;
        if !document.is_mark(owner + 1, "[") || !document.is(owner + 2, Kind::String) {
            return None;
        }
        let Symbol::Value(dict) = self.resolve(&document.chain_ending_at(owner)?, defs)? else {
            return None;
        };
        let entry = dict.try_map(|dict| {
            let entries = DictRef::from_value(dict.to_value()).ok_or(())?;
            entries.get_str(document.word(owner + 2)).and_then(Value::unpack_frozen).ok_or(())
        });
        self.loader.undefer(entry.ok()?).ok().map(Symbol::Value)
    }
}

/// A macro's own parameters, and then those that its `**kwargs` can reach.
fn merge(mut own: DocFunction, inner: DocFunction, fixed: &[&str]) -> DocFunction {
    for param in inner.params.pos_or_named.into_iter().chain(inner.params.named_only) {
        let mut own_params = own.params.pos_or_named.iter_mut().chain(&mut own.params.named_only);
        match own_params.find(|own| own.name == param.name) {
            Some(namesake) if namesake.docs.is_none() => namesake.docs = param.docs,
            Some(_) => {}
            None if fixed.contains(&param.name.as_str()) => {}
            None => own.params.named_only.push(param),
        }
    }
    own.params.kwargs = inner.params.kwargs;
    own.docs = own.docs.or(inner.docs);
    own
}
