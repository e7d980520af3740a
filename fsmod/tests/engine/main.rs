//! The engine's tests. Those marked `ignore` need `../shared`.

mod model;
mod samples;
mod support;
mod workload;
