//! Stands in for the decompressors, in the quick build that leaves them out.

use super::{Codec, Container};
use anyhow::{Result, bail};
use std::fs::File;
use std::io::Read;

pub fn stream(container: Container, _: &File, _: u64) -> Result<Box<dyn Read + '_>> {
    bail!("this build cannot unpack {container}")
}

pub fn block(_: Codec, _: &[u8]) -> Result<Box<dyn Read + '_>> {
    bail!("this build cannot unpack compressed blocks")
}
