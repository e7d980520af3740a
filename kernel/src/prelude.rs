//! The names from Rust's own libraries, and the errors, that every layer uses.
//!
//! Each layer's `mod.rs` imports these and what it needs from the layers below it.
//! Its other files then begin with `use super::*`.

pub use crate::{error::*, global::Global, log, note};
pub use alloc::collections::{BTreeMap, BTreeSet, VecDeque};
pub use alloc::string::{String, ToString};
pub use alloc::{boxed::Box, format, rc::Rc, rc::Weak, vec, vec::Vec};
pub use core::cell::{Cell, RefCell};
pub use core::fmt::{self, Write};
pub use core::mem::{self, ManuallyDrop, offset_of};
pub use core::ops::{Deref, Range, RangeInclusive};
pub use core::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
pub use core::time::Duration;
