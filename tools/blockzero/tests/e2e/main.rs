//! End-to-end tests: the real `blockzero` command, and the real guest in an emulator.

mod boot;
pub mod harness;
