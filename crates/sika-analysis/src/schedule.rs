//! Works on each node of a graph as soon as its dependencies are done, on all threads.

use std::sync::atomic::{AtomicUsize, Ordering};

use rustc_hash::FxHashMap;
use sika_configure::Node;

struct Task<'e> {
    node: Node<'e>,
    /// How many of its edges lead to a task that is not done.
    waiting: AtomicUsize,
    /// One for each edge that leads to it.
    dependents: Vec<usize>,
}

/// Calls `work` for each node at or below `roots` that is not done. A forward node stands for its `actual`.
pub(crate) fn bottom_up<'e>(
    roots: impl Iterator<Item = Node<'e>>,
    is_done: impl Fn(Node<'e>) -> bool,
    work: impl Fn(Node<'e>) + Sync,
) {
    let mut tasks: Vec<Task> = Vec::new();
    let mut indices = FxHashMap::default();
    let mut task_of = |node: Node<'e>, tasks: &mut Vec<Task<'e>>| {
        let node = node.actual();
        *indices.entry(node.id).or_insert_with(|| {
            if is_done(node) {
                return None;
            }
            tasks.push(Task { node, waiting: AtomicUsize::new(0), dependents: Vec::new() });
            Some(tasks.len() - 1)
        })
    };
    for root in roots {
        task_of(root, &mut tasks);
    }
    let mut leaves = Vec::new();
    let mut index = 0;
    while index < tasks.len() {
        for dep in tasks[index].node.deps() {
            if let Some(dep) = task_of(dep, &mut tasks) {
                tasks[dep].dependents.push(index);
                *tasks[index].waiting.get_mut() += 1;
            }
        }
        if *tasks[index].waiting.get_mut() == 0 {
            leaves.push(index);
        }
        index += 1;
    }
    rayon::scope(|scope| {
        for leaf in leaves {
            spawn(scope, &tasks, leaf, &work);
        }
    });
}

fn spawn<'s, 'e>(
    scope: &rayon::Scope<'s>,
    tasks: &'s [Task<'e>],
    index: usize,
    work: &'s (impl Fn(Node<'e>) + Sync),
) {
    scope.spawn(move |scope| {
        work(tasks[index].node);
        for &dependent in &tasks[index].dependents {
            if tasks[dependent].waiting.fetch_sub(1, Ordering::AcqRel) == 1 {
                spawn(scope, tasks, dependent, work);
            }
        }
    });
}
