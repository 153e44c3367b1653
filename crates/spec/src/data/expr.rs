//! CEL expressions: names checked at load, evaluation repeatable and of bounded cost.

use std::{
    cell::Cell,
    sync::{Arc, LazyLock},
};

use cel::{
    Context, Env, ExecutionError, IdedExpr,
    common::ast::{CallExpr, EntryExpr, Expr as Ast, LiteralValue, operators},
};
use joust_core::ModelError;

use crate::{Value, suggestion};

const MAX_LENGTH: usize = 4096;
const MAX_DEPTH: usize = 48;
/// The bytes of lists, maps and text that one evaluation may loop over or build.
const MAX_COST: usize = 16 << 20;
/// Wrapped around whatever can make an evaluation costly. CEL text cannot name it.
const METER: &str = "@meter";
const METER_RANGE: &str = "@range";

/// `replace`, `format` and `lists.range` are left out: one call can build gigabytes.
const FUNCTIONS: &[&str] = &[
    "size",
    "int",
    "uint",
    "double",
    "string",
    "bytes",
    "bool",
    "type",
    "dyn",
    "json",
    "contains",
    "startsWith",
    "endsWith",
    "matches",
    "charAt",
    "indexOf",
    "lastIndexOf",
    "lowerAscii",
    "upperAscii",
    "split",
    "substring",
    "trim",
    "join",
    "slice",
    "reverse",
    "sort",
    "distinct",
    "flatten",
    "orValue",
    "hasValue",
];
const TYPES: &[&str] = &["int", "uint", "double", "string", "bytes", "bool", "list", "map", "null_type", "type"];

static ENV: LazyLock<Arc<Env>> = LazyLock::new(|| {
    let mut env = Env::stdlib();
    env.add_extension(cel::extensions::strings).expect("the standard library lacks these names");
    env.add_extension(cel::extensions::lists).expect("the standard library lacks these names");
    Arc::new(env)
});

thread_local! {
    static SPENT: Cell<usize> = const { Cell::new(0) };
    static ROOT: Context<'static, 'static> = {
        let mut root = Context::with_env(ENV.clone());
        let json = |value: cel::Value| Ok(cel::Value::from(own(&value)?.to_string()));
        root.add_function("json", json)
            .and_then(|()| root.add_function(METER, |value: cel::Value| meter(&value).map(|_| value)))
            .and_then(|()| root.add_function(METER_RANGE, range))
            .expect("the standard library lacks these names");
        root
    };
}

fn own(value: &cel::Value) -> Result<Value, ExecutionError> {
    Value::from_cel(value).map_err(|message| ExecutionError::function_error("json", message))
}

fn meter(value: &cel::Value) -> Result<Value, ExecutionError> {
    let value = own(value)?;
    SPENT.set(SPENT.get() + value.extent().0);
    match SPENT.get() > MAX_COST {
        true => Err(ExecutionError::function_error(METER, "too costly")),
        false => Ok(value),
    }
}

/// CEL leaves the order of a map's keys open. A seeded run needs one order.
fn range(value: cel::Value) -> cel::ResolveResult {
    Ok(match meter(&value)? {
        Value::Map(entries) => cel::Value::List(Arc::new(entries.keys().map(Value::to_cel).collect())),
        _ => value,
    })
}

/// The crate shows values in Rust's debug notation.
fn cause(error: &ExecutionError) -> String {
    use ExecutionError::*;
    let shown =
        |value| Value::from_cel(value).map_or("a value".to_owned(), |value| format!("{:.80}", value.to_string()));
    match error {
        UnsupportedBinaryOperator(operator, a, b) => format!("cannot {operator} {} and {}", shown(a), shown(b)),
        Overflow(operator, a, b) => format!("it overflows to {operator} {} and {}", shown(a), shown(b)),
        ValuesNotComparable(a, b) => format!("cannot compare {} and {}", shown(a), shown(b)),
        UnsupportedIndex(index, target) => format!("cannot index {} with {}", shown(target), shown(index)),
        NotSupportedAsMethod { method, target } => format!("{} has no method `{method}`", shown(target)),
        UnsupportedTargetType { target } => format!("{} has the wrong type", shown(target)),
        UnsupportedKeyType(key) => format!("{} cannot be a key", shown(key)),
        DuplicateKey(key) => format!("the key {} is given twice", shown(key)),
        IndexOutOfBounds(index) => format!("the index {} is out of bounds", shown(index)),
        DivisionByZero(_) | RemainderByZero(_) => "division by zero".to_owned(),
        other => other.to_string(),
    }
}

/// What is wrong with an expression, and a suggestion.
pub(crate) type Problem = (String, Option<String>);

/// An expression whose names stand for slots of a list of values.
#[derive(Clone, Debug)]
pub(crate) struct Expr {
    ast: IdedExpr,
    /// In order of first appearance.
    pub slots: Vec<(String, usize)>,
    source: Arc<str>,
    line: u32,
}

/// An expression that is parsed, and whose names are not yet looked up.
#[derive(Clone, Debug)]
pub(crate) struct Parsed {
    ast: IdedExpr,
    source: Arc<str>,
    line: u32,
}

impl Parsed {
    pub(crate) fn new(source: &str, line: u32) -> Result<Self, Problem> {
        if source.len() > MAX_LENGTH {
            return Err((format!("the expression is longer than {MAX_LENGTH} bytes, which is Joust's limit"), None));
        }
        let parser = ENV.parser().max_recursion_depth(MAX_DEPTH as u16).enable_optional_syntax(true);
        let ast = parser.parse(source).map_err(|errors| {
            let cause = errors.errors.first().map_or("", |error| error.msg.trim_start_matches("Syntax error: "));
            (format!("`{source}` is not a CEL expression: {cause}"), None)
        })?;
        Ok(Self { ast, source: source.into(), line })
    }

    fn part(&self, ast: &IdedExpr) -> Self {
        Self { ast: ast.clone(), ..self.clone() }
    }

    fn operands(ast: &IdedExpr, operator: &str) -> Option<[IdedExpr; 2]> {
        match &ast.expr {
            Ast::Call(call) if call.func_name == operator => call.args.clone().try_into().ok(),
            _ => None,
        }
    }

    /// The parts between top-level `&&`.
    pub(crate) fn conjuncts(&self) -> Vec<Self> {
        let (mut open, mut parts) = (vec![self.ast.clone()], Vec::new());
        while let Some(ast) = open.pop() {
            match Self::operands(&ast, operators::LOGICAL_AND) {
                Some([left, right]) => open.extend([right, left]),
                None => parts.push(self.part(&ast)),
            }
        }
        parts
    }

    /// The two sides of a top-level `==`.
    pub(crate) fn equation(&self) -> Option<[Self; 2]> {
        Some(Self::operands(&self.ast, operators::EQUALS)?.map(|side| self.part(&side)))
    }

    /// The container and the key of `container[key]` or `container.key`.
    pub(crate) fn index(&self) -> Option<[Self; 2]> {
        if let Ast::Select(select) = &self.ast.expr {
            let key = Ast::Literal(LiteralValue::String(select.field.clone().into()));
            return Some([self.part(&select.operand), self.part(&IdedExpr { id: 0, expr: key })]);
        }
        Some(Self::operands(&self.ast, operators::INDEX)?.map(|side| self.part(&side)))
    }

    pub(crate) fn items(&self) -> Option<Vec<Self>> {
        let Ast::List(list) = &self.ast.expr else { return None };
        Some(list.elements.iter().map(|item| self.part(item)).collect())
    }

    pub(crate) fn name(&self) -> Option<&str> {
        if let Ast::Ident(name) = &self.ast.expr { Some(name) } else { None }
    }

    /// The names that it needs from outside, and its literals.
    pub(crate) fn survey(&self) -> Result<Survey, Problem> {
        let mut survey = Survey::default();
        survey.visit(&mut self.ast.clone(), 0)?;
        Ok(survey)
    }

    /// Looks its names up in `scope`, where a later name hides an earlier one.
    pub(crate) fn bind(&self, scope: &[String]) -> Result<Expr, Problem> {
        let (mut ast, mut survey, mut slots) = (self.ast.clone(), Survey::default(), Vec::new());
        survey.visit(&mut ast, 0)?;
        for name in survey.names {
            match scope.iter().rposition(|known| *known == name) {
                Some(slot) => slots.push((name, slot)),
                None if TYPES.contains(&&*name) => {}
                None => {
                    let known = suggestion(&name, scope.iter().filter(|known| !known.is_empty()));
                    let quote = format!("text in an expression needs quotes of its own: \"'{name}'\"");
                    let help = known.map_or(quote.clone(), |known| match known.starts_with("did") {
                        true => known,
                        false => format!("{known}; {quote}"),
                    });
                    return Err((format!("unknown name `{name}`"), Some(help)));
                }
            }
        }
        Ok(Expr { ast, slots, source: self.source.clone(), line: self.line })
    }
}

#[derive(Default)]
pub(crate) struct Survey {
    pub names: Vec<String>,
    pub literals: Vec<Value>,
    bound: Vec<String>,
}

impl Survey {
    /// Also puts the meters in.
    fn visit(&mut self, ast: &mut IdedExpr, depth: usize) -> Result<(), Problem> {
        if depth > 2 * MAX_DEPTH {
            return Err(("the expression is nested too deeply for Joust's limit".to_owned(), None));
        }
        let wrap = |name: &str, ast: &mut IdedExpr| {
            let call = CallExpr { func_name: name.to_owned(), target: None, args: vec![std::mem::take(ast)] };
            ast.expr = Ast::Call(call);
        };
        let depth = depth + 1;
        match &mut ast.expr {
            Ast::Ident(name) if self.bound.contains(name) || self.names.contains(name) => {}
            Ast::Ident(name) => self.names.push(name.clone()),
            Ast::Literal(LiteralValue::Int(value)) => self.literals.push(Value::Int(*value.inner())),
            Ast::Literal(LiteralValue::String(text)) => self.literals.push(Value::text(text.inner())),
            Ast::Literal(_) | Ast::Unspecified => {}
            Ast::Select(select) => self.visit(&mut select.operand, depth)?,
            Ast::List(list) => list.elements.iter_mut().try_for_each(|item| self.visit(item, depth))?,
            Ast::Struct(found) => return Err((format!("unknown type `{}`", found.type_name), None)),
            Ast::Map(map) => {
                for entry in &mut map.entries {
                    if let EntryExpr::MapEntry(entry) = &mut entry.expr {
                        self.visit(&mut entry.key, depth)?;
                        self.visit(&mut entry.value, depth)?;
                    }
                }
            }
            Ast::Call(call) => {
                let name = &call.func_name;
                if name.starts_with(char::is_alphabetic) && !FUNCTIONS.contains(&&**name) {
                    return Err((format!("unknown function `{name}`"), suggestion(name, FUNCTIONS)));
                }
                let mut operands = call.target.as_deref_mut().into_iter().chain(&mut call.args);
                operands.try_for_each(|operand| self.visit(operand, depth))?;
                if matches!(&*call.func_name, "join" | "json" | "split") {
                    wrap(METER, ast);
                }
            }
            Ast::Comprehension(each) => {
                self.visit(&mut each.iter_range, depth)?;
                wrap(METER_RANGE, &mut each.iter_range);
                self.visit(&mut each.accu_init, depth)?;
                let outer = self.bound.len();
                self.bound.extend([each.iter_var.clone(), each.accu_var.clone()]);
                for part in [&mut each.loop_cond, &mut each.loop_step, &mut each.result] {
                    self.visit(part, depth)?;
                }
                self.bound.truncate(outer);
            }
        }
        Ok(())
    }
}

impl Expr {
    pub(crate) fn error(&self, cause: impl std::fmt::Display) -> ModelError {
        ModelError::Expression { line: self.line, message: format!("`{}` failed: {cause}", self.source) }
    }

    /// Whether it reads a slot from `first` on.
    pub(crate) fn reads_from(&self, first: usize) -> bool {
        self.slots.iter().any(|&(_, slot)| slot >= first)
    }

    pub(crate) fn eval(&self, values: &[Value]) -> Result<Value, ModelError> {
        if let (Ast::Ident(_), [(_, slot)]) = (&self.ast.expr, &self.slots[..]) {
            return Ok(values[*slot].clone());
        }
        SPENT.set(0);
        let result = ROOT.with(|root| {
            let mut context = root.new_inner_scope();
            for (name, slot) in &self.slots {
                context.add_variable_from_value(name, values[*slot].to_cel());
            }
            context.resolve(&self.ast)
        });
        if SPENT.get() > MAX_COST {
            return Err(
                self.error(format!("it works through more than {} MiB, which is Joust's limit", MAX_COST >> 20))
            );
        }
        result.map_err(|error| cause(&error)).and_then(|value| Value::from_cel(&value)).map_err(|cause| {
            let shown = |(name, slot): &(String, usize)| format!("{name} = {:.80}", values[*slot].to_string());
            let values: Vec<_> = self.slots.iter().map(shown).collect();
            self.error(if values.is_empty() { cause } else { format!("{cause} (with {})", values.join(", ")) })
        })
    }

    pub(crate) fn holds(&self, values: &[Value]) -> Result<bool, ModelError> {
        match self.eval(values)? {
            Value::Bool(holds) => Ok(holds),
            other => Err(self.error(format!("a guard is true or false, not {other}"))),
        }
    }
}
