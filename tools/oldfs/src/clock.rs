//! The time that changes to a volume are stamped with.

use anyhow::{Context, Result};
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

/// The time that `SOURCE_DATE_EPOCH` fixes for a reproducible build, if it is set.
pub fn source_date_epoch() -> Result<Option<i64>> {
    let Some(value) = std::env::var_os("SOURCE_DATE_EPOCH").filter(|value| !value.is_empty())
    else {
        return Ok(None);
    };
    let seconds = value.to_str().and_then(|text| text.parse::<u32>().ok());
    let seconds = seconds.with_context(|| {
        format!("SOURCE_DATE_EPOCH is {value:?}, which is not a number of seconds since 1970")
    })?;
    Ok(Some(seconds.into()))
}

/// The host's clock in seconds since 1970, stopped at `SOURCE_DATE_EPOCH` if that is set.
pub fn clock() -> Result<Arc<dyn Fn() -> i64 + Send + Sync>> {
    let fixed = source_date_epoch()?;
    Ok(Arc::new(move || fixed.unwrap_or_else(now)))
}

fn now() -> i64 {
    let elapsed = SystemTime::now().duration_since(UNIX_EPOCH);
    elapsed.map_or(0, |elapsed| elapsed.as_secs() as i64)
}
