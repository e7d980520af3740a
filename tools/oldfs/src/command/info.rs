//! `oldfs info`: every volume on a disk, and how to select it.

use super::list::column_widths;
use super::open::{Disk, bytes_of};
use super::terminal::{self, Job, Output, json_name};
use crate::{Image, Size};
use anyhow::{Context, Result, ensure};
use fsmod::locate::{Found, Place, Scan, SectorOrder};
use fsmod::{Escaped, Usage, Volume};
use serde_json::{Value, json};
use std::io::Write;

const HEADINGS: [&str; 7] = ["SELECT", "OFFSET", "FORMAT", "SIZE", "FREE", "STATE", "FOUND AS"];

#[derive(clap::Args)]
pub struct Info {
    #[command(flatten)]
    disk: Disk,
    /// Print one object
    #[arg(long)]
    json: bool,
}

/// What is known of one volume.
struct Summary {
    /// What `-p` calls it. One that was named by its offset has no such name.
    partition: Option<String>,
    origin: String,
    place: Place,
    /// How many bytes the image has for it.
    present: u64,
    info: fsmod::Result<fsmod::Info>,
    usage: Option<Usage>,
}

impl Info {
    pub fn run(self) -> Result<()> {
        let mut image = self.disk.file.open(&mut Job::quiet())?;
        let volumes = self.volumes(&mut image).context(self.disk.file.name())?;
        terminal::print(|out| match self.json {
            true => self.write_json(out, &image, &volumes),
            false => self.write_text(out, &image, &volumes),
        })?;
        let faults: Vec<_> = volumes.iter().filter_map(Summary::fault).collect();
        ensure!(faults.len() < volumes.len(), "{}: {}", self.disk.file.name(), faults[0]);
        Ok(())
    }

    fn volumes(&self, image: &mut Image) -> Result<Vec<Summary>> {
        let _scanning = Job::waiting("scanning");
        let Disk { format, partition, offset, .. } = &self.disk;
        if let Some(offset) = offset {
            let place = Place::new(image.align_to(*offset), u64::MAX);
            let info = fsmod::probe(&mut place.open(&mut *image), *format);
            return Ok(vec![self.summary(image, None, "given offset".into(), place, info)?]);
        }
        let found = match partition {
            Some(name) => vec![self.disk.select(image, name)?],
            None => self.disk.volumes(image, Scan::Full)?,
        };
        let summary = |Found { name, origin, place, info, .. }| {
            self.summary(image, Some(name), origin.to_string(), place, info)
        };
        found.into_iter().map(summary).collect()
    }

    fn summary(
        &self,
        image: &mut Image,
        partition: Option<String>,
        origin: String,
        place: Place,
        info: fsmod::Result<fsmod::Info>,
    ) -> Result<Summary> {
        let device = place.open(image);
        let present = bytes_of(&device);
        let (mut info, mut usage) = (info, None);
        if let Ok(mut volume) = Volume::open(device, &self.disk.options()?) {
            usage = volume.confirm().is_none().then(|| volume.usage().ok()).flatten();
            info = Ok(volume.info());
        }
        Ok(Summary { partition, origin, place, present, info, usage })
    }

    fn offset(&self, volume: &Summary) -> u64 {
        self.disk.offset.unwrap_or(volume.place.start.offset())
    }

    fn write_text(&self, out: &mut Output, image: &Image, volumes: &[Summary]) -> Result<()> {
        let name = self.disk.file.name();
        write!(out, "{}: {}", Escaped(name.as_bytes()), Size(bytes_of(image)))?;
        for container in image.containers().iter().rev() {
            write!(out, ", in {container}")?;
        }
        writeln!(out, "\n")?;
        let mut rows = vec![HEADINGS.map(String::from).to_vec()];
        rows.extend(volumes.iter().map(|volume| volume.row(self.offset(volume))));
        let widths = column_widths(&rows);
        for row in &rows {
            let cells = row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  "));
            writeln!(out, "{}", cells.collect::<String>().trim_end())?;
        }
        writeln!(out)?;
        for (volume, row) in volumes.iter().zip(&rows[1..]) {
            writeln!(out, "{}: {}", row[0], volume.details().join("; "))?;
        }
        Ok(())
    }

    fn write_json(&self, out: &mut Output, image: &Image, volumes: &[Summary]) -> Result<()> {
        let containers = image.containers().iter().map(ToString::to_string);
        let volumes = volumes.iter().map(|volume| volume.object(self.offset(volume)));
        let object = json!({
            "image": self.disk.file.name(),
            "bytes": bytes_of(image),
            "containers": containers.collect::<Value>(),
            "damage": image.damage(),
            "volumes": volumes.collect::<Value>(),
        });
        Ok(writeln!(out, "{}", terminal::json(&object))?)
    }
}

impl Summary {
    /// Why it cannot be opened, or is not to be trusted.
    fn fault(&self) -> Option<String> {
        match &self.info {
            Ok(info) => info.doubt.map(|doubt| format!("this reading is doubtful: {doubt}")),
            Err(error) => Some(error.to_string()),
        }
    }

    fn row(&self, offset: u64) -> Vec<String> {
        let info = self.info.as_ref().ok();
        let cells = [
            self.partition.as_ref().map(|name| format!("-p {name}")).or(Some("--offset".into())),
            Some(offset.to_string()),
            info.map(|info| info.format.to_string()),
            info.map(|info| Size(info.bytes).to_string()),
            self.usage.map(|usage| Size(usage.free_bytes).to_string()),
            info.map(|info| info.state.to_string()),
            Some(self.origin.clone()),
        ];
        cells.map(|cell| cell.unwrap_or("?".into())).to_vec()
    }

    fn details(&self) -> Vec<String> {
        let info = match &self.info {
            Ok(info) => info,
            Err(error) => return vec![error.to_string()],
        };
        let free_inodes = self.usage.map(|usage| format!(", {} free", usage.free_inodes));
        let missing = info.bytes.saturating_sub(self.present);
        let order = self.place.order;
        let details = [
            self.fault(),
            (!info.variant.is_empty()).then(|| info.variant.into()),
            (!info.label.is_empty()).then(|| format!("label \"{}\"", Escaped(&info.label))),
            Some(format!("{} byte order", info.byte_order)),
            self.place.swapped.then(|| "the dump is byte-swapped".into()),
            (order != SectorOrder::Logical).then(|| format!("sector order {order}")),
            Some(format!("{}-byte blocks", info.block_size)),
            (info.fragment_size != info.block_size)
                .then(|| format!("{}-byte fragments", info.fragment_size)),
            Some(format!("{}-byte names", info.limits.name_length)),
            Some(format!("{} inodes{}", info.inodes, free_inodes.unwrap_or_default())),
            (missing > 0).then(|| format!("the image ends {} early", Size(missing))),
        ];
        details.into_iter().flatten().collect()
    }

    fn object(&self, offset: u64) -> Value {
        let info = self.info.as_ref().ok();
        json!({
            "partition": self.partition,
            "offset": offset,
            "found_as": self.origin,
            "byte_swapped": self.place.swapped,
            "sector_order": self.place.order.name(),
            "doubt": info.and_then(|info| info.doubt),
            "error": self.info.as_ref().err().map(ToString::to_string),
            "format": info.map(|info| info.format.name()),
            "variant": info.map(|info| info.variant),
            "label": info.map(|info| json_name(&info.label)),
            "state": info.map(|info| info.state.to_string()),
            "byte_order": info.map(|info| info.byte_order.to_string()),
            "block_size": info.map(|info| info.block_size),
            "fragment_size": info.map(|info| info.fragment_size),
            "name_length": info.map(|info| info.limits.name_length),
            "bytes": info.map(|info| info.bytes),
            "missing_bytes": info.map(|info| info.bytes.saturating_sub(self.present)),
            "free_bytes": self.usage.map(|usage| usage.free_bytes),
            "inodes": info.map(|info| info.inodes),
            "free_inodes": self.usage.map(|usage| usage.free_inodes),
        })
    }
}
