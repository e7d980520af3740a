//! Users and groups, from /etc/passwd and /etc/group.

use crate::error::Result;
use crate::{fail, sys::fs, text};
use alloc::{format, string::String, vec::Vec};
use fsmod::Escaped;

/// One line of either file. Both start with a name, a password and a number.
pub struct Account {
    /// The user's or group's name.
    pub name: &'static [u8],
    /// Its number.
    pub id: u32,
    /// For a user: group, full name, home and shell. For a group: its members.
    pub rest: Vec<&'static [u8]>,
}

/// All the users, or all the groups.
pub struct Accounts {
    noun: &'static str,
    /// The lines that make sense.
    pub all: Vec<Account>,
}

impl Accounts {
    /// The users. If the file is missing there are none, and numbers serve as names.
    pub fn users() -> Self {
        Self::load("user", b"/etc/passwd")
    }

    /// The groups.
    pub fn groups() -> Self {
        Self::load("group", b"/etc/group")
    }

    fn load(noun: &'static str, file: &[u8]) -> Self {
        let account = |line: &'static [u8]| match text::split(line.trim_ascii_end(), b':')[..] {
            [name, _, id, ref rest @ ..] => {
                Some(Account { name, id: text::parse(id)?, rest: rest.to_vec() })
            }
            _ => None,
        };
        let contents = fs::read(file).unwrap_or_default().leak();
        Self { noun, all: text::split(contents, b'\n').into_iter().filter_map(account).collect() }
    }

    /// The name for a number, or else the number.
    pub fn name(&self, id: u32) -> String {
        match self.all.iter().find(|account| account.id == id) {
            Some(account) => format!("{}", Escaped(account.name)),
            None => format!("{id}"),
        }
    }

    /// The account with this name.
    pub fn find(&self, name: &[u8]) -> Result<&Account> {
        match self.all.iter().find(|account| account.name == name) {
            Some(account) => Ok(account),
            None => fail!("no {} is called '{}'", self.noun, Escaped(name)),
        }
    }

    /// The number for a name. A number stands for itself.
    pub fn id(&self, name: &[u8]) -> Result<u32> {
        text::parse(name).map_or_else(|| Ok(self.find(name)?.id), Ok)
    }
}
