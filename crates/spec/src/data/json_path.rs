//! JSON paths that name one value: `$.items[0].id`, `$['a b']`. Since they do, a message can also
//! be built from them, which a general JSONPath library cannot do.

use serde_json::Value as Json;

const MAX_STEPS: usize = 64;

#[derive(Clone, Debug)]
enum Step {
    Key(String),
    Index(u16),
}

#[derive(Clone, Debug)]
pub(crate) struct JsonPath(Vec<Step>);

impl JsonPath {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (mut rest, mut steps) = (text.strip_prefix('$')?, Vec::new());
        while !rest.is_empty() {
            let (step, after) = if let Some(member) = rest.strip_prefix('.') {
                let (key, after) = member.split_at(member.find(['.', '[']).unwrap_or(member.len()));
                (Step::Key(Some(key).filter(|key| !matches!(*key, "" | "*"))?.to_owned()), after)
            } else if let Some(quoted) = rest.strip_prefix("['") {
                quoted.split_once("']").map(|(key, after)| (Step::Key(key.to_owned()), after))?
            } else {
                let (index, after) = rest.strip_prefix('[')?.split_once(']')?;
                (Step::Index(index.parse().ok()?), after)
            };
            steps.push(step);
            rest = after;
        }
        (steps.len() <= MAX_STEPS).then_some(Self(steps))
    }

    pub(crate) fn get<'a>(&self, json: &'a Json) -> Option<&'a Json> {
        self.0.iter().try_fold(json, |json, step| match step {
            Step::Key(key) => json.get(key),
            Step::Index(index) => json.get(usize::from(*index)),
        })
    }

    pub(crate) fn set(&self, mut json: &mut Json, value: Json) {
        for step in &self.0 {
            json = match step {
                Step::Key(key) => {
                    if !json.is_object() {
                        *json = Json::Object(Default::default());
                    }
                    &mut json[key]
                }
                &Step::Index(index) => {
                    let mut items = json.as_array().cloned().unwrap_or_default();
                    items.resize(items.len().max(usize::from(index) + 1), Json::Null);
                    *json = items.into();
                    &mut json[usize::from(index)]
                }
            };
        }
        *json = value;
    }
}

impl std::fmt::Display for JsonPath {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("$")?;
        self.0.iter().try_for_each(|step| match step {
            Step::Key(key) => write!(f, ".{key}"),
            Step::Index(index) => write!(f, "[{index}]"),
        })
    }
}
