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

/// Whether a request without credentials has to go without this header. Services invent names for theirs.
pub(crate) fn may_be_credential(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    !name.starts_with("accept")
        && !["host", "content-type", "user-agent", "connection", "origin"].contains(&name.as_str())
}

/// Whether its name says that its value is to be kept out of reports.
pub fn is_secret(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    ["auth", "cookie", "token", "key", "secret", "session", "password"].iter().any(|word| name.contains(word))
}

/// The environment variable that stands for a secret header.
pub fn variable_name(header: &str) -> String {
    let name = header.to_ascii_uppercase().replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    if name.starts_with(|c: char| c.is_ascii_digit()) { format!("_{name}") } else { name }
}
