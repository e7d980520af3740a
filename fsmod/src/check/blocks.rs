//! Pass 1: every inode, and the blocks that it claims.
//!
//! A first, silent walk finds which blocks are claimed twice. If anything is
//! wrong, a second walk reports and mends. Nobody can tell which of two files
//! owns a shared block, so each ends up with a copy of its own.

use super::Log;
use crate::bits::BitSet;
use crate::format::Family;
use crate::inode::Inode;
use crate::layout::{Layout, Run};
use crate::space::Census;
use crate::store::Store;
use crate::walk::{Pointer, Step};
use crate::{Format, Ino, Kind, Outcome, Result, SECTOR_SIZE, Volume};
use alloc::collections::BTreeSet;

/// How often one walk may enter an indirect block that it has been in before.
/// Without a limit, a few blocks that point at each other could take for ever.
const MOST_REVISITS: u32 = 256;

/// What one walk over all inodes learns.
struct Claims {
    census: Census,
    shared: BitSet,
    revisits: u32,
    /// Where the search for room for a copy goes on.
    rotor: u32,
}

/// The walk over one inode's pointers.
struct Owner<'a> {
    ino: Ino,
    /// The blocks that its size allows.
    blocks: u64,
    /// Whether an indirect block may lie past the end, as a failed write leaves one.
    lenient: bool,
    indirect: BTreeSet<u32>,
    units: u64,
    unreadable: bool,
    claims: &'a mut Claims,
    /// The first walk's claims, if this is the second.
    first: Option<&'a mut Claims>,
    log: &'a mut Log,
}

impl Volume<'_> {
    pub(super) fn check_blocks(&mut self, log: &mut Log) -> Result<Census> {
        let mut silent = Log::new(false, log.after_crash);
        let mut first = self.walk_inodes(&mut silent, None)?;
        if silent.is_clean() {
            return Ok(first.census);
        }
        if log.mending {
            self.begin()?;
        }
        Ok(self.walk_inodes(log, Some(&mut first))?.census)
    }

    pub(crate) fn take_census(&mut self) -> Result<Census> {
        Ok(self.walk_inodes(&mut Log::new(false, false), None)?.census)
    }

    fn walk_inodes(&mut self, log: &mut Log, mut first: Option<&mut Claims>) -> Result<Claims> {
        let layout = &self.store.layout;
        let mut claims = Claims {
            census: Census::new(layout),
            shared: BitSet::new(layout.units),
            revisits: 0,
            rotor: layout.data.start,
        };
        // FFS's first two inodes are never used.
        let start = if let Family::Ffs(_) = layout.family {
            layout.root.0
        } else {
            layout.inos.start
        };
        for ino in (start..layout.inos.end).map(Ino) {
            let Some((mut inode, mut changed)) = self.examine(log, ino)? else {
                continue;
            };
            let before = inode;
            self.reconcile_size(log, &mut inode)?;
            self.check_pointers(log, &mut inode, &mut claims, first.as_deref_mut())?;
            changed |= inode != before;
            if changed && log.mending {
                self.iupdate(&inode)?;
            }
            claims.census.set_kind(ino, Some(inode.stat.kind));
        }
        Ok(claims)
    }

    /// Decodes an inode, if it is in use and can be understood.
    /// Also says whether it must be written back.
    fn examine(&mut self, log: &mut Log, ino: Ino) -> Result<Option<(Inode, bool)>> {
        let (layout, raw) = self.store.raw_inode(ino)?;
        let free = layout.inode_is_free(raw);
        // BSD's checkers take leftovers in a free inode for damage.
        let strict = matches!(layout.family, Family::Ffs(_)) || layout.format == Format::Bsd211;
        let fields = layout.inode.fields;
        let blank = || {
            raw[fields.addresses.range()]
                .iter()
                .chain(&raw[fields.size.range()])
                .all(|&byte| byte == 0)
        };
        let decoded = if free {
            None
        } else {
            layout.decode(ino, raw).ok()
        };
        let flat =
            |inode: &Inode| layout.limits.kinds.contains(&Kind::Directory) || !inode.is_directory();
        let clear = match decoded {
            Some(inode) if ino == layout.root && inode.is_directory() => {
                return Ok(Some((inode, false)));
            }
            _ if ino == layout.root => {
                fault!(log, ino, "the root is not a directory");
                let mut root = layout.decode_as(ino, Kind::Directory, raw);
                root.stat.permissions |= 0o700;
                return Ok(Some((root, true)));
            }
            Some(inode) if !flat(&inode) => {
                fault!(log, ino, "is a directory, and bfs has only the root")
            }
            Some(inode)
                if inode.stat.kind == Kind::Symlink
                    && inode.stat.size > crate::volume::LONGEST_TARGET =>
            {
                fault!(log, ino, "is a symbolic link of {} bytes", inode.stat.size)
            }
            Some(inode) => return Ok(Some((inode, false))),
            None if !free => fault!(log, ino, "has no known type"),
            None => strict && !blank() && fault!(log, ino, "is free, but not blank"),
        };
        if clear {
            self.iclear(ino)?;
        }
        Ok(None)
    }

    fn check_pointers(
        &mut self,
        log: &mut Log,
        inode: &mut Inode,
        claims: &mut Claims,
        first: Option<&mut Claims>,
    ) -> Result<()> {
        let (layout, ino) = (&self.store.layout, inode.stat.ino);
        let strict = matches!(layout.family, Family::Ffs(_)) || layout.format == Format::Bsd211;
        // The file of bad blocks need not have a size to match.
        let blocks = if self.holds_bad_blocks(inode) {
            u64::MAX
        } else {
            layout.blocks_for(inode.stat.size)
        };
        let lenient = !strict && !log.after_crash;
        let mut owner = Owner {
            ino,
            blocks,
            lenient,
            indirect: BTreeSet::new(),
            units: 0,
            unreadable: false,
            claims,
            first,
            log,
        };
        self.store
            .walk(inode, 0, &mut |store, pointer| owner.claim(store, pointer))?;
        let (
            layout,
            Owner {
                units, unreadable, ..
            },
        ) = (&self.store.layout, owner);
        if layout.format == Format::Bfs && inode.extent().is_none() {
            inode.stat.size = 0;
        }
        let sectors = (units * u64::from(layout.unit) / SECTOR_SIZE as u64) as u32;
        if unreadable {
            log.report.add(
                Some(ino),
                Outcome::Left,
                format_args!("has blocks past the end of the image"),
            );
        } else if layout.inode.fields.sectors.exists() && sectors != inode.sectors {
            fault!(
                log,
                ino,
                "claims to hold {} sectors, but holds {sectors}",
                inode.sectors
            );
            inode.sectors = sectors;
        }
        Ok(())
    }
}

impl Owner<'_> {
    fn claim(&mut self, store: &mut Store<'_>, pointer: Pointer) -> Result<Step> {
        let (run, ino, block) = (pointer.run, self.ino, pointer.run.start);
        let taken = pointer.in_range && self.claims.census.units.contains_any(run.numbers());
        if let Some(problem) = self.objection(&store.layout, pointer, taken) {
            let mend = fault!(self.log, ino, "block {block} {problem}");
            return Ok(if mend { Step::Clear } else { Step::Skip });
        }
        if pointer.depth > 0 {
            self.indirect.insert(block.0);
        }
        if taken {
            self.claims.shared.insert_all(run.numbers());
        }
        let shared = taken
            || self
                .first
                .as_ref()
                .is_some_and(|first| first.shared.contains_any(run.numbers()));
        let mend = shared && fault!(self.log, ino, "block {block} is claimed more than once");
        // Mending an indirect block in place would spoil it for its other owner.
        if mend && (taken || pointer.depth > 0) {
            match self.room_for(&store.layout, run.length) {
                Some(copy) => {
                    store.copy(run, copy)?;
                    self.own(copy);
                    return Ok(Step::Replace(copy.start));
                }
                None if taken => {
                    fault!(
                        self.log,
                        ino,
                        "lost block {block}: there is no room for a copy"
                    );
                    return Ok(Step::Clear);
                }
                None => {}
            }
        }
        self.own(run);
        let readable = store.layout.bytes_in(run.end()) <= store.cache.disk.bytes();
        self.unreadable |= !readable;
        Ok(if readable { Step::Follow } else { Step::Skip })
    }

    /// Why the file cannot keep this pointer at all.
    fn objection(
        &mut self,
        layout: &Layout,
        pointer: Pointer,
        taken: bool,
    ) -> Option<&'static str> {
        let block = pointer.run.start.0;
        let may_overhang = layout.format == Format::Bfs || (pointer.depth > 0 && self.lenient);
        if !pointer.in_range {
            Some("is outside the data area")
        } else if pointer.index >= self.blocks && !may_overhang {
            Some("lies past the end of the file")
        } else if self.indirect.contains(&block) {
            Some("is one of the file's own indirect blocks")
        } else if pointer.depth > 0 && (taken || self.was_shared(block)) {
            self.claims.revisits += 1;
            (taken && self.claims.revisits > MOST_REVISITS)
                .then_some("is an indirect block of too many files")
        } else {
            None
        }
    }

    fn was_shared(&self, block: u32) -> bool {
        self.first
            .as_ref()
            .is_some_and(|first| first.shared.contains(block))
    }

    fn own(&mut self, run: Run) {
        self.claims.census.units.insert_all(run.numbers());
        self.units += u64::from(run.length);
    }

    /// Finds units that neither walk has seen claimed. The record of free
    /// space is not to be trusted yet.
    fn room_for(&mut self, layout: &Layout, length: u32) -> Option<Run> {
        let (first, claims) = (self.first.as_mut()?, &mut *self.claims);
        let unclaimed =
            |number| !first.census.units.contains(number) && !claims.census.units.contains(number);
        let mut row = 0;
        while claims.rotor < layout.data.end {
            row = if unclaimed(claims.rotor) { row + 1 } else { 0 };
            claims.rotor += 1;
            let run = Run::new(claims.rotor.saturating_sub(length), length);
            if row >= length && layout.holds_data(run) {
                return Some(run);
            }
        }
        None
    }
}
