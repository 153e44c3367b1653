//! From CEL text to a tree, with named expressions written out and names looked up.

use std::sync::{Arc, LazyLock};

use cel::{
    Env, IdedExpr,
    common::ast::{CallExpr, EntryExpr, Expr as Ast, LiteralValue, operators},
};
use indexmap::IndexMap;
use joust_model::{Value, count};

use super::{
    Expr, Slot,
    functions::{FUNCTIONS, Function, TYPES, type_value},
    tree::{Arithmetic, Comparison, Loop, Op, Tree},
};
use crate::diagnostic::{near_miss, suggestion};

const MAX_LENGTH: usize = 4096;
const MAX_DEPTH: usize = 48;
/// Named expressions that use each other can double in size with each line.
const MAX_PARTS: usize = 20_000;

/// It has no macros, so that loops come as the calls that they are written as.
static BARE: LazyLock<Env> = LazyLock::new(Env::default);

/// What is wrong with an expression.
#[derive(Debug)]
pub(crate) struct Problem {
    pub message: String,
    pub help: Option<String>,
}

impl From<String> for Problem {
    fn from(message: String) -> Self {
        Self { message, help: None }
    }
}

/// Why an expression was not read.
pub(super) enum Failure {
    Problem(Problem),
    /// It uses the definition of this index, which has to be read first.
    Unresolved(usize),
}

impl<P: Into<Problem>> From<P> for Failure {
    fn from(problem: P) -> Self {
        Self::Problem(problem.into())
    }
}

#[derive(Clone, Debug)]
pub(super) struct Definition {
    pub parameters: Vec<Arc<str>>,
    pub source: String,
    /// Once it has been read.
    pub body: Option<Tree>,
}

pub(super) struct Reader<'a> {
    definitions: &'a IndexMap<String, Definition>,
    /// How many of them are written before what is read.
    earlier: usize,
    /// Loop variables and parameters, which come before a named expression.
    hidden: Vec<Arc<str>>,
    parts: usize,
}

fn operator(name: &str) -> Option<Op> {
    Some(match name {
        operators::CONDITIONAL => Op::If,
        operators::LOGICAL_AND => Op::And,
        operators::LOGICAL_OR => Op::Or,
        operators::LOGICAL_NOT => Op::Not,
        operators::NEGATE => Op::Negate,
        operators::IN => Op::In,
        operators::INDEX => Op::Index,
        operators::OPT_INDEX | operators::OPT_SELECT => Op::OptionalIndex,
        operators::ADD => Op::Arithmetic(Arithmetic::Add),
        operators::SUBSTRACT => Op::Arithmetic(Arithmetic::Subtract),
        operators::MULTIPLY => Op::Arithmetic(Arithmetic::Multiply),
        operators::DIVIDE => Op::Arithmetic(Arithmetic::Divide),
        operators::MODULO => Op::Arithmetic(Arithmetic::Remainder),
        operators::EQUALS => Op::Compare(Comparison::Equal),
        operators::NOT_EQUALS => Op::Compare(Comparison::Unequal),
        operators::LESS => Op::Compare(Comparison::Less),
        operators::LESS_EQUALS => Op::Compare(Comparison::AtMost),
        operators::GREATER => Op::Compare(Comparison::Greater),
        operators::GREATER_EQUALS => Op::Compare(Comparison::AtLeast),
        _ => return None,
    })
}

fn literal(literal: &LiteralValue) -> Value {
    match literal {
        LiteralValue::Null => Value::Null,
        LiteralValue::Boolean(value) => Value::Bool(*value.inner()),
        LiteralValue::Int(number) => Value::Int((*number.inner()).into()),
        LiteralValue::UInt(number) => Value::Int((*number.inner()).into()),
        LiteralValue::Double(number) => Value::Float(*number.inner()),
        LiteralValue::String(text) => Value::text(text.inner()),
        LiteralValue::Bytes(bytes) => Value::Bytes(bytes.inner().into()),
    }
}

fn too_large() -> Problem {
    "the expression is nested too deeply, or too large, for Joust's limit".to_owned().into()
}

impl<'a> Reader<'a> {
    pub(super) fn outside(definitions: &'a IndexMap<String, Definition>) -> Self {
        Self { definitions, earlier: definitions.len(), hidden: Vec::new(), parts: 0 }
    }

    /// For the body of the definition of this index.
    pub(super) fn within(definitions: &'a IndexMap<String, Definition>, index: usize) -> Self {
        Self { definitions, earlier: index, hidden: definitions[index].parameters.clone(), parts: 0 }
    }

    /// The index of the definition that a name means. One that hides a word of CEL does so only after itself.
    fn definition(&self, name: &str, is_word: bool) -> Option<usize> {
        self.definitions.get_index_of(name).filter(|&index| index < self.earlier || !is_word)
    }

    pub(super) fn read(&mut self, source: &str) -> Result<Tree, Failure> {
        if source.len() > MAX_LENGTH {
            return Err(format!("the expression is longer than {MAX_LENGTH} bytes, which is Joust's limit").into());
        }
        let parser = BARE.parser().max_recursion_depth(MAX_DEPTH as u16).enable_optional_syntax(true);
        let ast = parser.parse(source).map_err(|errors| {
            let cause = errors.errors.first().map_or("", |error| error.msg.trim_start_matches("Syntax error: "));
            format!("`{source}` is not a CEL expression: {cause}")
        })?;
        self.tree(&ast, 0)
    }

    fn trees<'e>(&mut self, asts: impl IntoIterator<Item = &'e IdedExpr>, depth: usize) -> Result<Vec<Tree>, Failure> {
        asts.into_iter().map(|ast| self.tree(ast, depth)).collect()
    }

    fn tree(&mut self, ast: &IdedExpr, depth: usize) -> Result<Tree, Failure> {
        if depth > 2 * MAX_DEPTH {
            return Err(too_large().into());
        }
        let depth = depth + 1;
        let if_present = |tree: Tree, is_optional: bool| if is_optional { Op::IfPresent.of([tree]) } else { tree };
        Ok(match &ast.expr {
            Ast::Literal(value) => Tree::literal(literal(value)),
            Ast::Ident(name) => match self.definition(name, TYPES.contains(&name.as_str())) {
                Some(index) if !self.hidden.contains(&name.as_str().into()) => self.expand(name, index, &[], depth)?,
                _ => Op::Name(name.as_str().into()).of([]),
            },
            Ast::Select(select) => {
                let op = if select.test { Op::Has } else { Op::Index };
                op.of([self.tree(&select.operand, depth)?, Tree::literal(Value::text(&select.field))])
            }
            Ast::List(list) => {
                let items = self.trees(&list.elements, depth)?.into_iter().enumerate();
                Op::List.of(items.map(|(index, item)| if_present(item, list.optional_indices.contains(&index))))
            }
            Ast::Map(map) => {
                let mut parts = Vec::new();
                for entry in &map.entries {
                    if let EntryExpr::MapEntry(entry) = &entry.expr {
                        parts.push(self.tree(&entry.key, depth)?);
                        parts.push(if_present(self.tree(&entry.value, depth)?, entry.optional));
                    }
                }
                Op::Map.of(parts)
            }
            Ast::Call(call) => self.call(call, depth)?,
            Ast::Struct(found) => return Err(format!("unknown type `{}`", found.type_name).into()),
            Ast::Comprehension(_) | Ast::Unspecified => return Err("this is not an expression".to_owned().into()),
        })
    }

    fn call(&mut self, call: &CallExpr, depth: usize) -> Result<Tree, Failure> {
        let name = call.func_name.as_str();
        let target = call.target.as_deref();
        if let (Some(range), Some(&(_, kind))) = (target, Loop::NAMES.iter().find(|known| known.0 == name)) {
            return self.each(range, kind, call, depth);
        }
        let mut parts = self.trees(target.into_iter().chain(&call.args), depth)?;
        if let Some(op) = operator(name) {
            return Ok(op.of(parts));
        }
        if target.is_none()
            && let Some(index) = self.definition(name, name == "has" || Function::named(name).is_some())
        {
            return self.expand(name, index, &parts, depth);
        }
        if name == "has" {
            let entry = parts.pop().filter(|entry| entry.op == Op::Index && parts.is_empty());
            return Ok(Op::Has.of(entry.ok_or("`has` takes a field, as in has(job.id)".to_owned())?.parts));
        }
        let Some(function) = Function::named(name) else {
            let known =
                FUNCTIONS.iter().map(|function| function.name).chain(self.definitions.keys().map(String::as_str));
            return Err(Problem { message: format!("unknown function `{name}`"), help: suggestion(name, known) }.into());
        };
        if !function.takes(parts.len()) {
            return Err(format!("`{name}` does not take {}", count(call.args.len(), "argument")).into());
        }
        Ok(Op::Call { function, is_method: target.is_some() }.of(parts))
    }

    fn each(&mut self, range: &IdedExpr, kind: Loop, call: &CallExpr, depth: usize) -> Result<Tree, Failure> {
        let variables = match kind {
            _ if call.func_name.starts_with("transform") => 2,
            Loop::All | Loop::Exists | Loop::ExistsOne if call.args.len() == 3 => 2,
            _ => 1,
        };
        let name =
            |ast: &IdedExpr| if let Ast::Ident(name) = &ast.expr { Some(Arc::from(name.as_str())) } else { None };
        let names: Vec<_> = call.args.iter().take(variables).map_while(name).collect();
        let most = if matches!(kind, Loop::Map | Loop::TransformMap) { 2 } else { 1 };
        if names.len() < variables || !(1..=most).contains(&(call.args.len() - variables)) {
            let example = if variables == 2 { "key, value, value + 1" } else { "x, x > 0" };
            return Err(
                format!("write `{0}` with names and then an expression, as in {0}({example})", call.func_name).into()
            );
        }
        let mut parts = vec![self.tree(range, depth)?];
        self.hidden.extend(names.iter().cloned());
        parts.extend(self.trees(&call.args[variables..], depth)?);
        self.hidden.truncate(self.hidden.len() - variables);
        Ok(Op::Loop { kind, names }.of(parts))
    }

    fn expand(&mut self, name: &str, index: usize, arguments: &[Tree], depth: usize) -> Result<Tree, Failure> {
        let Definition { parameters, body, .. } = &self.definitions[index];
        let body = body.as_ref().ok_or(Failure::Unresolved(index))?;
        if parameters.len() != arguments.len() {
            return Err(
                format!("`{name}` takes {}, not {}", count(parameters.len(), "argument"), arguments.len()).into()
            );
        }
        let given: Vec<_> = parameters.iter().cloned().zip(arguments.iter().cloned()).collect();
        let shown: Vec<_> = arguments.iter().map(Tree::as_written).collect();
        let call = if shown.is_empty() { name.to_owned() } else { format!("{name}({})", shown.join(", ")) };
        Ok(Tree { called: Some(call.into()), ..self.substitute(body, &given, depth)? })
    }

    fn substitute(&mut self, tree: &Tree, given: &[(Arc<str>, Tree)], depth: usize) -> Result<Tree, Failure> {
        self.parts += 1;
        if self.parts > MAX_PARTS || depth > 2 * MAX_DEPTH {
            return Err(too_large().into());
        }
        let mut op = tree.op.clone();
        let mut inner = given.to_vec();
        match &mut op {
            Op::Name(name) => {
                if let Some((_, argument)) = given.iter().rfind(|pair| pair.0 == *name) {
                    return self.substitute(argument, &[], depth);
                }
            }
            // An argument may use the same name as the loop that it lands in.
            Op::Loop { names, .. } if !given.is_empty() => {
                for name in names {
                    let own = Arc::from(format!("{name}'"));
                    inner.push((std::mem::replace(name, Arc::clone(&own)), Op::Name(own).of([])));
                }
            }
            _ => {}
        }
        let mut parts = Vec::new();
        for (index, part) in tree.parts.iter().enumerate() {
            parts.push(self.substitute(part, if index == 0 { given } else { &inner }, depth + 1)?);
        }
        // The text of an inner call has the outer one's parameters in it.
        let called = tree.called.clone().filter(|call| given.is_empty() || !call.contains('('));
        Ok(Tree { op, parts, called })
    }
}

/// An expression that is parsed, and whose names are not yet looked up.
#[derive(Clone, Debug)]
pub(crate) struct Parsed {
    tree: Tree,
    source: Arc<str>,
    line: u32,
}

impl Parsed {
    pub(super) fn new(tree: Tree, source: &str, line: u32) -> Self {
        Self { tree, source: source.into(), line }
    }

    pub(crate) fn source(&self) -> &Arc<str> {
        &self.source
    }

    pub(super) fn means_the_same(&self, other: &Self) -> bool {
        self.tree.to_string() == other.tree.to_string()
    }

    fn part(&self, tree: &Tree) -> Self {
        Self { tree: tree.clone(), source: self.source.clone(), line: self.line }
    }

    fn parts(&self, op: &Op) -> Option<Vec<Self>> {
        (self.tree.op == *op).then(|| self.tree.parts.iter().map(|part| self.part(part)).collect())
    }

    pub(super) fn conjuncts(&self) -> Vec<Self> {
        self.tree.conjuncts().into_iter().map(|part| self.part(part)).collect()
    }

    /// The two sides of a top-level `==`.
    pub(crate) fn equation(&self) -> Option<[Self; 2]> {
        self.parts(&Op::Compare(Comparison::Equal))?.try_into().ok()
    }

    /// The container and the key of `container[key]` or `container.key`.
    pub(crate) fn index(&self) -> Option<[Self; 2]> {
        self.parts(&Op::Index)?.try_into().ok()
    }

    pub(super) fn items(&self) -> Option<Vec<Self>> {
        self.parts(&Op::List)
    }

    pub(crate) fn name(&self) -> Option<&str> {
        if let Op::Name(name) = &self.tree.op { Some(name) } else { None }
    }

    /// The names that it needs from outside, in order.
    pub(crate) fn names(&self) -> Vec<Arc<str>> {
        let mut names = Vec::new();
        _ = resolve(&self.tree, &mut Vec::new(), &mut |name| {
            names.push(name.clone());
            Ok(Op::List)
        });
        names
    }

    /// Looks its names up in `scope`, where a later name hides an earlier one.
    pub(crate) fn bind(&self, scope: &[String]) -> Result<Expr, Problem> {
        let tree = resolve(&self.tree, &mut Vec::new(), &mut |name| match scope
            .iter()
            .rposition(|known| **known == **name)
        {
            Some(index) => Ok(Op::Slot(Slot { name: name.clone(), index })),
            None if TYPES.contains(&&**name) => Ok(Op::Literal(type_value(name))),
            None => Err(unknown_name(name, scope)),
        })?;
        Ok(Expr { slots: tree.slots(), tree, source: self.source.clone(), line: self.line })
    }
}

fn unknown_name(name: &str, scope: &[String]) -> Problem {
    let known = || scope.iter().filter(|known| !known.is_empty());
    let mut help = Vec::from_iter(suggestion(name, known()));
    if near_miss(name, known()).is_none() {
        help.push(format!("text in an expression needs quotes of its own: \"'{name}'\""));
    }
    Problem { message: format!("unknown name `{name}`"), help: Some(help.join("; ")) }
}

fn resolve(
    tree: &Tree,
    locals: &mut Vec<Arc<str>>,
    outer: &mut impl FnMut(&Arc<str>) -> Result<Op, Problem>,
) -> Result<Tree, Problem> {
    if let Op::Name(name) = &tree.op {
        let op = match locals.iter().rposition(|local| local == name) {
            Some(index) => Op::Local(Slot { name: name.clone(), index }),
            None => outer(name)?,
        };
        return Ok(Tree { op, ..tree.clone() });
    }
    let mut parts = Vec::new();
    let before = locals.len();
    for part in &tree.parts {
        parts.push(resolve(part, locals, outer)?);
        if let (Op::Loop { names, .. }, 1) = (&tree.op, parts.len()) {
            locals.extend(names.iter().cloned());
        }
    }
    locals.truncate(before);
    Ok(Tree { op: tree.op.clone(), parts, called: tree.called.clone() })
}
