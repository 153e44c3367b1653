//! A pseudo-terminal, for a program that buffers or prompts only on one.
//!
//! It stays in line mode, since only there can it tell the end of input. Echo, line editing, flow
//! control and the translation of line ends are off. Ctrl-C and Ctrl-D keep their meaning.

use std::{borrow::Cow, io, os::fd::OwnedFd, time::Duration};

use rustix::{
    fs::{Mode, OFlags},
    io::{FdFlags, fcntl_setfd},
    pty::{self, OpenptFlags},
    termios::{self, InputModes, LocalModes, OptionalActions, OutputModes, SpecialCodeIndex, Winsize},
};
use tokio::{
    process::{Child, ChildStdin, ChildStdout, Command},
    time::{Interval, MissedTickBehavior},
};

const END_OF_FILE: u8 = 4;
/// The kernel drops what a line has beyond its limit: 4095 bytes on Linux, and 1023 on BSD.
const LONGEST_LINE: usize = if cfg!(target_os = "linux") { 4000 } else { 1000 };
/// The value that turns a special character off.
const DISABLED: u8 = libc::_POSIX_VDISABLE;
/// So wide that no program wraps its lines.
const SIZE: Winsize = Winsize { ws_row: 1000, ws_col: 10_000, ws_xpixel: 0, ws_ypixel: 0 };

pub(crate) struct Terminal {
    own_end: OwnedFd,
    program_end: OwnedFd,
    /// The bytes of the line so far.
    column: usize,
    /// Once the tester has closed, the times at which that is told.
    closed: Option<Interval>,
}

impl Terminal {
    pub(crate) fn open() -> io::Result<Self> {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY;
        #[cfg(target_os = "linux")]
        let flags = flags | OpenptFlags::CLOEXEC;
        let own_end = pty::openpt(flags)?;
        fcntl_setfd(&own_end, FdFlags::CLOEXEC)?;
        pty::grantpt(&own_end)?;
        pty::unlockpt(&own_end)?;
        let program_end = rustix::fs::open(
            pty::ptsname(&own_end, [])?,
            OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC,
            Mode::empty(),
        )?;
        let mut modes = termios::tcgetattr(&program_end)?;
        modes.local_modes.remove(LocalModes::ECHO | LocalModes::ECHONL | LocalModes::IEXTEN);
        modes.input_modes.remove(InputModes::ICRNL | InputModes::IXON);
        modes.output_modes.remove(OutputModes::OPOST);
        for key in [SpecialCodeIndex::VERASE, SpecialCodeIndex::VKILL, SpecialCodeIndex::VSUSP] {
            modes.special_codes[key] = DISABLED;
        }
        termios::tcsetattr(&program_end, OptionalActions::Now, &modes)?;
        termios::tcsetwinsize(&program_end, SIZE)?;
        Ok(Self { own_end, program_end, column: 0, closed: None })
    }

    /// Makes it the controlling terminal of a new session, which is also a process group.
    #[allow(unsafe_code)]
    pub(crate) fn attach(&self, command: &mut Command, with_stderr: bool) -> io::Result<()> {
        // On any other kind of terminal, line editors draw with escape sequences.
        command.env("TERM", "dumb").stdin(self.program_end.try_clone()?).stdout(self.program_end.try_clone()?);
        if with_stderr {
            command.stderr(self.program_end.try_clone()?);
        }
        // SAFETY: the closure makes two system calls, and neither allocates nor locks.
        unsafe {
            command.pre_exec(|| {
                rustix::process::setsid()?;
                Ok(rustix::process::ioctl_tiocsctty(std::os::fd::BorrowedFd::borrow_raw(0))?)
            });
        }
        Ok(())
    }

    /// Puts Joust's end where the pipes would be.
    pub(crate) fn connect(&self, child: &mut Child) -> io::Result<()> {
        child.stdin = Some(ChildStdin::from_std(self.own_end.try_clone()?.into())?);
        child.stdout = Some(ChildStdout::from_std(self.own_end.try_clone()?.into())?);
        Ok(())
    }

    /// What to type for these bytes. Within a line, Ctrl-D hands over what came before it, and is not read.
    pub(crate) fn keys<'a>(&mut self, bytes: &'a [u8]) -> Cow<'a, [u8]> {
        let is_in_line_mode =
            || termios::tcgetattr(&self.program_end).is_ok_and(|modes| modes.local_modes.contains(LocalModes::ICANON));
        if self.column + bytes.len() <= LONGEST_LINE || !is_in_line_mode() {
            self.column = memchr::memrchr(b'\n', bytes).map_or(self.column + bytes.len(), |end| bytes.len() - end - 1);
            return bytes.into();
        }
        let mut keys = Vec::with_capacity(bytes.len());
        for &byte in bytes {
            if self.column >= LONGEST_LINE {
                keys.push(END_OF_FILE);
                self.column = 0;
            }
            keys.push(byte);
            self.column = if byte == b'\n' { 0 } else { self.column + 1 };
        }
        keys.into()
    }

    pub(crate) fn unread(&self) -> u64 {
        crate::sys::unread(&self.program_end)
    }

    pub(crate) fn close(&mut self) {
        _ = rustix::io::write(&self.own_end, &[END_OF_FILE]);
        let period = Duration::from_millis(10);
        let mut times = tokio::time::interval_at(tokio::time::Instant::now() + period, period);
        times.set_missed_tick_behavior(MissedTickBehavior::Delay);
        self.closed = Some(times);
    }

    /// Never ends. A closed pipe gives an end to every read. Ctrl-D gives it to one, and is lost if a
    /// line editor changes the mode before it reads, so it is typed again and again.
    pub(crate) async fn keep_closed(&mut self) {
        let Some(times) = &mut self.closed else { return std::future::pending().await };
        loop {
            times.tick().await;
            _ = rustix::io::write(&self.own_end, &[END_OF_FILE]);
        }
    }
}
