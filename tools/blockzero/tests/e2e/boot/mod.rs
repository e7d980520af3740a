//! The loader, and `blockzero image`.

mod damage;
mod direct;
mod failures;
mod firmware;
mod image;
mod kernels;
mod machine;
mod prompt;
