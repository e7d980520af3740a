//! Seeded random operations on a volume, mirrored in a model in memory.
//!
//! The model says what each must do. The only freedom that a volume has is to
//! run out of room, and then it must be left as it was.

use crate::support::{contents, list};
use fastrand::Rng;
use fsmod::{Attributes, DeviceNumber, ErrorKind, Ino, Kind, NewNode, Volume};
use std::collections::BTreeMap;

#[derive(Clone)]
struct Node {
    kind: Kind,
    permissions: u16,
    uid: u32,
    links: u32,
    /// A file's contents, or a link's target.
    data: Vec<u8>,
    names: BTreeMap<Vec<u8>, Ino>,
}

pub struct Workload {
    rng: Rng,
    root: Ino,
    nodes: BTreeMap<Ino, Node>,
    held: Option<Ino>,
    /// How often the disk was full.
    pub refusals: u32,
}

const DEVICE: DeviceNumber = DeviceNumber { major: 100, minor: 200 };

impl Workload {
    /// Begins with what the volume holds.
    pub fn new(volume: &mut Volume<'_>, seed: u64) -> Self {
        Self {
            rng: Rng::with_seed(seed),
            root: volume.root(),
            nodes: snapshot(volume),
            held: None,
            refusals: 0,
        }
    }

    pub fn run(&mut self, volume: &mut Volume<'_>, steps: u32) {
        for _ in 0..steps {
            match self.rng.u32(..100) {
                0..24 => self.create(volume),
                24..56 => self.write(volume),
                56..64 => self.truncate(volume),
                64..69 => self.link(volume),
                69..79 => self.remove(volume),
                79..89 => self.rename(volume),
                89..93 => self.read(volume),
                93..96 => self.change_owner(volume),
                96..98 => self.hold_another(volume),
                _ => volume.sync().unwrap(),
            }
        }
        self.let_go(volume);
    }

    /// Writes until the disk is full.
    pub fn fill(&mut self, volume: &mut Volume<'_>) {
        let enough = self.refusals + 5;
        while self.refusals < enough {
            self.create(volume);
            (0..8).for_each(|_| self.write(volume));
        }
    }

    /// Requires that the volume holds exactly what the model does.
    pub fn verify(&self, volume: &mut Volume<'_>) {
        let found = snapshot(volume);
        assert!(found.keys().eq(self.nodes.keys()), "the inodes in use differ");
        for ((ino, found), model) in found.iter().zip(self.nodes.values()) {
            let facts = |node: &Node| {
                (
                    node.kind,
                    node.permissions,
                    node.uid,
                    node.links,
                    node.data.len(),
                    node.names.clone(),
                )
            };
            assert_eq!(facts(found), facts(model), "inode {ino}");
            assert!(found.data == model.data, "the contents of inode {ino} differ");
        }
    }

    /// Checks an outcome against the error expected. Gives the value on success.
    #[track_caller]
    fn expect<T>(&mut self, outcome: fsmod::Result<T>, expected: Option<ErrorKind>) -> Option<T> {
        match &outcome {
            Err(error) if expected.is_none() && error.kind() == ErrorKind::NoSpace => {
                self.refusals += 1
            }
            _ => assert_eq!(
                outcome.as_ref().err().map(|error| error.kind()),
                expected,
                "{:?}",
                outcome.as_ref().err()
            ),
        }
        outcome.ok()
    }

    fn pick(&mut self, wanted: impl Fn(&Node) -> bool) -> Option<Ino> {
        let fitting: Vec<_> =
            self.nodes.iter().filter(|(_, node)| wanted(node)).map(|(&ino, _)| ino).collect();
        self.rng.choice(fitting)
    }

    /// A directory, and a name that it may or may not hold.
    fn place(&mut self, volume: &Volume<'_>) -> (Ino, Vec<u8>) {
        let anywhere = self.pick(|node| node.kind == Kind::Directory).unwrap();
        let directory = if self.rng.bool() { self.root } else { anywhere };
        if self.rng.u32(..5) == 0
            && let Some(name) = self.rng.choice(self.nodes[&directory].names.keys())
        {
            return (directory, name.clone());
        }
        let length = self.rng.usize(1..=volume.info().limits.name_length);
        (directory, (0..length).map(|_| self.rng.lowercase() as u8).collect())
    }

    fn existing(&mut self) -> Option<(Ino, Vec<u8>, Ino)> {
        let directory = self.pick(|node| !node.names.is_empty())?;
        let (name, &ino) = self.rng.choice(&self.nodes[&directory].names)?;
        Some((directory, name.clone(), ino))
    }

    fn node(&mut self, ino: Ino) -> &mut Node {
        self.nodes.get_mut(&ino).unwrap()
    }

    fn add_name(&mut self, directory: Ino, name: Vec<u8>, ino: Ino) {
        self.node(ino).links += 1;
        self.node(directory).links += u32::from(self.nodes[&ino].kind == Kind::Directory);
        self.node(directory).names.insert(name, ino);
    }

    fn drop_name(&mut self, directory: Ino, name: &[u8]) -> Option<Ino> {
        let ino = self.node(directory).names.remove(name)?;
        self.node(ino).links -= 1;
        self.node(directory).links -= u32::from(self.nodes[&ino].kind == Kind::Directory);
        Some(ino)
    }

    fn forget_if_nameless(&mut self, ino: Ino) {
        let node = &self.nodes[&ino];
        if node.links == u32::from(node.kind == Kind::Directory) && self.held != Some(ino) {
            self.nodes.remove(&ino);
        }
    }

    fn create(&mut self, volume: &mut Volume<'_>) {
        let (directory, name) = self.place(volume);
        let any = *self.rng.choice(volume.info().limits.kinds).unwrap();
        let kind = if self.rng.bool() { Kind::File } else { any };
        let (mut permissions, mut data) = (self.rng.u16(..0o10000) | 0o400, Vec::new());
        let outcome = if kind == Kind::Symlink {
            (permissions, data) = (0o777, vec![b'x'; self.rng.usize(1..120)]);
            volume.symlink(directory, &name, &data, 0, 0)
        } else {
            volume.create(
                directory,
                &name,
                &NewNode { device: DEVICE, ..NewNode::new(kind, permissions) },
            )
        };
        let taken = self.nodes[&directory].names.contains_key(&name);
        if let Some(ino) = self.expect(outcome, taken.then_some(ErrorKind::Exists)) {
            assert!(!kind.is_device() || volume.stat(ino).unwrap().device == DEVICE);
            let node = Node {
                kind,
                permissions,
                uid: 0,
                links: u32::from(kind == Kind::Directory),
                data,
                names: BTreeMap::new(),
            };
            assert!(self.nodes.insert(ino, node).is_none(), "inode {ino} was handed out twice");
            self.add_name(directory, name, ino);
        }
    }

    /// Mostly small, now and then enough to need a double indirect block.
    fn amount(&mut self) -> usize {
        let most =
            *self.rng.choice(&[100, 1500, 1500, 9000, 9000, 40_000, 150_000, 400_000]).unwrap();
        if self.rng.u32(..6) == 0 {
            self.rng.usize(..=most / 512) * 512
        } else {
            self.rng.usize(..most)
        }
    }

    fn write(&mut self, volume: &mut Volume<'_>) {
        let Some(ino) = self.pick(|node| node.kind == Kind::File) else {
            return;
        };
        let size = self.nodes[&ino].data.len();
        let offset = match self.rng.u32(..4) {
            0 => self.amount(),
            1 => self.rng.usize(..=size),
            _ => size,
        };
        let mut data = vec![0; self.amount() + 1];
        self.rng.fill(&mut data);
        let outcome = volume.write(ino, offset as u64, &data);
        if let Some(length) = self.expect(outcome, None) {
            let model = &mut self.node(ino).data;
            model.resize(size.max(offset + length), 0);
            model[offset..][..length].copy_from_slice(&data[..length]);
        }
    }

    fn truncate(&mut self, volume: &mut Volume<'_>) {
        let Some(ino) = self.pick(|node| node.kind == Kind::File) else {
            return;
        };
        let size = if self.rng.bool() {
            self.amount()
        } else {
            self.rng.usize(..=self.nodes[&ino].data.len())
        };
        let outcome = volume.truncate(ino, size as u64);
        if self.expect(outcome, None).is_some() {
            self.node(ino).data.resize(size, 0);
        }
    }

    fn read(&mut self, volume: &mut Volume<'_>) {
        let Some(ino) = self.pick(|node| node.kind == Kind::File) else {
            return;
        };
        let offset = self.rng.usize(..=self.nodes[&ino].data.len());
        let mut data = vec![0xEE; self.amount()];
        let length = volume.read(ino, offset as u64, &mut data).unwrap();
        let rest = &self.nodes[&ino].data[offset..];
        assert!(data[..length] == rest[..rest.len().min(data.len())], "inode {ino} from {offset}");
    }

    fn link(&mut self, volume: &mut Volume<'_>) {
        let Some(ino) = self.pick(|node| node.kind != Kind::Directory && node.links > 0) else {
            return;
        };
        let (directory, name) = self.place(volume);
        let taken = self.nodes[&directory].names.contains_key(&name);
        if self
            .expect(volume.link(ino, directory, &name), taken.then_some(ErrorKind::Exists))
            .is_some()
        {
            self.add_name(directory, name, ino);
        }
    }

    fn remove(&mut self, volume: &mut Volume<'_>) {
        let Some((directory, name, ino)) = self.existing() else {
            return;
        };
        let node = &self.nodes[&ino];
        let outcome = if node.kind == Kind::Directory {
            volume.rmdir(directory, &name)
        } else {
            volume.unlink(directory, &name)
        };
        if self.expect(outcome, (!node.names.is_empty()).then_some(ErrorKind::NotEmpty)).is_some() {
            self.drop_name(directory, &name);
            self.forget_if_nameless(ino);
        }
    }

    fn is_within(&self, directory: Ino, top: Ino) -> bool {
        directory == top
            || self.nodes[&top].names.values().any(|&child| self.is_within(directory, child))
    }

    fn rename(&mut self, volume: &mut Volume<'_>) {
        let Some((from_dir, from, ino)) = self.existing() else {
            return;
        };
        let (to_dir, to) = self.place(volume);
        let target = self.nodes[&to_dir].names.get(&to).copied();
        let is_directory = |ino| self.nodes[&ino].kind == Kind::Directory;
        let expected = match target {
            Some(target) if target == ino => None,
            _ if self.is_within(to_dir, ino) => Some(ErrorKind::Invalid),
            Some(target) if is_directory(ino) && !is_directory(target) => {
                Some(ErrorKind::NotDirectory)
            }
            Some(target) if !is_directory(ino) && is_directory(target) => {
                Some(ErrorKind::IsDirectory)
            }
            Some(target) if !self.nodes[&target].names.is_empty() => Some(ErrorKind::NotEmpty),
            _ => None,
        };
        if self.expect(volume.rename(from_dir, &from, to_dir, &to), expected).is_some()
            && target != Some(ino)
        {
            self.drop_name(from_dir, &from);
            if let Some(replaced) = self.drop_name(to_dir, &to) {
                self.forget_if_nameless(replaced);
            }
            self.add_name(to_dir, to, ino);
        }
    }

    fn change_owner(&mut self, volume: &mut Volume<'_>) {
        let ino = self.pick(|_| true).unwrap();
        let uid = self.rng.u32(..=volume.info().limits.uid.min(60_000));
        volume
            .set_attributes(ino, &Attributes { uid: Some(uid), ..Attributes::default() })
            .unwrap();
        self.node(ino).uid = uid;
    }

    fn hold_another(&mut self, volume: &mut Volume<'_>) {
        self.let_go(volume);
        self.held = self.pick(|node| node.kind == Kind::File);
        self.held.into_iter().for_each(|ino| volume.hold(ino).unwrap());
    }

    fn let_go(&mut self, volume: &mut Volume<'_>) {
        if let Some(ino) = self.held.take() {
            volume.release(ino).unwrap();
            self.forget_if_nameless(ino);
        }
    }
}

fn snapshot(volume: &mut Volume<'_>) -> BTreeMap<Ino, Node> {
    let (mut nodes, mut pending) = (BTreeMap::new(), vec![volume.root()]);
    while let Some(ino) = pending.pop() {
        let stat = volume.stat(ino).unwrap();
        let (data, names) = match stat.kind {
            Kind::File => (contents(volume, ino), BTreeMap::new()),
            Kind::Symlink => (volume.read_link(ino).unwrap(), BTreeMap::new()),
            Kind::Directory => (Vec::new(), list(volume, ino).into_iter().collect()),
            _ => Default::default(),
        };
        for (name, &child) in &names {
            assert_eq!(volume.lookup(ino, name), Ok(child));
            pending.push(child);
        }
        nodes.insert(
            ino,
            Node {
                kind: stat.kind,
                permissions: stat.permissions,
                uid: stat.uid,
                links: stat.links,
                data,
                names,
            },
        );
    }
    nodes
}
