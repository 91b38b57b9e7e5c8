//! Polynomials on stretches of time, and lists of them that do not overlap.

use super::polynomial::Polynomial;

/// Time in a unit that divides every fixed delay and breakpoint. Only ends of pieces are stored, so a finer
/// unit costs nothing.
pub(super) type Ticks = i128;

/// Holds from its first tick to just before its last.
#[derive(Clone, Debug)]
pub(super) struct Piece {
    pub from: Ticks,
    pub to: Ticks,
    pub polynomial: Polynomial,
}

impl Piece {
    pub fn length(&self) -> f64 {
        (self.to - self.from) as f64
    }

    /// Roughly the nanoseconds that one operation on it takes.
    pub fn work(&self) -> u64 {
        120 + 2 * self.polynomial.degree().pow(2) as u64
    }

    pub fn part(&self, from: Ticks, to: Ticks) -> Self {
        let centre = ((from - self.from) - (self.to - to)) as f64 / self.length();
        let polynomial = if from == self.from && to == self.to {
            self.polynomial.clone()
        } else {
            let radius = (to - from) as f64 / self.length();
            self.polynomial.restricted(centre, radius)
        };
        Self {
            from,
            to,
            polynomial,
        }
    }

    pub fn shifted(&self, delay: Ticks, weight: f64) -> Self {
        Self {
            from: self.from + delay,
            to: self.to + delay,
            polynomial: self.polynomial.clone().scaled(weight),
        }
    }

    /// It rises for the length of the shorter piece, and falls for as long at its end.
    pub fn convolution(&self, other: &Self) -> Vec<Self> {
        let span = self.to - self.from;
        let rest = other.to - other.from - span;
        if rest < 0 {
            return other.convolution(self);
        }
        let mut pieces = Vec::with_capacity(3);
        let mut from = self.from + other.from;
        let mut push = |length: Ticks, polynomial: Polynomial| {
            pieces.push(Self {
                from,
                to: from + length,
                polynomial: polynomial.scaled(0.5 * self.length()),
            });
            from += length;
        };
        let head = other.part(other.from, other.from + span).polynomial;
        push(span, self.polynomial.rising_convolution(&head));
        if rest > 0 {
            let [share, left] = [span, rest].map(|length| length as f64 / other.length());
            let inner = self
                .polynomial
                .inner_convolution(&other.polynomial, share, left);
            push(rest, inner);
        }
        let tail = other.part(other.to - span, other.to).polynomial.mirrored();
        let falling = self.polynomial.clone().mirrored().rising_convolution(&tail);
        push(span, falling.mirrored());
        pieces
    }
}

/// The pieces before `end`.
pub(super) fn truncate(pieces: &mut Vec<Piece>, end: Ticks) {
    pieces.truncate(pieces.partition_point(|piece| piece.from < end));
    if let Some(last) = pieces.last_mut().filter(|last| last.to > end) {
        *last = last.part(last.from, end);
    }
}

/// Cuts two lists at each other's ends. Where either has a piece, `combine` is given what each has there.
pub(super) fn overlay(
    lists: [&[Piece]; 2],
    combine: impl Fn([Option<Polynomial>; 2]) -> Option<Polynomial>,
) -> Vec<Piece> {
    let mut lists = lists.map(|list| list.iter().peekable());
    let mut pieces = Vec::new();
    let mut reached = Ticks::MIN;
    loop {
        let heads = lists.each_mut().map(|list| {
            list.next_if(|piece| piece.to <= reached);
            list.peek().copied()
        });
        let starts = heads.iter().flatten().map(|piece| piece.from.max(reached));
        let Some(from) = starts.min() else {
            return pieces;
        };
        let next_end = |piece: &&Piece| {
            if piece.from > from {
                piece.from
            } else {
                piece.to
            }
        };
        let to = heads
            .iter()
            .flatten()
            .map(next_end)
            .fold(Ticks::MAX, Ticks::min);
        let begun = heads.map(|head| head.filter(|piece| piece.from <= from));
        let parts = begun.map(|head| head.map(|piece| piece.part(from, to).polynomial));
        pieces.extend(combine(parts).map(|polynomial| Piece {
            from,
            to,
            polynomial,
        }));
        reached = to;
    }
}

/// Adds many lists in pairs of like size, so that each piece is cut and rounded only a few times.
#[derive(Default)]
pub(super) struct Total {
    /// With the number of lists in each, which falls.
    partial: Vec<(usize, Vec<Piece>)>,
    pub work: u64,
}

impl Total {
    pub fn add(&mut self, mut pieces: Vec<Piece>) {
        let mut count = 1;
        while let Some((more, earlier)) = self.partial.pop_if(|(lists, _)| *lists <= count) {
            pieces = self.sum(&earlier, &pieces);
            count += more;
        }
        self.partial.push((count, pieces));
    }

    pub fn finish(&mut self) -> Vec<Piece> {
        let mut pieces = self.partial.pop().unwrap_or_default().1;
        while let Some((_, earlier)) = self.partial.pop() {
            pieces = self.sum(&earlier, &pieces);
        }
        pieces
    }

    fn sum(&mut self, first: &[Piece], second: &[Piece]) -> Vec<Piece> {
        let sum = overlay([first, second], |parts| match parts {
            [Some(first), Some(second)] => Some(first.plus(&second, 1.0)),
            [first, second] => first.or(second),
        });
        self.work += 2 * sum.iter().map(Piece::work).sum::<u64>();
        sum
    }
}
