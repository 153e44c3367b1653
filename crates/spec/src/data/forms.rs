//! A map as a query, a form or a multipart body.

use joust_model::{Value, api::fields, percent_decoded, percent_encoded};

pub(crate) const BOUNDARY: &str = "joust-7f3a9c1e5b2d4086";
pub(crate) const MULTIPART: &str = "multipart/form-data; boundary=joust-7f3a9c1e5b2d4086";

fn members(value: &Value) -> Result<impl Iterator<Item = (&str, &Value)>, String> {
    if matches!(value, Value::Map(_)) { Ok(fields::members(value)) } else { Err(format!("{value} is not a map")) }
}

/// A list stands for its items, and null for none.
fn each(value: &Value) -> &[Value] {
    match value {
        Value::List(items) => items,
        Value::Null => &[],
        one => std::slice::from_ref(one),
    }
}

/// A map within is written as `name[key]=value`.
pub(super) fn write_pairs(value: &Value, out: &mut Vec<u8>) -> Result<(), String> {
    let pair = |name: &str, value: &Value| {
        format!("{}={}", percent_encoded(name.as_bytes(), b""), percent_encoded(&value.to_bytes(), b""))
    };
    let mut pairs = Vec::new();
    for (name, value) in members(value)? {
        match value {
            Value::Map(_) => {
                pairs.extend(fields::members(value).map(|(key, own)| pair(&format!("{name}[{key}]"), own)))
            }
            _ => pairs.extend(each(value).iter().map(|own| pair(name, own))),
        }
    }
    out.extend(pairs.join("&").bytes());
    Ok(())
}

/// Each name with the list of its values, which are text.
pub(crate) fn read_pairs(text: &[u8]) -> Value {
    let decoded = |part: &str| Value::from_bytes(&percent_decoded(part.replace('+', " ").as_bytes()));
    let mut found = indexmap::IndexMap::<Value, Vec<Value>>::new();
    for pair in String::from_utf8_lossy(text).split('&').filter(|pair| !pair.is_empty()) {
        let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
        found.entry(decoded(name)).or_default().push(decoded(value));
    }
    Value::map(found.into_iter().map(|(name, values)| (name, Value::list(values))))
}

/// Drops the marks that an empty list or map has left in the query of a request, and with `is_form` in its body.
pub(crate) fn without_empty_pairs(request: &[u8], is_form: bool) -> Vec<u8> {
    let tidied =
        |pairs: &[u8]| Vec::from_iter(pairs.split(|&byte| byte == b'&').filter(|pair| !pair.is_empty())).join(&b'&');
    let line_end = memchr::memchr(b'\n', request).unwrap_or(request.len());
    let path_end = memchr::memchr(b'?', &request[..line_end]).unwrap_or(line_end);
    let query = tidied(request.get(path_end + 1..line_end).unwrap_or_default());
    let mark: &[u8] = if query.is_empty() { b"" } else { b"?" };
    let form_start = match memchr::memmem::find(request, b"\n\n") {
        Some(end) if is_form => end + 2,
        _ => request.len(),
    };
    [&request[..path_end], mark, &query, &request[line_end..form_start], &tidied(&request[form_start..])].concat()
}

/// A name within the quotes of a `Content-Disposition`, as browsers write it.
pub(crate) fn quoted_name(name: &[u8]) -> Vec<u8> {
    String::from_utf8_lossy(name).replace('"', "%22").replace('\r', "%0D").replace('\n', "%0A").into()
}

pub(super) fn write_content(value: &Value, out: &mut Vec<u8>) -> Result<(), String> {
    let bytes = value.to_bytes();
    if memchr::memmem::find(&bytes, BOUNDARY.as_bytes()).is_some() {
        return Err("it holds the boundary of the multipart body".to_owned());
    }
    out.extend(&*bytes);
    Ok(())
}

/// RFC 7578. A map with a `filename` and a `content` is a file.
pub(super) fn write_parts(value: &Value, out: &mut Vec<u8>) -> Result<(), String> {
    for (name, values) in members(value)? {
        for part in each(values) {
            out.extend(format!("--{BOUNDARY}\r\nContent-Disposition: form-data; name=\"").bytes());
            out.extend(quoted_name(name.as_bytes()));
            let file = fields::get(part, "filename").zip(fields::get(part, "content"));
            if let Some((filename, _)) = file {
                out.extend([b"\"; filename=\"", &quoted_name(&filename.to_bytes())[..]].concat());
            }
            out.extend(if file.is_some() { "\"\r\nContent-Type: text/plain\r\n\r\n" } else { "\"\r\n\r\n" }.bytes());
            write_content(file.map_or(part, |file| file.1), out)?;
            out.extend(b"\r\n");
        }
    }
    out.extend(format!("--{BOUNDARY}--\r\n").bytes());
    Ok(())
}
