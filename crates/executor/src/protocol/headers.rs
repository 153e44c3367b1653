//! Reading the headers of an HTTP message in canonical form.

/// The value of each line that has this name, in any letter case.
pub(crate) fn values<'a>(message: &'a [u8], name: &str) -> impl Iterator<Item = &'a [u8]> {
    let lines = message.split(|&byte| byte == b'\n').skip(1).take_while(|line| !line.is_empty());
    lines.filter_map(move |line| {
        let (own, rest) = line.split_at_checked(name.len())?;
        let value = rest.strip_prefix(b":")?;
        own.eq_ignore_ascii_case(name.as_bytes()).then(|| value.trim_ascii())
    })
}
