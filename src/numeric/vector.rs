//! Sums over slices of plain floats. Callers bound the rounding.

/// Of two slices of one length.
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Four sums side by side let the processor overlap their additions.
    let ((a_fours, a_rest), (b_fours, b_rest), mut sums) =
        (a.as_chunks::<4>(), b.as_chunks::<4>(), [0.0; 4]);
    for (a, b) in a_fours.iter().zip(b_fours) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

#[inline]
pub(crate) fn add_multiple(sum: &mut [f64], factor: f64, part: &[f64]) {
    sum.iter_mut()
        .zip(part)
        .for_each(|(sum, part)| *sum += factor * part);
}

/// Evaluates an expression with the processor's widest vector instructions, which only code that is inlined into it
/// gets. Operations are neither fused nor reordered, so every processor gives the same bits.
macro_rules! vectorised {
    ($call:expr) => {{
        // A closure that could run twice is called through a shim, which is compiled without the instructions.
        struct Once;
        let once = Once;
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                let _used_up = once;
                $call
            },
        )
    }};
}

pub(crate) use vectorised;
