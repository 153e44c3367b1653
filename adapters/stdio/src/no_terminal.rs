//! Where there are no pseudo-terminals.

use std::{borrow::Cow, io};

use tokio::process::{Child, Command};

pub(crate) enum Terminal {}

impl Terminal {
    pub(crate) fn open() -> io::Result<Self> {
        Err(io::Error::new(io::ErrorKind::Unsupported, "`pty` needs a Unix system"))
    }

    pub(crate) fn attach(&self, _: &mut Command, _with_stderr: bool) -> io::Result<()> {
        match *self {}
    }

    pub(crate) fn connect(&self, _: &mut Child) -> io::Result<()> {
        match *self {}
    }

    pub(crate) fn keys<'a>(&mut self, _: &'a [u8]) -> Cow<'a, [u8]> {
        match *self {}
    }

    pub(crate) fn unread(&self) -> u64 {
        match *self {}
    }

    pub(crate) fn close(&mut self) {
        match *self {}
    }

    pub(crate) async fn keep_closed(&mut self) {
        match *self {}
    }
}
