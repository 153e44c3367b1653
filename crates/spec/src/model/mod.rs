//! A specification as a model: states are expanded when they are asked for.

mod arguments;
mod climb;
mod finite;
mod footprints;
mod labels;
mod recognise;
mod rules;
mod survey;
mod values;
mod view;
mod with_data;

use joust_model::Specification;

pub(crate) use arguments::Breadth;

use crate::program::Compiled;

pub(crate) fn of(spec: Compiled, breadth: Breadth) -> Box<dyn Specification> {
    let has_data = !spec.initial_values.is_empty()
        || spec.actions.iter().any(|action| action.arity() > 0)
        || spec.program.rules.iter().any(|rule| rule.data.is_some());
    if has_data { Box::new(with_data::DataModel::new(spec, breadth)) } else { Box::new(finite::FiniteModel::new(spec)) }
}
