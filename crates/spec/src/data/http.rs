//! HTTP as a specification sees it. The wire's codec turns bytes into this plainer form, and back:
//! a first line, a line for each header, an empty line and the body.

use std::fmt;

/// A status such as 404, or a class such as 4xx.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Status {
    Exactly(u16),
    Class(u16),
}

impl Status {
    /// Joust passes over 1xx responses, so they are none.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let status = match text.to_ascii_lowercase().strip_suffix("xx") {
            Some(class) => Self::Class(class.parse().ok().filter(|&class| class < 10)?),
            None => Self::Exactly(text.parse().ok()?),
        };
        (200..600).contains(&status.example()).then_some(status)
    }

    pub(crate) fn example(&self) -> u16 {
        match *self {
            Self::Exactly(status) => status,
            Self::Class(class) => 100 * class,
        }
    }

    pub(crate) fn covers(&self, status: u16) -> bool {
        match *self {
            Self::Exactly(own) => own == status,
            Self::Class(class) => class == status / 100,
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exactly(status) => write!(f, "{status}"),
            Self::Class(class) => write!(f, "{class}xx"),
        }
    }
}

pub(crate) struct Response<'a> {
    pub status: u16,
    head: &'a [u8],
    pub body: &'a [u8],
}

impl<'a> Response<'a> {
    pub(crate) fn parse(message: &'a [u8]) -> Option<Self> {
        let status = std::str::from_utf8(message.get(..3)?).ok()?.parse().ok()?;
        let (head, body) = memchr::memmem::find(message, b"\n\n")
            .map_or((message, &[][..]), |end| (&message[..end], &message[end + 2..]));
        Some(Self { status, head, body })
    }

    /// The values of a header: one for each line, and of `Link` one for each link.
    pub(crate) fn values(&self, name: &str) -> Vec<&'a [u8]> {
        if name.eq_ignore_ascii_case("link") {
            self.lines(name).flat_map(links).collect()
        } else {
            self.lines(name).collect()
        }
    }

    /// The value of each line with this name, in any letter case.
    fn lines(&self, name: &str) -> impl Iterator<Item = &'a [u8]> {
        self.head.split(|&byte| byte == b'\n').skip(1).filter_map(move |line| {
            let (own, rest) = line.split_at_checked(name.len())?;
            rest.strip_prefix(b":").filter(|_| own.eq_ignore_ascii_case(name.as_bytes())).map(<[u8]>::trim_ascii)
        })
    }
}

/// Cuts at the commas outside `<…>` and quotes (RFC 8288, section 3).
fn links(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut closing = None;
    let is_between = move |&byte: &u8| {
        match (closing, byte) {
            (None, b'<') => closing = Some(b'>'),
            (None, b'"') => closing = Some(b'"'),
            (Some(mark), _) if mark == byte => closing = None,
            _ => {}
        }
        closing.is_none() && byte == b','
    };
    line.split(is_between).map(<[u8]>::trim_ascii)
}

/// Whether it can be a method or the name of a header (RFC 9110, section 5.6.2).
pub(crate) fn is_token(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(&byte))
}
