//! HTTP as a specification sees it. The wire's codec turns bytes into this plainer form, and back:
//! a first line, a line for each header, an empty line and the body.

use std::{borrow::Cow, fmt};

/// The first line of an event, whose fields are its headers and whose data is its body.
pub(crate) const EVENT: &str = "event";
pub(crate) const EVENT_STATUS: u16 = 0;

/// A status such as 404, or a class such as 4xx.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Status {
    Exactly(u16),
    Class(u16),
    /// A Server-Sent Event, which has none.
    Event,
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
            Self::Event => EVENT_STATUS,
        }
    }

    pub(crate) fn covers(&self, status: u16) -> bool {
        match *self {
            Self::Exactly(own) => own == status,
            Self::Class(class) => class == status / 100,
            Self::Event => status == EVENT_STATUS,
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exactly(status) => write!(f, "{status}"),
            Self::Class(class) => write!(f, "{class}xx"),
            Self::Event => f.write_str("an event"),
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
        let status = if message.starts_with(EVENT.as_bytes()) {
            EVENT_STATUS
        } else {
            std::str::from_utf8(message.get(..3)?).ok()?.parse().ok()?
        };
        Some(Self { status, ..Self::of_request(message) })
    }

    /// A request has the same parts, but for a status.
    pub(crate) fn of_request(message: &'a [u8]) -> Self {
        let (head, body) = memchr::memmem::find(message, b"\n\n")
            .map_or((message, &[][..]), |end| (&message[..end], &message[end + 2..]));
        Self { status: 0, head, body }
    }

    pub(crate) fn first_line(&self) -> &'a [u8] {
        self.head.split(|&byte| byte == b'\n').next().unwrap_or_default()
    }

    /// The body in UTF-8, if its `Content-Type` names another charset.
    pub(crate) fn text(&self) -> Cow<'a, [u8]> {
        let parameters = self.lines("content-type").flat_map(|media| media.split(|&byte| byte == b';').skip(1));
        let mut charsets = parameters.filter_map(|parameter| {
            let (name, label) = parameter.trim_ascii().split_at_checked("charset=".len())?;
            let label = label.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\"")).unwrap_or(label);
            if name.eq_ignore_ascii_case(b"charset=") {
                encoding_rs::Encoding::for_label_no_replacement(label)
            } else {
                None
            }
        });
        match charsets.next() {
            // Many servers say Latin-1 by default, and send UTF-8, which such text hardly ever is by chance.
            Some(charset) if charset.is_single_byte() && str::from_utf8(self.body).is_ok() => self.body.into(),
            Some(charset) if charset != encoding_rs::UTF_8 => {
                charset.decode(self.body).0.into_owned().into_bytes().into()
            }
            _ => self.body.into(),
        }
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
            if own.eq_ignore_ascii_case(name.as_bytes()) { Some(rest.strip_prefix(b":")?.trim_ascii()) } else { None }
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
