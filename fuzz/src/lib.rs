//! What the fuzzers share with each other, and with fsmod's tests of damaged volumes.

pub mod container;
#[path = "../../fsmod/tests/engine/ordeal.rs"]
pub mod ordeal;
#[path = "../../fsmod/tests/engine/specimen.rs"]
pub mod specimen;
#[path = "../../fsmod/tests/engine/support.rs"]
pub mod support;
#[path = "../../fsmod/tests/engine/wounds.rs"]
mod wounds;

pub use wounds::damaged;
