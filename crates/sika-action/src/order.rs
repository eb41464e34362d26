//! The orders in which the members of a transitive set can be visited.

use std::collections::VecDeque;
use std::hash::Hash;

use allocative::Allocative;
use dupe::Dupe;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub enum Order {
    /// Depth first, but a set keeps the place that it got when its first parent was visited.
    Preorder,
    Postorder,
    /// Each set after all its parents: the order that a linker wants.
    Topological,
    BreadthFirst,
    DepthFirst,
}

impl Order {
    /// `root` and the nodes below it, each once. Nodes with the same `key` are the same.
    pub fn visit<N, I, K>(self, root: N, children: impl Fn(N) -> I, key: impl Fn(N) -> K) -> Vec<N>
    where
        N: Copy,
        I: DoubleEndedIterator<Item = N>,
        K: Eq + Hash,
    {
        let mut seen = FxHashSet::default();
        let mut is_new = |node| seen.insert(key(node));
        let mut order = Vec::new();
        match self {
            Order::Preorder => {
                let mut stack = vec![root];
                while let Some(node) = stack.pop() {
                    order.push(node);
                    stack.extend(children(node).rev().filter(|&child| is_new(child)));
                }
            }
            Order::DepthFirst => {
                let mut stack = vec![root];
                while let Some(node) = stack.pop() {
                    if is_new(node) {
                        order.push(node);
                        stack.extend(children(node).rev());
                    }
                }
            }
            Order::BreadthFirst => {
                let mut queue = VecDeque::from([root]);
                while let Some(node) = queue.pop_front() {
                    order.push(node);
                    queue.extend(children(node).filter(|&child| is_new(child)));
                }
            }
            Order::Postorder => {
                let mut stack = vec![(root, children(root))];
                while let Some((node, rest)) = stack.last_mut() {
                    if let Some(child) = rest.find(|&child| is_new(child)) {
                        stack.push((child, children(child)));
                    } else {
                        order.push(*node);
                        stack.pop();
                    }
                }
            }
            Order::Topological => {
                let mut parents_left = FxHashMap::<K, usize>::default();
                let mut stack = vec![root];
                while let Some(node) = stack.pop() {
                    for child in children(node) {
                        let parents = parents_left.entry(key(child)).or_default();
                        *parents += 1;
                        if *parents == 1 {
                            stack.push(child);
                        }
                    }
                }
                stack.push(root);
                while let Some(node) = stack.pop() {
                    order.push(node);
                    for child in children(node).rev() {
                        let parents = parents_left.entry(key(child)).or_insert(1);
                        *parents -= 1;
                        if *parents == 0 {
                            stack.push(child);
                        }
                    }
                }
            }
        }
        order
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_order_visits_a_shared_child_once() {
        let children = |node: char| match node {
            'a' => "bcd".chars(),
            'b' => "ce".chars(),
            'd' => "e".chars(),
            _ => "".chars(),
        };
        let walk = |order: Order| String::from_iter(order.visit('a', children, |node| node));
        assert_eq!(walk(Order::Preorder), "abecd");
        assert_eq!(walk(Order::Postorder), "cebda");
        assert_eq!(walk(Order::Topological), "abcde");
        assert_eq!(walk(Order::BreadthFirst), "abcde");
        assert_eq!(walk(Order::DepthFirst), "abced");
    }
}
