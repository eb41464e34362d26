//! Says why: explanations, differences, duplicates and pictures of configured graphs.
