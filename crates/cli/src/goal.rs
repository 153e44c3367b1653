//! What a run or a game is after.

use std::{path::Path, sync::Arc};

use joust_core::ModelError;
use joust_model::{Aimed, PlaceId, Purpose, Suspension};
use joust_spec::{Diagnostic, Source, Spec, read_purpose};

#[derive(Clone)]
pub(crate) struct Goal {
    /// As in `reach q4`.
    pub name: String,
    aim: Aim,
}

#[derive(Clone)]
enum Aim {
    Places(Vec<PlaceId>),
    Purpose(Arc<Purpose>),
}

impl Goal {
    /// `complain` places an error about the name at an index.
    pub(crate) fn reach(
        spec: &Spec,
        names: &[String],
        complain: impl Fn(usize, String) -> Diagnostic,
    ) -> Result<Self, Diagnostic> {
        let outline = spec.outline();
        let place = |(index, name): (usize, &String)| {
            outline.place_named(name).or_else(|| outline.place_named(name.trim())).ok_or_else(|| {
                let error = complain(index, format!("the specification has no state `{name}`"));
                error.nearest(name, outline.places.iter().map(|place| &*place.name))
            })
        };
        let places = names.iter().enumerate().map(place).collect::<Result<_, _>>()?;
        Ok(Self { name: format!("reach {}", names.join(" or ")), aim: Aim::Places(places) })
    }

    pub(crate) fn purpose(spec: &Spec, path: &Path) -> Result<Self, Diagnostic> {
        let purpose = read_purpose(&Source::read(path)?, spec)?;
        let name = format!("meet the purpose {}", path.file_name().unwrap_or_default().display());
        Ok(Self { name, aim: Aim::Purpose(Arc::new(purpose)) })
    }

    pub(crate) fn places(&self) -> Option<&[PlaceId]> {
        if let Aim::Places(places) = &self.aim { Some(places) } else { None }
    }

    /// The product of a model with the goal.
    pub(crate) fn aim(&self, model: Suspension) -> Result<Suspension, ModelError> {
        Ok(Suspension::new(Box::new(match &self.aim {
            Aim::Places(places) => Aimed::at_places(model, places.clone())?,
            Aim::Purpose(purpose) => Aimed::at_purpose(model, purpose.clone())?,
        })))
    }
}
