//! Decimals for people and for JSON. The ends of a bracket are rounded outward, so what is shown still holds.

use std::fmt;

use num_bigint::BigInt;
use num_traits::{Signed, Zero};

use crate::bracket::{Bracket, Direction};
use crate::numeric::{Extended, Rational, ratio};

/// The significant digits shown of a bracket whose width says nothing: it is 0 or infinite.
const USUAL_DIGITS: i32 = 6;
const MOST_DIGITS: i32 = 17;

/// A non-negative number to `digits` significant digits, rounded up for `Max` and down for `Min`.
pub(crate) fn rounded(value: &Rational, digits: i32, towards: Direction) -> String {
    if !value.is_positive() {
        return "0".into();
    }
    let last_place = magnitude(value) + 1 - digits;
    let scaled = value / power_of_ten(last_place);
    let all_digits = if towards == Direction::Max {
        scaled.ceil()
    } else {
        scaled.floor()
    }
    .to_string();
    let first_place = last_place + all_digits.len() as i32 - 1;
    let digits = all_digits.trim_end_matches('0');
    let with_point = |digits: &str, whole: usize| match digits.split_at_checked(whole) {
        Some((whole, fraction)) if !fraction.is_empty() => format!("{whole}.{fraction}"),
        _ => format!("{digits:0<whole$}"),
    };
    match first_place {
        -3..0 => format!("0.{}{digits}", "0".repeat((-1 - first_place) as usize)),
        0..16 => with_point(digits, first_place as usize + 1),
        _ => format!("{}e{first_place}", with_point(digits, 1)),
    }
}

/// A number as a person would have typed it: in decimals if a few say it exactly, and else as a fraction.
pub(crate) fn as_typed(value: &Rational) -> String {
    if value.is_negative() {
        return format!("-{}", as_typed(&-value));
    }
    let below = rounded(value, MOST_DIGITS, Direction::Min);
    if below == rounded(value, MOST_DIGITS, Direction::Max) {
        below
    } else {
        value.to_string()
    }
}

/// The largest `k` with `10^k <= value`, for a positive value.
fn magnitude(value: &Rational) -> i32 {
    let bits = value.numer().bits() as f64 - value.denom().bits() as f64;
    let mut guess = (bits * std::f64::consts::LOG10_2).ceil() as i32 + 1;
    while power_of_ten(guess) > *value {
        guess -= 1;
    }
    guess
}

/// A number with few decimals that is within a twentieth of `scale`, which keeps a witness's thresholds readable.
pub(crate) fn short_decimal(value: f64, scale: f64) -> Rational {
    let exponent = libm::log10(0.1 * scale).clamp(-300.0, 300.0).floor();
    let unit = power_of_ten(exponent as i32);
    (Rational::from_float(value).unwrap_or_default() / &unit).round() * unit
}

fn power_of_ten(exponent: i32) -> Rational {
    ratio(10, 1).pow(exponent)
}

/// The number that a reader of decimals takes a float in JSON for. Of two equally short decimals, Rust's own
/// formatting may pick the other one.
fn as_printed(float: f64) -> Rational {
    let text = serde_json::json!(float).to_string();
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    let decimals = mantissa
        .split_once('.')
        .map_or(0, |(_, fraction)| fraction.len() as i32);
    let digits: BigInt = mantissa.replace('.', "").parse().unwrap_or_default();
    power_of_ten(exponent.parse().unwrap_or(0) - decimals) * digits
}

impl Extended {
    /// See `rounded`.
    pub fn text(&self, digits: i32, towards: Direction) -> String {
        self.finite()
            .map_or_else(|| self.to_string(), |value| rounded(value, digits, towards))
    }
}

impl Bracket {
    /// Floats that hold the bracket both as they are and as their shortest decimals read.
    pub(crate) fn printable_ends(&self) -> (f64, f64) {
        let (lower, upper) = (self.lower(), self.upper());
        (
            if lower.is_finite() && *self.best(Direction::Min) < as_printed(lower) {
                lower.next_down()
            } else {
                lower
            },
            if upper.is_finite() && *self.best(Direction::Max) > as_printed(upper) {
                upper.next_up()
            } else {
                upper
            },
        )
    }

    /// Both ends, with at least `digits` significant digits and as many as the width calls for.
    pub(crate) fn interval_text(&self, digits: i32) -> String {
        self.ends_text(self.digits_for_width().clamp(digits, MOST_DIGITS))
    }

    /// As `Display` does, but with no more digits than the usual ones or than this width would call for.
    pub(crate) fn text_down_to(&self, width: f64) -> String {
        if self.width() >= width || self.upper() == 0.0 {
            return self.to_string();
        }
        let needed = (self.upper().log10().floor() - width.log10().floor()) as i32 + 2;
        let digits = needed.max(USUAL_DIGITS).min(self.digits_for_width());
        self.ends_text(digits.clamp(2, MOST_DIGITS))
    }

    /// Both ends to so many significant digits, however narrow the bracket is.
    pub(crate) fn ends_text(&self, digits: i32) -> String {
        let [lower, upper] =
            [Direction::Min, Direction::Max].map(|end| self.best(end).text(digits, end));
        format!("[{lower}, {upper}]")
    }

    /// The significant digits down to the second one of the width.
    fn digits_for_width(&self) -> i32 {
        let upper = self.best(Direction::Max);
        match (
            upper.finite(),
            upper.distance(self.best(Direction::Min)).finite(),
        ) {
            (Some(upper), Some(width)) if !width.is_zero() => {
                magnitude(upper) - magnitude(width) + 2
            }
            _ => USUAL_DIGITS,
        }
    }

    /// The width to two digits, rounded up.
    pub(crate) fn width_text(&self) -> String {
        self.best(Direction::Max)
            .distance(self.best(Direction::Min))
            .text(2, Direction::Max)
    }

    /// The lower end to the usual digits, with dots if more follow.
    pub(crate) fn first_decimals(&self) -> String {
        let [below, above] = [Direction::Min, Direction::Max]
            .map(|towards| self.best(towards).text(USUAL_DIGITS, towards));
        match below.split_once('e') {
            _ if below == above => below,
            Some((digits, exponent)) => format!("{digits}...e{exponent}"),
            None => below + "...",
        }
    }

    /// The exact value, if it is a fraction of at most this many characters.
    pub(crate) fn short_fraction(&self, characters: usize) -> Option<String> {
        self.exact()
            .map(Rational::to_string)
            .filter(|fraction| fraction.len() <= characters)
    }

    /// The middle, for placing the bracket in a picture.
    pub(crate) fn middle(&self) -> f64 {
        self.lower().midpoint(self.upper())
    }
}

/// Shows `[lower, upper]` in decimals that are rounded outward, down to the second digit of the width.
impl fmt::Display for Bracket {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.interval_text(2))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn ends_move_outward() {
        let shown = |lower, upper| Bracket::new(lower, upper).to_string();
        assert_eq!(shown(ratio(77, 96), ratio(77, 96)), "[0.802083, 0.802084]");
        assert_eq!(shown(ratio(0, 1), ratio(1, 1)), "[0, 1]");
        assert_eq!(
            shown(ratio(1, 100), ratio(999_999_999, 1_000_000_000)),
            "[0.01, 1]"
        );
        assert_eq!(
            shown(ratio(1, 3_000_000), ratio(2, 3_000_000)),
            "[3.3e-7, 6.7e-7]"
        );
        assert_eq!(
            shown(ratio(1, 3), ratio(1, 3) + ratio(1, 1_000_000_000)),
            "[0.3333333333, 0.3333333344]"
        );
    }

    #[test]
    fn a_table_has_no_digits_beyond_the_precision() {
        let narrow = Bracket::new(ratio(1, 3), ratio(1, 3) + ratio(1, 1_000_000_000_000));
        assert_eq!(narrow.text_down_to(1e-2), "[0.333333, 0.333334]");
        assert_eq!(narrow.text_down_to(2e-8), "[0.333333333, 0.333333334]");
        assert_eq!(narrow.text_down_to(0.0), narrow.to_string());
    }

    #[test]
    fn decimals_come_back_as_they_were_typed() {
        assert_eq!(as_typed(&ratio(223, 10)), "22.3");
        assert_eq!(as_typed(&ratio(-1, 4)), "-0.25");
        assert_eq!(as_typed(&ratio(8760, 1)), "8760");
        assert_eq!(as_typed(&ratio(1, 1_000_000)), "1e-6");
        assert_eq!(as_typed(&ratio(1, 3)), "1/3");
    }

    #[test]
    fn a_float_halfway_between_two_shortest_decimals_is_still_enclosed() {
        let (lower, upper) = Bracket::point(ratio(87381, 131072)).printable_ends();
        assert_eq!(
            serde_json::json!([lower, upper]).to_string(),
            "[0.6666641235351562,0.6666641235351564]"
        );
    }

    proptest! {
        #[test]
        fn what_is_printed_holds_the_value(numerator in 0i64..1 << 40, excess in 1i64..1 << 50, digits in 1..15) {
            let value = ratio(numerator, numerator + excess);
            let read = |towards| as_printed(rounded(&value, digits, towards).parse().unwrap());
            let (below, above) = (read(Direction::Min), read(Direction::Max));
            prop_assert!(below <= value && value <= above);
            prop_assert!(above - below <= &value * power_of_ten(1 - digits));
            let (lower, upper) = Bracket::point(value.clone()).printable_ends();
            prop_assert!(as_printed(lower) <= value && value <= as_printed(upper));
        }
    }
}
