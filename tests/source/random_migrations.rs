//! On random projects, the migrations leave every answer as it was. The answers come from `cquery`, and not from the
//! proof that `migrate` makes for itself.

use std::collections::BTreeSet;
use std::fmt::Write;

use fastrand::Rng;

use crate::fixture::Fixture;

const SETTINGS: [(&str, [&str; 2]); 3] =
    [("os", ["linux", "macos"]), ("san", ["asan", "tsan"]), ("link", ["static", "shared"])];
const PLATFORMS: usize = 3;

fn random_project(rng: &mut Rng) -> Fixture {
    let mut config = String::from(
        "-- config/BUCK --\nconfig_setting(name = 'fast', values = {'build.mode': 'opt'})\n",
    );
    for (setting, values) in SETTINGS {
        writeln!(config, "constraint_setting(name = '{setting}')").unwrap();
        if rng.bool() {
            writeln!(config, "[constraint_value(name = v, constraint_setting = ':{setting}') for v in {values:?}]").unwrap();
        } else {
            for value in values {
                writeln!(config, "constraint_value(name = '{value}', constraint_setting = ':{setting}')  # {value}").unwrap();
            }
        }
    }
    // Now and then a platform leaves a setting out, which is what makes a conversion unsafe.
    for platform in 0..PLATFORMS {
        let values: Vec<_> = SETTINGS
            .iter()
            .filter_map(|(_, values)| values.get(rng.usize(0..15) / 7))
            .map(|value| format!(":{value}"))
            .collect();
        writeln!(config, "platform(name = 'p{platform}', constraint_values = {values:?})").unwrap();
    }

    let mut files = config;
    let mut earlier: Vec<String> = Vec::new();
    for package in ["lib", "app", "app/test"] {
        writeln!(files, "-- {package}/BUCK --").unwrap();
        for name in ["a", "b"] {
            let value = SETTINGS[rng.usize(0..3)].1[rng.usize(0..2)];
            let key = match rng.u8(0..5) {
                0 => format!("'//config:' + '{value}'"),
                1 => "'//config:fast'".to_owned(),
                _ => format!("'//config:{value}'"),
            };
            let dep = rng.choice(&earlier).map(|dep| format!("'{dep}'")).unwrap_or_default();
            let mut call = format!("genrule(name = '{name}', out = 'o', visibility = ['PUBLIC'], ");
            write!(call, "cmd = select({{{key}: 'x', 'DEFAULT': 'y'}}), srcs = select({{'//config:{value}': [], 'DEFAULT': [{dep}]}})").unwrap();
            if rng.u8(0..5) > 0 {
                write!(call, ", default_target_platform = '//config:p{}'", rng.usize(0..PLATFORMS))
                    .unwrap();
            }
            if rng.u8(0..8) == 0 {
                write!(call, ", target_compatible_with = ['//config:{value}']").unwrap();
            }
            writeln!(files, "{call})").unwrap();
            earlier.push(format!("//{package}:{name}"));
        }
    }
    Fixture::native(&files)
}

/// For each top-level target, its attributes and those of all below it, without the names of configurations.
fn answer(project: &Fixture, flags: &str) -> BTreeSet<String> {
    fn unfold(nodes: &serde_json::Value, label: &str) -> String {
        let node = &nodes[label];
        let deps =
            node["deps"].as_array().unwrap().iter().map(|dep| unfold(nodes, dep.as_str().unwrap()));
        format!(
            "{} {} {:?}",
            label.split(' ').next().unwrap(),
            node["attrs"]["cmd"],
            deps.collect::<Vec<_>>()
        )
    }
    let graph = project.json(&format!("configure //lib/... //app/... --json {flags}"));
    graph["targets"]
        .as_array()
        .unwrap()
        .iter()
        .map(|label| unfold(&graph["nodes"], label.as_str().unwrap()))
        .collect()
}

#[test]
fn random_projects_keep_their_answers() {
    let seeds = std::env::var("SIKA_MIGRATE_SEEDS").map_or(4, |seeds| seeds.parse().unwrap());
    let mut changed = BTreeSet::new();
    for seed in 0..seeds {
        let mut rng = Rng::with_seed(seed);
        let project = random_project(&mut rng);
        // Each command line is a platform's part and a mode's part, which the tables of the migrations rewrite.
        let mut lines = vec![[String::new(), String::new()]];
        for platform in 0..PLATFORMS {
            let mode = if rng.bool() { "-c build.mode=opt" } else { "" };
            lines.push([format!("--target-platforms //config:p{platform}"), mode.to_owned()]);
        }
        let answers: Vec<_> = lines.iter().map(|line| answer(&project, &line.join(" "))).collect();

        let mut migrations = ["constraints", "platforms", "config build.mode"];
        rng.shuffle(&mut migrations);
        for migration in migrations {
            let output = project.ok(&format!("migrate {migration} --write"));
            let table = output.lines().skip_while(|line| !line.starts_with("In place of")).skip(1);
            for (old, new) in table.filter_map(|row| row.rsplit_once(' ')) {
                let old = old.trim_end();
                for part in lines.iter_mut().flatten() {
                    if part == old {
                        *part = new
                            .strip_prefix('?')
                            .map(|modifiers| format!("-m {modifiers}"))
                            .unwrap_or_default();
                    } else if part.starts_with("-m ") {
                        *part = part.replace(old, new);
                    }
                }
            }
            changed.extend((!output.is_empty()).then_some(migration));
            assert_eq!(
                project.ok(&format!("migrate {migration}")),
                "",
                "seed {seed}: a second `{migration}`"
            );
        }
        for (line, expected) in lines.iter().zip(&answers) {
            assert_eq!(&answer(&project, &line.join(" ")), expected, "seed {seed}, {line:?}");
        }
    }
    assert_eq!(changed.len(), 3, "some migration never had anything to do");
}
