//! The answer of `sika settings`, for people and as JSON.

use itertools::Itertools;
use serde_json::{Value as Json, json};
use sika_configure::settings::Catalogue;
use sika_configure::{Modifier, Semantics};
use sika_core::{Label, Place, Setting, SettingDefault};
use sika_graph::{AsString, Value};
use sika_project::Project;
use unicode_width::UnicodeWidthStr;

use crate::places;

pub struct Settings<'a> {
    project: &'a Project,
    semantics: &'a Semantics,
    catalogue: &'a Catalogue,
}

impl<'a> Settings<'a> {
    pub fn new(project: &'a Project, semantics: &'a Semantics, catalogue: &'a Catalogue) -> Self {
        Settings { project, semantics, catalogue }
    }

    /// The select of a default that is one.
    fn selected_default(&self, setting: Setting) -> Option<Value> {
        let providers =
            self.semantics.frontend.configuration_providers(setting.label.into()).ok()?;
        providers.selected_default.clone()
    }

    fn shown_place(&self, label: impl Into<Label>) -> String {
        let place = places::of_target(self.semantics, label);
        place.map(|place| places::shown(self.project, place)).unwrap_or_default()
    }

    fn aliases(&self, label: Label) -> String {
        self.catalogue.aliases_of(label).map(|name| format!("?{name}")).join(" ")
    }

    fn place_of_alias(&self, name: &str) -> Option<Place> {
        let of_constructor = self.semantics.constructor_aliases().unwrap_or_default();
        if of_constructor.iter().any(|(other, _)| other == name) {
            return None;
        }
        places::of_buckconfig(self.project, "alias", name)
    }

    pub fn text(&self) -> String {
        let mut sections = Vec::new();
        for (setting, values) in &self.catalogue.settings {
            sections.push(self.section_of_setting(*setting, values));
        }

        let mut rows = Vec::new();
        for (label, values) in &self.catalogue.combinations {
            let values = values.iter().map(|value| value.value.short_name()).join(", ");
            rows.push([label.to_string(), self.aliases((*label).into()), values]);
        }
        if !rows.is_empty() {
            sections.push(format!("Several values at once\n{}", table(&rows)));
        }

        // An alias of one value or one platform stands beside that.
        let mut rows = Vec::new();
        for (name, modifiers) in &self.catalogue.aliases {
            if !matches!(modifiers[..], [Modifier::Label(only)] if self.is_listed(only)) {
                rows.push([format!("?{name}"), modifiers.iter().join(", "), String::new()]);
            }
        }
        if !rows.is_empty() {
            sections.push(format!("Other aliases\n{}", table(&rows)));
        }
        if sections.is_empty() {
            return "No setting is defined or used.\n".to_owned();
        }
        sections.join("\n")
    }

    fn is_listed(&self, label: Label) -> bool {
        self.catalogue.settings.iter().any(|(_, values)| values.contains(&label))
            || self.catalogue.combinations.iter().any(|(other, _)| Label::from(*other) == label)
    }

    fn section_of_setting(&self, setting: Setting, values: &[Label]) -> String {
        let mut rows = Vec::new();
        for &value in values {
            let is_default = setting.default == SettingDefault::Fixed(value);
            let remark = if is_default { "the default" } else { "" };
            rows.push([value.to_string(), self.aliases(value), remark.to_owned()]);
        }
        let mut section =
            format!("{}  ({})\n{}", setting.label, self.shown_place(setting.label), table(&rows));
        if let Some(select) = self.selected_default(setting) {
            section.push_str(&format!("  the default is {}\n", describe_default(&select)));
        }
        section
    }

    pub fn json(&self) -> Json {
        let place = |label: Label| places::json(places::of_target(self.semantics, label));
        let entry = |label: Label| {
            let aliases = self.catalogue.aliases_of(label).collect_vec();
            json!({"label": AsString(label), "aliases": aliases, "place": place(label)})
        };
        let mut settings = Vec::new();
        for (setting, values) in &self.catalogue.settings {
            let default = match setting.default {
                SettingDefault::None => Json::Null,
                SettingDefault::Fixed(value) => json!(AsString(value)),
                SettingDefault::Selected => {
                    self.selected_default(*setting).as_ref().map_or(Json::Null, default_json)
                }
            };
            settings.push(json!({
                "label": AsString(setting.label),
                "place": place(setting.label.into()),
                "default": default,
                "values": values.iter().map(|&value| entry(value)).collect_vec(),
            }));
        }
        let mut combinations = Vec::new();
        for (label, values) in &self.catalogue.combinations {
            let mut combination = entry((*label).into());
            combination["values"] = values.iter().map(|value| value.value.to_string()).collect();
            combinations.push(combination);
        }
        let mut aliases = Vec::new();
        for (name, modifiers) in &self.catalogue.aliases {
            aliases.push(json!({
                "name": name,
                "modifiers": modifiers.iter().map(Modifier::to_string).collect_vec(),
                "place": places::json(self.place_of_alias(name)),
            }));
        }
        json!({"version": 1, "settings": settings, "combinations": combinations, "aliases": aliases})
    }
}

/// `o0 for root//config:mode[dev], otherwise o2`
fn describe_default(default: &Value) -> String {
    let Value::Select(select) = default else {
        return default
            .label()
            .map_or("no value".to_owned(), |value| value.short_name().to_string());
    };
    let branch = |value: &Value| match value {
        Value::Select(_) => format!("({})", describe_default(value)),
        _ => describe_default(value),
    };
    let mut parts = Vec::new();
    for (key, value) in &select.branches {
        parts.push(format!("{} for {key}", branch(value)));
    }
    if let Some(value) = &select.default {
        parts.push(format!("otherwise {}", branch(value)));
    }
    parts.join(", ")
}

/// A value's label, `null`, or an object from each key of a select to one of these.
fn default_json(default: &Value) -> Json {
    let Value::Select(select) = default else { return json!(default.label().map(AsString)) };
    let mut branches = serde_json::Map::new();
    for (key, value) in &select.branches {
        branches.insert(key.to_string(), default_json(value));
    }
    if let Some(value) = &select.default {
        branches.insert("DEFAULT".to_owned(), default_json(value));
    }
    branches.into()
}

/// Indented rows, with their columns lined up. A column that is empty throughout takes no room.
fn table(rows: &[[String; 3]]) -> String {
    let widths =
        [0, 1, 2].map(|column| rows.iter().map(|row| row[column].width()).max().unwrap_or(0));
    let mut text = String::new();
    for row in rows {
        let mut line = String::new();
        for (cell, width) in row.iter().zip(widths) {
            if width > 0 {
                line.push_str(&format!("  {cell}{}", " ".repeat(width - cell.width())));
            }
        }
        text.push_str(line.trim_end());
        text.push('\n');
    }
    text
}
