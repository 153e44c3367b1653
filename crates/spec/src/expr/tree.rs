//! The shape of an expression, and its text.

use std::{fmt, sync::Arc};

use joust_model::Value;

use super::{Slot, functions::Function};

#[derive(Clone, Debug)]
pub(crate) struct Tree {
    pub op: Op,
    pub parts: Vec<Tree>,
    /// If it is a definition written out: its name, with its arguments.
    pub called: Option<Arc<str>>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Op {
    Literal(Value),
    /// A name that has not been looked up.
    Name(Arc<str>),
    Slot(Slot),
    /// A variable of a loop around it, counted from the outermost.
    Local(Slot),
    List,
    /// Keys and values take turns.
    Map,
    /// `?item` in a list or a map: left out if it has no value.
    IfPresent,
    /// `container[key]` and `container.key`.
    Index,
    /// `container[?key]`.
    OptionalIndex,
    /// `has(container.key)`.
    Has,
    Not,
    Negate,
    And,
    Or,
    If,
    Compare(Comparison),
    In,
    Arithmetic(Arithmetic),
    Call {
        function: Function,
        is_method: bool,
    },
    /// The first part is a list or a map, and the others see the loop's variables.
    Loop {
        kind: Loop,
        names: Vec<Arc<str>>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Comparison {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Loop {
    All,
    Exists,
    ExistsOne,
    Map,
    Filter,
    SortBy,
    TransformMap,
}

impl Loop {
    pub(super) const NAMES: [(&str, Self); 9] = [
        ("all", Self::All),
        ("exists", Self::Exists),
        ("exists_one", Self::ExistsOne),
        ("existsOne", Self::ExistsOne),
        ("map", Self::Map),
        ("filter", Self::Filter),
        ("sortBy", Self::SortBy),
        ("transformMap", Self::TransformMap),
        ("transformList", Self::Map),
    ];
}

impl Comparison {
    pub(crate) fn opposite(self) -> Self {
        match self {
            Self::Equal => Self::Unequal,
            Self::Unequal => Self::Equal,
            Self::Less => Self::AtLeast,
            Self::AtMost => Self::Greater,
            Self::Greater => Self::AtMost,
            Self::AtLeast => Self::Less,
        }
    }
}

impl Op {
    pub(crate) fn of(self, parts: impl IntoIterator<Item = Tree>) -> Tree {
        Tree { op: self, parts: parts.into_iter().collect(), called: None }
    }

    /// The sign of an operator between two parts.
    pub(super) fn sign(&self) -> Option<&'static str> {
        Some(match self {
            Self::Or => "||",
            Self::And => "&&",
            Self::In => "in",
            Self::Compare(comparison) => ["==", "!=", "<", "<=", ">", ">="][*comparison as usize],
            Self::Arithmetic(arithmetic) => ["+", "-", "*", "/", "%"][*arithmetic as usize],
            _ => return None,
        })
    }

    /// A higher one binds more tightly.
    fn precedence(&self) -> u8 {
        match self {
            Self::If => 0,
            Self::Or => 1,
            Self::And => 2,
            Self::Compare(_) | Self::In => 3,
            Self::Arithmetic(Arithmetic::Add | Arithmetic::Subtract) => 4,
            Self::Arithmetic(_) => 5,
            Self::Not | Self::Negate => 6,
            _ => 7,
        }
    }
}

impl Tree {
    pub(crate) fn literal(value: Value) -> Self {
        Op::Literal(value).of([])
    }

    /// True if there are no parts.
    pub(crate) fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        parts.into_iter().reduce(|all, part| Op::And.of([all, part])).unwrap_or(Self::literal(Value::Bool(true)))
    }

    /// Calls `visit` with itself and all that is in it.
    pub(crate) fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        self.parts.iter().for_each(|part| part.walk(visit));
    }

    pub(crate) fn slot(&self) -> Option<usize> {
        if let Op::Slot(slot) = &self.op { Some(slot.index) } else { None }
    }

    pub(crate) fn slots(&self) -> Vec<Slot> {
        let mut slots = Vec::new();
        self.walk(&mut |part| match &part.op {
            Op::Slot(slot) if !slots.contains(slot) => slots.push(slot.clone()),
            _ => {}
        });
        slots
    }

    /// Appends the scalars that are written in it.
    pub(crate) fn literals(&self, out: &mut Vec<Value>) {
        self.walk(&mut |part| {
            if let Op::Literal(value) = &part.op {
                out.push(value.clone());
            }
        });
    }

    /// The parts between top-level `&&`.
    pub(crate) fn conjuncts(&self) -> Vec<&Self> {
        if self.op == Op::And { self.parts.iter().flat_map(Self::conjuncts).collect() } else { vec![self] }
    }

    /// Whether it gives a value or none, as `map[?key]` does.
    pub(super) fn is_optional(&self) -> bool {
        match self.op {
            Op::OptionalIndex => true,
            Op::Index => self.parts[0].is_optional(),
            Op::If => self.parts[1].is_optional() && self.parts[2].is_optional(),
            _ => false,
        }
    }

    /// Its text, with definitions by their names.
    pub(crate) fn as_written(&self) -> String {
        self.folded().to_string()
    }

    fn folded(&self) -> Self {
        match &self.called {
            Some(call) => Op::Name(call.clone()).of([]),
            None => self.op.clone().of(self.parts.iter().map(Self::folded)),
        }
    }

    /// In parentheses if it binds less tightly than this.
    fn within(&self, precedence: u8) -> String {
        if self.op.precedence() < precedence { format!("({self})") } else { self.to_string() }
    }
}

pub(crate) fn is_identifier(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

impl fmt::Display for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = &self.parts[..];
        let own = self.op.precedence();
        let listed = |parts: &[Self]| parts.iter().map(Self::to_string).collect::<Vec<_>>().join(", ");
        let entry = || match &parts[1].op {
            Op::Literal(Value::Text(name)) if is_identifier(name) => format!("{}.{name}", parts[0].within(own)),
            _ => format!("{}[{}]", parts[0].within(own), parts[1]),
        };
        match &self.op {
            Op::Literal(Value::Text(text)) if !text.contains(['\'', '\\', '\n']) => write!(f, "'{text}'"),
            Op::Literal(value) => write!(f, "{value}"),
            Op::Name(name) | Op::Slot(Slot { name, .. }) | Op::Local(Slot { name, .. }) => f.write_str(name),
            Op::List => write!(f, "[{}]", listed(parts)),
            Op::Map => {
                let entries: Vec<_> = parts.chunks(2).map(|pair| format!("{}: {}", pair[0], pair[1])).collect();
                write!(f, "{{{}}}", entries.join(", "))
            }
            Op::IfPresent => write!(f, "?{}", parts[0]),
            Op::Index => f.write_str(&entry()),
            Op::OptionalIndex => write!(f, "{}[?{}]", parts[0].within(own), parts[1]),
            Op::Has => write!(f, "has({})", entry()),
            Op::Not => write!(f, "!{}", parts[0].within(own)),
            Op::Negate => write!(f, "-{}", parts[0].within(own)),
            Op::If => write!(f, "{} ? {} : {}", parts[0].within(1), parts[1].within(1), parts[2]),
            Op::Call { function, is_method: true } => {
                write!(f, "{}.{}({})", parts[0].within(own), function.name, listed(&parts[1..]))
            }
            Op::Call { function, .. } => write!(f, "{}({})", function.name, listed(parts)),
            Op::Loop { kind, names } => {
                let name = Loop::NAMES.iter().find(|known| known.1 == *kind).map_or("", |known| known.0);
                write!(f, "{}.{name}({}, {})", parts[0].within(own), names.join(", "), listed(&parts[1..]))
            }
            op => write!(f, "{} {} {}", parts[0].within(own), op.sign().unwrap_or_default(), parts[1].within(own + 1)),
        }
    }
}
