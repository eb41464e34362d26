//! The plan of a build, kept from one run to the next so that most builds run no rule.
//!
//! A stored plan serves in two ways. If no file that loading looked at has changed, all of it holds, and nothing is
//! configured or analysed. Otherwise the graph is configured again, each node gets a [key](crate::NodeKeys) from all that its
//! rule can see, and the plan keeps the nodes whose keys are the same.
//!
//! Whatever the plan lacks comes from a real analysis, which starts only when it is first needed. Providers cannot be
//! stored, so that analysis also runs the rules of all that the missing part depends on.

mod planner;
mod stored;

pub use planner::CachedPlanner;
pub use stored::StoredPlan;
