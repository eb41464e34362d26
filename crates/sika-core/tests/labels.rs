//! Labels are numbers, handed out in the order that they are met. Nothing that users see may depend on that order.

use std::collections::BTreeMap;
use std::thread;

use sika_core::{Label, TargetLabel, TargetMap};

fn label(text: &str) -> Label {
    Label::from_canonical(text).unwrap()
}

fn targets(package: &str, count: usize) -> Vec<TargetLabel> {
    (0..count).map(|number| label(&format!("r//{package}:t{number}")).target()).collect()
}

#[test]
fn labels_sort_by_their_text_and_not_by_their_age() {
    let sorted = ["a//z:z", "r//a:b", "r//a:b[x]", "r//a:b[x][y]", "r//a:b[y]", "r//a:c", "r//b:a"];
    let mut labels: Vec<Label> = sorted.into_iter().rev().map(label).collect();
    labels.sort();
    assert_eq!(labels.iter().map(Label::to_string).collect::<Vec<_>>(), sorted);
}

#[test]
fn a_label_with_an_empty_subtarget_is_its_target() {
    let target = label("r//p:t[sub]").target();
    assert_eq!(target.with_subtarget(&[]), label("r//p:t"));
    assert_ne!(Label::from(target), label("r//p:t[sub]"));
}

#[test]
fn a_label_is_stored_as_its_text() {
    let stored = postcard::to_stdvec(&label("cell//package:name[sub]")).unwrap();
    assert_eq!(stored, b"\x04cell\x07package\x04name\x01\x03sub");
    assert_eq!(postcard::from_bytes(&stored), Ok(label("cell//package:name[sub]")));
}

#[test]
fn threads_that_meet_a_label_at_once_agree_on_it() {
    let met: Vec<_> = (0..4).map(|_| thread::spawn(|| targets("raced", 5000))).collect();
    for thread in met {
        assert_eq!(thread.join().unwrap(), targets("raced", 5000));
    }
}

#[test]
fn a_target_map_holds_what_it_was_given_however_sparse() {
    let all = targets("mapped", 3000);
    for (seed, count) in [1, 10, 100, 1000, 3000].into_iter().enumerate() {
        let mut order = all.clone();
        fastrand::Rng::with_seed(seed as u64).shuffle(&mut order);
        let (mut map, mut model) = (TargetMap::default(), BTreeMap::new());
        for (number, &target) in (0..count).zip(&order) {
            assert_eq!(map.get(target), None);
            map.insert(target, number);
            model.insert(target, number);
        }
        for &target in &all {
            assert_eq!(map.get(target), model.get(&target).copied(), "{target} of {count}");
        }
    }
}
