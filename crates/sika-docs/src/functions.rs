//! The `def`s of a document, read from its tokens, so that they are known in a file with errors too.

use std::ops::Range;

use starlark::docs::{DocFunction, DocParam, DocParams, DocString, DocStringKind};
use starlark::typing::Ty;

use crate::{Document, Kind};

/// A `def`. All numbers are those of tokens.
#[derive(Clone, Debug)]
pub struct Def {
    pub name: usize,
    /// From behind the colon to the end of the function.
    pub body: Range<usize>,
    /// In bytes. Zero for a function at the top level.
    pub indent: usize,
}

pub(crate) struct Parameter<'d> {
    /// Empty for a lone `*` or `/`.
    pub name: &'d str,
    pub stars: usize,
    /// The first name of its type.
    pub annotation: Option<&'d str>,
    pub default: Option<&'d str>,
}

impl Document {
    /// All of them in the order of the text, with those inside others.
    pub fn defs(&self) -> impl Iterator<Item = Def> {
        (0..self.tokens.len()).filter_map(|token| self.def_at(token))
    }

    pub fn def_named(&self, name: &str) -> Option<Def> {
        self.defs().filter(|def| self.word(def.name) == name).min_by_key(|def| def.indent)
    }

    /// The functions whose bodies hold an offset, innermost first.
    pub fn defs_around(&self, offset: usize) -> Vec<Def> {
        let line_start = self.line(self.line_of(offset)).start;
        let before = &self.text[line_start..offset];
        let indent = before.len() - before.trim_start().len();

        let mut around = Vec::new();
        for def in self.defs() {
            let start = self.tokens[def.body.start - 1].span.end;
            let last = self.tokens[def.body.end - 1].span.end;
            let next = self.tokens.get(def.body.end).map_or(usize::MAX, |next| next.span.start);
            // Between a function's last token and the next one, only the indentation says where the cursor is.
            if (start..=last).contains(&offset)
                || ((last..next).contains(&offset) && indent > def.indent)
            {
                around.push(def);
            }
        }
        around.reverse();
        around
    }

    fn def_at(&self, keyword: usize) -> Option<Def> {
        if !self.is_name(keyword, "def") || self.callee(keyword + 2).is_none() {
            return None;
        }
        let indent = self.indent_before(keyword)?;
        let end = self.statement_end(keyword);
        let colon = (self.tokens[keyword + 2].last + 1..end)
            .find(|&token| self.tokens[token].parent.is_none() && self.is_mark(token, ":"))?;
        Some(Def { name: keyword + 1, body: colon + 1..end, indent })
    }

    pub(crate) fn parameters(&self, def: &Def) -> Vec<Parameter<'_>> {
        let bracket = def.name + 1;
        let mut parameters = Vec::new();
        for item in self.items(bracket) {
            let stars = item.clone().take_while(|&token| self.is_mark(token, "*")).count();
            let name = item.start + stars;
            let mut parameter = Parameter { name: "", stars, annotation: None, default: None };
            if name < item.end && self.is(name, Kind::Name) {
                parameter.name = self.word(name);
            }
            if self.is_mark(name + 1, ":") && self.is(name + 2, Kind::Name) {
                parameter.annotation = Some(self.word(name + 2));
            }
            if let Some(equals) = item.clone().find(|&token| self.is_mark(token, "="))
                && equals + 1 < item.end
            {
                parameter.default = Some(&self.text[self.span(&(equals + 1..item.end))]);
            }
            parameters.push(parameter);
        }
        parameters
    }

    /// A function's parameters and the variables that it assigns, each as the token that first binds it.
    pub fn locals(&self, def: &Def) -> Vec<usize> {
        let mut locals = Vec::new();
        for mut item in self.items(def.name + 1) {
            locals.extend(item.find(|&token| self.is(token, Kind::Name)));
        }
        let mut is_in_loop_variables = false;
        for token in def.body.clone() {
            if self.is_name(token, "for") || self.is_name(token, "in") {
                is_in_loop_variables = self.word(token) == "for";
            } else if self.is_binding(token) || (is_in_loop_variables && self.is(token, Kind::Name))
            {
                locals.push(token);
            }
        }
        locals
    }

    /// What the text says of a function. A build file's has no value to ask, and nor has one in a file with errors.
    pub(crate) fn written_docs(&self, def: &Def) -> DocFunction {
        let mut params = DocParams::default();
        let mut is_past_star = false;
        for parameter in self.parameters(def) {
            let param = DocParam {
                name: parameter.name.to_owned(),
                docs: None,
                typ: Ty::any(),
                default_value: parameter.default.map(str::to_owned),
            };
            is_past_star |= parameter.stars == 1;
            match parameter.stars {
                _ if parameter.name.is_empty() => {}
                0 if is_past_star => params.named_only.push(param),
                0 => params.pos_or_named.push(param),
                1 => params.args = Some(param),
                _ => params.kwargs = Some(param),
            }
        }
        let mut docs = None;
        if self.is(def.body.start, Kind::String) {
            docs = DocString::from_docstring(DocStringKind::Starlark, self.word(def.body.start));
        }
        DocFunction { docs, params, ..DocFunction::default() }
    }
}
