//! The engine's tests. Those marked `ignore` need `../shared`.

mod detection;
mod judges;
mod limits;
mod model;
mod placement;
mod relics;
mod requests;
mod samples;
mod support;
mod workload;
