//! The specification with its coverage. States stand in columns, by distance from the initial one.

use std::fmt::Write;

use joust_executor::{Header, Outcome};

use super::{CHAR, escape, svg};
use crate::wording::cut;

/// Up to these sizes, each state is a box that lists its transitions. Beyond, it is a dot.
const MAX_BOXES: usize = 40;
const MAX_LINES: usize = 400;
const MAX_DOTS: usize = 10_000;
const LINE: f64 = 17.0;
const MARGIN: f64 = 24.0;

struct Model<'a> {
    header: &'a Header,
    covered: &'a [bool],
    /// The transitions of each state.
    outgoing: Vec<Vec<usize>>,
    columns: Vec<Vec<usize>>,
    /// The state from which each was first reached.
    parents: Vec<Option<usize>>,
}

#[derive(Clone, Copy, Default)]
struct Frame {
    x: f64,
    y: f64,
    width: f64,
}

pub(super) fn drawing(Outcome { header, covered, .. }: &Outcome) -> String {
    if header.states.is_empty() || header.states.len() > MAX_DOTS {
        return format!("<p>With {} states, it is too large to draw.</p>\n", header.total_states);
    }
    let mut outgoing = vec![Vec::new(); header.states.len()];
    for (index, transition) in header.transitions.iter().enumerate() {
        transition.from.iter().for_each(|&state| outgoing[state].push(index));
    }
    let mut parents = vec![None; outgoing.len()];
    let mut columns = Vec::new();
    let mut column = vec![header.initial];
    parents[header.initial] = Some(header.initial);
    while !column.is_empty() {
        let mut next = Vec::new();
        for &state in &column {
            for to in outgoing[state].iter().filter_map(|&index| header.transitions[index].to) {
                next.extend(parents[to].is_none().then_some(to));
                parents[to].get_or_insert(state);
            }
        }
        columns.push(std::mem::replace(&mut column, next));
    }
    let unreachable: Vec<_> = (0..parents.len()).filter(|&state| parents[state].is_none()).collect();
    columns.extend((!unreachable.is_empty()).then_some(unreachable));
    let is_small = outgoing.len() <= MAX_BOXES && outgoing.iter().map(Vec::len).sum::<usize>() <= MAX_LINES;
    let model = Model { header, covered, outgoing, columns, parents };
    if is_small { model.boxes() } else { model.dots() }
}

impl Model<'_> {
    fn is_taken(&self, transition: usize) -> bool {
        self.covered[self.header.total_states + transition]
    }

    fn line(&self, state: usize, index: usize) -> String {
        let transition = &self.header.transitions[index];
        let to =
            transition.to.filter(|&to| to != state).map(|to| format!(" → {}", cut(&self.header.states[to].name, 20)));
        format!(
            "{} {}{}",
            if self.is_taken(index) { '✓' } else { '✗' },
            cut(&transition.label, 48),
            to.unwrap_or_default()
        )
    }

    fn boxes(&self) -> String {
        const GAP: f64 = 70.0;
        let name = |state: usize| cut(&self.header.states[state].name, 40);
        let height = |state: usize| LINE * self.outgoing[state].len() as f64 + 30.0;
        let mut frames = vec![Frame::default(); self.outgoing.len()];
        let mut x = 2.0 * MARGIN;
        let mut bottom = 0f64;
        for column in &self.columns {
            let texts = column.iter().flat_map(|&state| {
                self.outgoing[state].iter().map(move |&index| self.line(state, index)).chain([name(state)])
            });
            let width = 20.0 + CHAR * texts.map(|text| text.chars().count()).max().unwrap_or(0) as f64;
            let mut y = MARGIN;
            for &state in column {
                frames[state] = Frame { x, y, width };
                y += height(state) + MARGIN;
            }
            x = x + width + GAP;
            bottom = bottom.max(y);
        }
        let start = frames[self.header.initial];
        let mut arrows = format!("<path class=\"arrow\" d=\"M{} {}h{MARGIN}\"/>\n", start.x - MARGIN, start.y + 13.0);
        let mut boxes = String::new();
        for (state, &Frame { x, y, width }) in frames.iter().enumerate() {
            let missed = if self.covered[state] { "" } else { " missed" };
            _ = writeln!(
                boxes,
                "<rect class=\"box{missed}\" x=\"{x:.0}\" y=\"{y}\" width=\"{width:.0}\" height=\"{}\" rx=\"6\"/>\
                 <text class=\"bold\" x=\"{:.0}\" y=\"{}\">{}</text>",
                height(state),
                x + 10.0,
                y + LINE,
                escape(&name(state))
            );
            for (row, &index) in (2..).zip(&self.outgoing[state]) {
                let transition = &self.header.transitions[index];
                let y = y + LINE * f64::from(row) + 3.0;
                let (ink, missed) = if self.is_taken(index) { ("good", "") } else { ("bad", " missed") };
                let [line, whole] = [&self.line(state, index), &transition.label].map(|text| escape(text));
                _ = writeln!(
                    boxes,
                    "<text class=\"{ink}\" x=\"{:.0}\" y=\"{y}\">{line}<title>line {}: {whole}</title></text>",
                    x + 10.0,
                    transition.line
                );
                let Some(to) = transition.to.filter(|&to| to != state).map(|to| frames[to]) else { continue };
                // An arrow leaves from its line, on the side that faces the target.
                let (from, out) = if to.x < x { (x, -1.0) } else { (x + width, 1.0) };
                let (end, back) = if to.x > x { (to.x, -1.0) } else { (to.x + to.width, 1.0) };
                let y = y - 4.0;
                let end_y = to.y + 13.0;
                let bend = GAP * 0.6;
                _ = writeln!(
                    arrows,
                    "<path class=\"arrow{missed}\" d=\"M{from:.0} {y}C{:.0} {y} {:.0} {end_y} {end:.0} {end_y}\"/>",
                    from + out * bend,
                    end + back * bend
                );
            }
        }
        svg("The specification and its coverage", x, bottom, &(arrows + &boxes))
    }

    fn dots(&self) -> String {
        const PITCH: f64 = 18.0;
        const TALLEST: usize = 32;
        const BAND: usize = 36;
        let pieces: Vec<_> = self.columns.iter().flat_map(|column| column.chunks(TALLEST)).collect();
        let mut centres = vec![(0.0, 0.0, 0); self.outgoing.len()];
        let mut top = MARGIN;
        for (band, pieces) in pieces.chunks(BAND).enumerate() {
            for (x, y, &state) in
                (0..).zip(pieces).flat_map(|(x, piece)| (0..).zip(*piece).map(move |(y, s)| (x, y, s)))
            {
                centres[state] = (MARGIN + 1.55 * PITCH * f64::from(x), top + PITCH * f64::from(y), band);
            }
            top += PITCH * (pieces.iter().map(|piece| piece.len()).max().unwrap_or(0) as f64 + 0.5);
        }
        let mut lines = String::new();
        let mut dots = String::new();
        for (state, &(x, y, band)) in centres.iter().enumerate() {
            if let Some((from_x, from_y, _)) =
                self.parents[state].map(|parent| centres[parent]).filter(|at| at.2 == band)
            {
                _ = write!(lines, "M{from_x:.0} {from_y:.0}L{x:.0} {y:.0}");
            }
            let own = &self.outgoing[state];
            let entry = &self.header.states[state];
            let taken = own.iter().filter(|&&index| self.is_taken(index)).count();
            let ink = [("bad", !self.covered[state]), ("warn", taken < own.len()), ("good", true)];
            _ = writeln!(
                dots,
                "<circle class=\"{}\" cx=\"{x:.0}\" cy=\"{y:.0}\" r=\"6\"><title>{} (line {}): {taken} of {} taken</title></circle>",
                ink.iter().find(|ink| ink.1).map_or("", |ink| ink.0),
                escape(&cut(&entry.name, 80)),
                entry.line,
                own.len()
            );
        }
        let legend = "<p>A dot is a state, joined to one that leads to it. Green: all its transitions were taken. \
                      Amber: some were not. Red: it was not reached. Point at a dot for its name.</p>\n";
        let body = format!("<path class=\"rule\" style=\"stroke-width:.6\" d=\"{lines}\"/>\n{dots}");
        let width = 2.0 * MARGIN + 1.55 * PITCH * pieces.len().min(BAND) as f64;
        legend.to_owned() + &svg("The specification and its coverage", width, top, &body)
    }
}
