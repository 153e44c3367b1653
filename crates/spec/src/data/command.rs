//! The template of a request that is written as words, as in RESP.

use joust_model::{
    percent_encoded,
    words::{Piece, Splitter},
};

use super::template::{Encoding, Part};

/// A template as it is written, as one that renders `encoded_words`.
pub(crate) fn template(written: Vec<Part<String>>) -> Result<Vec<Part<String>>, &'static str> {
    const ALONE: &str = "a hole with `| words` stands between spaces, and outside quotes";
    let mut splitter = Splitter::default();
    let mut parts = Vec::new();
    let mut is_in_word = false;
    for part in written {
        let pieces = match part {
            Part::Bytes(text) => {
                let encoded = |piece| match piece {
                    Piece::Bytes(bytes) => Some(Part::Bytes(percent_encoded(&bytes, b"").into())),
                    Piece::Space => None,
                };
                splitter.split(&text)?.into_iter().map(encoded).collect()
            }
            Part::Hole(source, Encoding::Text) => vec![Some(Part::Hole(source, Encoding::Word))],
            Part::Hole(_, Encoding::Words) if is_in_word => return Err(ALONE),
            hole @ Part::Hole(_, Encoding::Words) => {
                parts.push(hole);
                is_in_word = true;
                continue;
            }
            _ => return Err("the only encoding in RESP is `words`"),
        };
        for piece in pieces {
            if piece.is_some() && !is_in_word {
                parts.push(Part::Bytes(b" ".into()));
            } else if piece.is_some() && matches!(parts.last(), Some(Part::Hole(_, Encoding::Words))) {
                return Err(ALONE);
            }
            is_in_word = piece.is_some();
            parts.extend(piece);
        }
    }
    splitter.finish().map(|()| parts)
}
