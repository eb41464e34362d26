use sika_configure::{Modifier, Required};
use sika_core::{Dialect, Pattern, Request};
use sika_graph::{Edge, Incoming, RuleKind};

use crate::fake::*;

#[test]
fn a_required_default_blocks_a_later_value_and_is_then_dropped() {
    let mut fake = Fake::new(&Dialect::NATIVE);
    fake.node("app", vec![("default_cfg", edge(Edge::Modifier, &["mode[opt]", "os[macos]"]))]);
    let (engine, fake) = fake.engine();
    let required = Required {
        platform: Some(label("linux").target()),
        modifiers: vec![Modifier::Label(label("mode[dev]"))],
    };
    let modified = engine.semantics().modify(&fake.targets[1], &required);
    assert_eq!(modified.configuration.as_ref().unwrap().name(), "macos");
    let opt = fake.constraint("mode[opt]");
    assert_eq!(modified.effects[2].accesses.blocked, [(opt.setting, Some(opt.value))]);
    assert_eq!(modified.effects[3].set, [fake.constraint("os[macos]")]);
}

#[test]
fn modifiers_without_effect_get_a_warning() {
    let warning = |dialect, name, modifier: &str| {
        let mut fake = Fake::new(dialect);
        fake.add(RuleKind::Normal, Incoming::Fixed(transition("mode[opt]")), "release", vec![]);
        let (mut engine, _) = fake.engine();
        engine
            .configure(&[Request {
                pattern: Pattern::Target(label(name)),
                modifiers: vec![modifier.into()],
            }])
            .unwrap();
        engine.take_warnings().iter().map(|warning| warning.message.clone()).collect::<String>()
    };
    assert_eq!(warning(&Dialect::BUCK2, "release", "fast"), "nothing applies `fast`");
    assert_eq!(
        warning(&Dialect::NATIVE, "executors", "os[linux]"),
        "nothing applies `root//:os[linux]`"
    );
    assert_eq!(
        warning(&Dialect::NATIVE, "release", "mode[dev]"),
        "the incoming transition of `root//:release` replaces the required root//:mode[dev]"
    );
    assert_eq!(warning(&Dialect::NATIVE, "release", "os[linux]"), "");
}
