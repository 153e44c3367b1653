//! The operations that the user names.

/// Each pattern is a path as the document writes it, with or without a method before it. `*` is any text.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// If there are any, all others are skipped.
    pub only: Vec<String>,
    pub skip: Vec<String>,
    /// They are tested although they could touch data that is not Joust's.
    pub allow: Vec<String>,
}

fn glob(pattern: &str, text: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return pattern == text };
    let Some(mut text) = text.strip_prefix(start) else { return false };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    for piece in middle.split('*') {
        match text.split_once(piece) {
            Some((_, after)) => text = after,
            None => return false,
        }
    }
    text.ends_with(end)
}

fn fits(pattern: &str, method: &str, path: &str) -> bool {
    match pattern.split_once(' ') {
        Some((own, pattern)) => own.eq_ignore_ascii_case(method) && glob(pattern.trim(), path),
        None => glob(pattern, path),
    }
}

impl Selection {
    pub(crate) fn first(&self) -> Option<&String> {
        self.only.iter().chain(&self.skip).chain(&self.allow).next()
    }

    pub(super) fn takes(&self, method: &str, path: &str) -> bool {
        let any = |patterns: &[String]| patterns.iter().any(|pattern| fits(pattern, method, path));
        (self.only.is_empty() || any(&self.only) || any(&self.allow)) && !any(&self.skip)
    }

    /// A path under `only` may have a DELETE that the user has not thought of. One with its method is meant.
    pub(super) fn allows(&self, method: &str, path: &str) -> bool {
        let in_full = self.only.iter().filter(|pattern| pattern.contains(' ') && !pattern.contains('*'));
        self.allow.iter().chain(in_full).any(|pattern| fits(pattern, method, path))
    }

    /// A pattern that fits none of these methods and paths.
    pub(super) fn unused(&self, all: &[(String, &str)]) -> Option<&str> {
        let mut patterns = self.only.iter().chain(&self.skip).chain(&self.allow).map(String::as_str);
        patterns.find(|pattern| !all.iter().any(|(method, path)| fits(pattern, method, path)))
    }
}
