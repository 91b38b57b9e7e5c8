//! Dense arrays with a few entries on each of a few axes, the last axis running fastest.
//!
//! The kernels are compiled for each size, and pick the processor's vector instructions at run time.

use crate::numeric::vectorised;

/// The most entries on an axis.
pub(in crate::engine::mesh) const WIDEST: usize = 8;

pub(in crate::engine::mesh) type Row = [f64; WIDEST];

/// A linear map along one axis.
#[derive(Clone, Debug, Default)]
pub(in crate::engine::mesh) struct Map {
    pub inputs: usize,
    pub outputs: usize,
    /// For each input, what it adds to the outputs. The rest is 0.
    pub rows: [Row; WIDEST],
}

impl Map {
    pub fn new(inputs: usize, outputs: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut rows = [[0.0; WIDEST]; WIDEST];
        for (input, row) in rows[..inputs].iter_mut().enumerate() {
            for (output, own) in row[..outputs].iter_mut().enumerate() {
                *own = entry(input, output);
            }
        }
        Self {
            inputs,
            outputs,
            rows,
        }
    }
}

/// An array with room to be transformed.
#[derive(Clone, Default)]
pub(in crate::engine::mesh) struct Tensor {
    length: usize,
    entries: Vec<f64>,
    spare: Vec<f64>,
}

/// Calls a kernel for the size of a map.
macro_rules! sized {
    ($map:expr, $kernel:ident $arguments:tt) => {
        sized!($map, $kernel $arguments, 1 2 3 4 5 6 7)
    };
    ($map:expr, $kernel:ident $arguments:tt, $($inputs:literal)*) => {
        match ($map.inputs, $map.outputs <= 4) {
            $(
                ($inputs, true) => vectorised!($kernel::<$inputs, 4> $arguments),
                ($inputs, false) => vectorised!($kernel::<$inputs, WIDEST> $arguments),
            )*
            _ => vectorised!($kernel::<WIDEST, WIDEST> $arguments),
        }
    };
}

impl Tensor {
    pub fn entries(&self) -> &[f64] {
        &self.entries[..self.length]
    }

    pub fn entries_mut(&mut self) -> &mut [f64] {
        &mut self.entries[..self.length]
    }

    /// Gives it this many entries, which the caller must set.
    pub fn reset(&mut self, length: usize) -> &mut [f64] {
        if self.entries.len() < length {
            self.entries.resize(length, 0.0);
        }
        self.length = length;
        self.entries_mut()
    }

    pub fn load(&mut self, entries: &[f64]) {
        self.reset(entries.len()).copy_from_slice(entries);
    }

    /// Applies the map to the first axis, which has `side` entries, and makes that axis the last. Doing so for
    /// each axis restores their order. The map ignores the entries that it has no inputs for.
    pub fn turn(&mut self, map: &Map, side: usize) {
        let rest = self.make_room(map, side);
        sized!(map, turn(map, rest, &self.entries, &mut self.spare));
        std::mem::swap(&mut self.entries, &mut self.spare);
    }

    pub fn turn_all(&mut self, map: &Map, axes: usize) {
        (0..axes).for_each(|_| self.turn(map, map.inputs));
    }

    /// The same for the real and imaginary parts of an array and of a map.
    pub fn turn_complex([real, imaginary]: &mut [Self; 2], maps: &[Map; 2], side: usize) {
        let rest = real.make_room(&maps[0], side);
        imaginary.make_room(&maps[0], side);
        let inputs = [&*real.entries, &*imaginary.entries];
        let outputs = [&mut *real.spare, &mut *imaginary.spare];
        sized!(maps[0], turn_complex(maps, rest, inputs, outputs));
        std::mem::swap(&mut real.entries, &mut real.spare);
        std::mem::swap(&mut imaginary.entries, &mut imaginary.spare);
    }

    /// Gives the number of entries on all other axes. The kernels write whole vectors, also past the end.
    fn make_room(&mut self, map: &Map, side: usize) -> usize {
        let rest = self.length / side;
        self.length = rest * map.outputs;
        if self.spare.len() < self.length + WIDEST {
            self.spare.resize(self.length + WIDEST, 0.0);
        }
        rest
    }
}

#[inline(always)]
fn turn<const INPUTS: usize, const LANES: usize>(
    map: &Map,
    rest: usize,
    input: &[f64],
    output: &mut [f64],
) {
    let rows = leading::<INPUTS, LANES>(map);
    let planes = planes::<INPUTS>(input, rest);
    for index in 0..rest {
        let mut sum = [0.0; LANES];
        for (row, plane) in rows.iter().zip(&planes) {
            (0..LANES).for_each(|lane| sum[lane] += plane[index] * row[lane]);
        }
        output[index * map.outputs..][..LANES].copy_from_slice(&sum);
    }
}

#[inline(always)]
fn turn_complex<const INPUTS: usize, const LANES: usize>(
    maps: &[Map; 2],
    rest: usize,
    inputs: [&[f64]; 2],
    [real_output, imaginary_output]: [&mut [f64]; 2],
) {
    let real_rows = leading::<INPUTS, LANES>(&maps[0]);
    let imaginary_rows = leading::<INPUTS, LANES>(&maps[1]);
    let real_planes = planes::<INPUTS>(inputs[0], rest);
    let imaginary_planes = planes::<INPUTS>(inputs[1], rest);
    let stride = maps[0].outputs;
    for index in 0..rest {
        let mut real = [0.0; LANES];
        let mut imaginary = [0.0; LANES];
        for input in 0..INPUTS {
            let (x, y) = (real_planes[input][index], imaginary_planes[input][index]);
            let (a, b) = (&real_rows[input], &imaginary_rows[input]);
            for lane in 0..LANES {
                real[lane] += x * a[lane] - y * b[lane];
            }
            for lane in 0..LANES {
                imaginary[lane] += x * b[lane] + y * a[lane];
            }
        }
        real_output[index * stride..][..LANES].copy_from_slice(&real);
        imaginary_output[index * stride..][..LANES].copy_from_slice(&imaginary);
    }
}

#[inline(always)]
fn apply_to_lines<const INPUTS: usize, const LANES: usize>(
    map: &Map,
    input: &[f64],
    output: &mut [f64],
) {
    let rows = leading::<INPUTS, LANES>(map);
    for (index, line) in input.as_chunks::<INPUTS>().0.iter().enumerate() {
        let mut sum = [0.0; LANES];
        for (row, entry) in rows.iter().zip(line) {
            (0..LANES).for_each(|lane| sum[lane] += entry * row[lane]);
        }
        output[index * INPUTS..][..LANES].copy_from_slice(&sum);
    }
}

#[inline(always)]
fn apply_to_runs<const INPUTS: usize, const LANES: usize>(
    map: &Map,
    stride: usize,
    input: &[f64],
    output: &mut [f64],
) {
    let rows = leading::<INPUTS, LANES>(map);
    let block = INPUTS * stride;
    for (input, output) in input
        .chunks_exact(block)
        .zip(output.chunks_exact_mut(block))
    {
        let planes = planes::<INPUTS>(input, stride);
        for (place, run) in output.chunks_exact_mut(stride).enumerate() {
            for (index, own) in run.iter_mut().enumerate() {
                let mut sum = 0.0;
                for (row, plane) in rows.iter().zip(&planes) {
                    sum += plane[index] * row[place];
                }
                *own = sum;
            }
        }
    }
}

#[inline(always)]
fn leading<const INPUTS: usize, const LANES: usize>(map: &Map) -> [[f64; LANES]; INPUTS] {
    let mut rows = [[0.0; LANES]; INPUTS];
    for (row, whole) in rows.iter_mut().zip(&map.rows) {
        row.copy_from_slice(&whole[..LANES]);
    }
    rows
}

#[inline(always)]
fn planes<const INPUTS: usize>(entries: &[f64], rest: usize) -> [&[f64]; INPUTS] {
    let mut planes = [&entries[..rest]; INPUTS];
    for (index, plane) in planes.iter_mut().enumerate() {
        *plane = &entries[index * rest..][..rest];
    }
    planes
}

/// One axis of an array: it has `side` entries, which lie `stride` apart.
#[derive(Clone, Copy)]
pub(in crate::engine::mesh) struct Along {
    pub side: usize,
    pub stride: usize,
}

impl Along {
    /// Calls `visit` with each place on the axis and a run of entries that have it.
    #[inline(always)]
    pub fn runs(self, length: usize, mut visit: impl FnMut(usize, std::ops::Range<usize>)) {
        let mut start = 0;
        while start < length {
            for place in 0..self.side {
                visit(place, start..start + self.stride);
                start += self.stride;
            }
        }
    }

    /// Multiplies each entry by the factor for its place.
    pub fn scale(self, entries: &mut [f64], factors: &Row) {
        if self.stride == 1 {
            for line in entries.chunks_exact_mut(self.side) {
                line.iter_mut()
                    .zip(factors)
                    .for_each(|(own, by)| *own *= by);
            }
            return;
        }
        self.runs(entries.len(), |place, run| {
            entries[run]
                .iter_mut()
                .for_each(|own| *own *= factors[place]);
        });
    }

    /// Adds each entry of `part`, times the factor for its place.
    pub fn add_scaled(self, sum: &mut [f64], part: &[f64], factors: &Row) {
        if self.stride == 1 {
            let lines = (sum.chunks_exact_mut(self.side)).zip(part.chunks_exact(self.side));
            for (sum, part) in lines {
                for ((sum, part), factor) in sum.iter_mut().zip(part).zip(factors) {
                    *sum += factor * part;
                }
            }
            return;
        }
        self.runs(sum.len(), |place, run| {
            crate::numeric::add_multiple(&mut sum[run.clone()], factors[place], &part[run]);
        });
    }

    /// Adds the entries of `part` at the last place to those at each place, times its factor.
    pub fn spread_last(self, sum: &mut [f64], part: &[f64], factors: &Row) {
        let block = self.side * self.stride;
        for (sum, part) in sum.chunks_exact_mut(block).zip(part.chunks_exact(block)) {
            let last = &part[block - self.stride..];
            if let [last] = last {
                crate::numeric::add_multiple(sum, *last, factors);
                continue;
            }
            for (run, &factor) in sum.chunks_exact_mut(self.stride).zip(factors) {
                crate::numeric::add_multiple(run, factor, last);
            }
        }
    }

    /// Sets `out` to the image of the entries under a square map along this axis.
    pub fn apply(self, map: &Map, entries: &[f64], out: &mut Tensor) {
        let length = entries.len();
        let room = out.reset(length + WIDEST);
        match self.stride {
            1 => sized!(map, apply_to_lines(map, entries, room)),
            stride => sized!(map, apply_to_runs(map, stride, entries, room)),
        }
        out.length = length;
    }

    /// Copies the entries of `next` at the first place to those of `own` at the last.
    pub fn join(self, own: &mut [f64], next: &[f64]) {
        let block = self.side * self.stride;
        for (own, next) in own.chunks_exact_mut(block).zip(next.chunks_exact(block)) {
            let pairs = own[block - self.stride..].iter_mut().zip(next);
            pairs.for_each(|(own, next)| *own = *next);
        }
    }

    /// Sets `face` to the entries at the last place.
    pub fn last_face(self, entries: &[f64], face: &mut [f64]) {
        let block = self.side * self.stride;
        for (face, own) in (face.chunks_exact_mut(self.stride)).zip(entries.chunks_exact(block)) {
            face.copy_from_slice(&own[block - self.stride..]);
        }
    }
}

/// The largest absolute value. It overlooks NaN.
pub(in crate::engine::mesh) fn largest(entries: &[f64]) -> f64 {
    let larger = |most: f64, entry: &f64| {
        if entry.abs() > most {
            entry.abs()
        } else {
            most
        }
    };
    let (fours, rest) = entries.as_chunks::<4>();
    let mut most = [0.0; 4];
    for four in fours {
        (0..4).for_each(|lane| most[lane] = larger(most[lane], &four[lane]));
    }
    most.iter().chain(rest).fold(0.0, larger)
}

/// The sum of the absolute values.
pub(in crate::engine::mesh) fn size(entries: &[f64]) -> f64 {
    let (fours, rest) = entries.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for four in fours {
        (0..4).for_each(|lane| sums[lane] += four[lane].abs());
    }
    sums.iter().chain(rest).map(|entry| entry.abs()).sum()
}
