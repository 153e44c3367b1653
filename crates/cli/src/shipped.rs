//! The specifications and configurations that come with the binary.

/// A configuration of `config/`, with its specification.
pub(crate) struct Shipped {
    pub name: &'static str,
    pub spec: &'static str,
    config: &'static str,
    /// What to install for the configuration to run as it stands.
    pub needs: &'static str,
    /// What a run destroys on the server that it tests.
    pub erases: Option<&'static str>,
}

macro_rules! shipped {
    ($name:literal, spec: $spec:literal, needs: $needs:literal, erases: $erases:expr) => {
        Shipped {
            name: $name,
            spec: include_str!(concat!("../../../specs/", $spec, ".yaml")),
            config: include_str!(concat!("../../../config/", $name, ".yaml")),
            needs: $needs,
            erases: $erases,
        }
    };
}

const EVERYTHING: Option<&str> = Some("all data");
const TWO_KEYS: Option<&str> = Some("the keys a and b");
const RETAINED: Option<&str> = Some("the retained message of the topic t");

const ALL: &[Shipped] = &[
    shipped!("redis", spec: "redis", needs: "redis-server", erases: EVERYTHING),
    shipped!("redis-commands", spec: "redis-commands", needs: "redis-server", erases: EVERYTHING),
    shipped!("redis-clients", spec: "redis", needs: "redis-server", erases: EVERYTHING),
    shipped!("redis-pubsub", spec: "redis-pubsub", needs: "redis-server", erases: None),
    shipped!("redis-expiry", spec: "redis-expiry", needs: "redis-server", erases: EVERYTHING),
    shipped!("redis-durable", spec: "redis-durable", needs: "redis-server", erases: TWO_KEYS),
    shipped!("redis-failover", spec: "redis-failover", needs: "redis-server", erases: None),
    shipped!("memcached", spec: "memcached", needs: "memcached", erases: EVERYTHING),
    shipped!("memcached-clients", spec: "memcached", needs: "memcached", erases: EVERYTHING),
    shipped!("smtp", spec: "smtp", needs: "Python's aiosmtpd", erases: None),
    shipped!("mqtt", spec: "mqtt", needs: "mosquitto", erases: RETAINED),
    shipped!("mqtt-websocket", spec: "mqtt", needs: "mosquitto", erases: RETAINED),
    shipped!("etcd", spec: "etcd", needs: "etcd", erases: TWO_KEYS),
    shipped!("etcd-cluster", spec: "etcd", needs: "etcd", erases: None),
    shipped!("webdav", spec: "webdav", needs: "nginx", erases: Some("the files a.txt and b.txt")),
];

pub(crate) fn names() -> Vec<&'static str> {
    ALL.iter().map(|shipped| shipped.name).collect()
}

impl Shipped {
    pub(crate) fn named(name: &str) -> Option<&'static Self> {
        ALL.iter().find(|shipped| shipped.name == name)
    }

    pub(crate) fn has_reference(&self) -> bool {
        self.config.lines().any(|line| line.starts_with("reference:"))
    }

    /// The configuration, for a specification that lies at `spec`.
    pub(crate) fn config(&self, spec: &str) -> String {
        let mut text = String::new();
        if let Some(erases) = self.erases {
            text += &format!("# A run ERASES {erases} on the server that it tests, so `start` gives Joust its own.\n");
        }
        for line in self.config.lines() {
            text += &if line.starts_with("spec:") { format!("spec: {spec}\n") } else { format!("{line}\n") };
        }
        text
    }
}
