//! Following the pages of a list from the first to the last, with no write in between.

use joust_model::{
    Value,
    api::{Breach, Position, Response, Rule, fields},
    percent_decoded,
};

use super::exchange::Exchange;

/// The pages that have been read in a row.
#[derive(Default)]
pub(super) struct Progress {
    /// The names of Joust's own items on them.
    pub found: Vec<Value>,
    pub pages: usize,
    /// They are all of the list.
    pub is_complete: bool,
}

/// What a response says of further pages.
#[derive(Default)]
struct Signs {
    has_more: Option<bool>,
    total: Option<i128>,
    /// A cursor, or a link that holds one.
    next: Option<String>,
}

impl Signs {
    fn of(response: &Response) -> Self {
        let mut signs = Self::default();
        let beside = fields::members(&response.body).flat_map(|own| fields::members(own.1));
        for (name, value) in fields::members(&response.body).chain(beside).chain(fields::members(&response.headers)) {
            let words = fields::words(name);
            let has = |wanted: &[&str]| words.iter().any(|word| wanted.contains(&word.as_str()));
            match value {
                Value::Bool(has_more) if has(&["more", "next", "truncated"]) => signs.has_more = Some(*has_more),
                Value::Bool(is_last) if has(&["last"]) => signs.has_more = Some(!is_last),
                Value::Bool(_) => {}
                _ if has(&["next", "continuation"]) || name == "cursor" => {
                    let link = fields::get(value, "href").unwrap_or(value);
                    signs.has_more = signs.has_more.or(Some(!fields::is_empty(link)));
                    if signs.next.is_none() && !fields::is_empty(link) {
                        signs.next = Some(fields::text_of(link));
                    }
                }
                _ if has(&["total", "count"]) && !has(&["page", "pages"]) => {
                    signs.total = signs.total.max(fields::text_of(value).parse().ok());
                }
                _ => {}
            }
        }
        let mut links = response.header("link").unwrap_or_default().split('<');
        if let Some((link, _)) = links.find_map(|link| link.split_once('>').filter(|own| own.1.contains("next"))) {
            signs.has_more = Some(true);
            signs.next = Some(link.to_owned());
        }
        signs
    }

    fn cursor(&self, parameter: &str) -> Option<Value> {
        let next = self.next.as_ref()?;
        let Some((_, query)) = next.split_once('?') else { return Some(Value::text(next)) };
        let value = query.split('&').find_map(|pair| pair.strip_prefix(parameter)?.strip_prefix('='))?;
        Some(Value::from_bytes(&percent_decoded(value.as_bytes())))
    }
}

/// Whether a server may have cut a list to this length without saying so.
fn may_be_cap(length: usize) -> bool {
    length > 0 && (length.is_multiple_of(5) || (length >= 16 && length.is_power_of_two()))
}

impl Exchange<'_> {
    fn earlier(&self, name: &str) -> &Value {
        fields::get(&self.pages, name).unwrap_or(&Value::Null)
    }

    /// Takes in one page. `found` are Joust's own items on it, of the `expected` in the whole list.
    pub(super) fn turn_page(
        &mut self,
        parent: &Value,
        query: &Value,
        keys: Vec<Value>,
        mut found: Vec<Value>,
        expected: usize,
    ) -> Result<Progress, Breach> {
        let paging = &self.operation.paging;
        let size = paging.size.as_ref().and_then(|name| fields::get(query, name)?.as_int());
        let position = paging.position.as_ref().and_then(|own| fields::get(query, &own.0));
        let list = Value::list([Value::Int(self.call.index as i128), parent.clone()]);
        let is_same_list = *self.earlier("list") == list;
        let is_first = match (paging.position.as_ref().map(|own| &own.1), position.map(Value::as_int)) {
            _ if size.is_some_and(|size| size <= 0) => false,
            (_, None) | (Some(Position::Offset), Some(Some(0))) => true,
            (Some(Position::Page(Some(first))), Some(page)) => page == Some(*first),
            // It is not known whether pages count from 0, so the list itself has to tell.
            (Some(Position::Page(None)), Some(Some(1))) => is_same_list && keys.first() == Some(self.earlier("first")),
            _ => false,
        };
        let is_next = is_same_list
            && *self.earlier("size") == size.map_or(Value::Null, Value::Int)
            && *self.earlier("next") != Value::Null
            && (position == Some(self.earlier("next")) || position == Some(&Value::Bool(true)));
        let awaits_zero = *self.earlier("pages") == Value::Int(0);
        if !(is_first || is_next) || (is_next && awaits_zero && keys.first() != Some(self.earlier("first"))) {
            let may_be_second = is_same_list
                && matches!(paging.position, Some((_, Position::Page(None))))
                && position == Some(&Value::Int(1));
            let from_zero = [
                ("list", list),
                ("size", size.map_or(Value::Null, Value::Int)),
                ("first", self.earlier("first").clone()),
                ("next", Value::Int(0)),
                ("pages", Value::Int(0)),
            ];
            self.pages = if may_be_second { fields::object(from_zero) } else { Value::map([]) };
            return Ok(Progress::default());
        }
        let earlier = |name| if is_next { fields::elements(self.earlier(name)).to_vec() } else { Vec::new() };
        let mut seen = earlier("seen");
        let found_earlier = earlier("found");
        let pages = if is_next { self.earlier("pages").as_int().unwrap_or(0) as usize + 1 } else { 1 };
        // Past the end, some services give the last page again.
        let is_past_end = is_next && !keys.is_empty() && seen.ends_with(&keys) && found_earlier.len() == expected;
        let repeated = if is_past_end { None } else { keys.iter().find(|key| seen.contains(key)) };
        if pages > 1 {
            let words =
                || format!("{} is on page {pages}, and was on an earlier one", repeated.unwrap_or(&Value::Null));
            self.require(Rule::Pages, repeated.is_none(), words)?;
        }
        seen.extend(keys.iter().cloned());
        found.extend(found_earlier);
        let signs = Signs::of(self.response);
        let is_size_ignored = size.is_some_and(|size| keys.len() as i128 > size);
        let is_short = match size {
            Some(size) => keys.len() as i128 != size,
            None => paging.position.is_none() && paging.size.is_none(),
        };
        let is_last = keys.is_empty()
            || signs.has_more.map_or_else(
                || signs.total.is_none_or(|total| total <= seen.len() as i128) && is_short && !may_be_cap(keys.len()),
                |has_more| !has_more,
            );
        let next = match &paging.position {
            _ if is_last || is_past_end || is_size_ignored || repeated.is_some() => None,
            Some((_, Position::Offset)) => Some(Value::Int(seen.len() as i128)),
            Some((_, Position::Page(first))) => {
                position.and_then(Value::as_int).or(*first).map(|page| Value::Int(page + 1))
            }
            Some((name, Position::Cursor)) => signs.cursor(name),
            None => None,
        };
        self.pages = fields::object([
            ("list", list),
            ("size", size.map_or(Value::Null, Value::Int)),
            ("first", seen.first().cloned().unwrap_or(Value::Null)),
            ("next", next.unwrap_or(Value::Null)),
            ("pages", Value::Int(pages as i128)),
            ("seen", Value::list(seen)),
            ("found", Value::list(found.clone())),
        ]);
        let is_cut = keys.is_empty() && signs.has_more == Some(true);
        Ok(Progress { found, pages, is_complete: is_last && !is_cut })
    }
}
