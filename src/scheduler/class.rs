//! The 18 scheduler classes, their two views, and which is at least as strong as which.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};
use crate::numeric::Rational;
use crate::property::Model;

/// What a class sees of the time that has passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Past {
    /// `v`: the value of every clock.
    Values,
    /// `t`: the time since the start.
    Time,
    Hidden,
}

/// What a class sees of the expiries to come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Future {
    /// `e`: the expiry time of every clock.
    Expiries,
    /// `o`: the order of `e(c) - v(c)` over all clocks.
    Order,
    Hidden,
}

/// What a scheduler may base its choices on, written like `hist:l,v,e` or `ml:l,o`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SchedulerClass {
    pub(crate) history: bool,
    pub(crate) past: Past,
    pub(crate) future: Future,
}

/// How finely a class sees real quantities.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum View {
    True,
    /// `floor(n * q)` in place of each real quantity `q`, for this factor `n`.
    Grid(Rational),
}

impl SchedulerClass {
    /// `hist:l,v,e`: every scheduler.
    pub const PROPHETIC: Self = Self {
        history: true,
        past: Past::Values,
        future: Future::Expiries,
    };
    /// `hist:l,v`: what a real controller can do.
    pub const NON_PROPHETIC: Self = Self {
        history: true,
        past: Past::Values,
        future: Future::Hidden,
    };
    /// `ml:l`: the weakest class.
    pub(crate) const LOCATION_ONLY: Self = Self {
        history: false,
        past: Past::Hidden,
        future: Future::Hidden,
    };

    /// All 18 classes, from `hist:l,v,e` to `ml:l`. None is stronger than an earlier one by seeing more.
    pub fn all() -> impl DoubleEndedIterator<Item = Self> + Clone {
        [Future::Expiries, Future::Order, Future::Hidden]
            .into_iter()
            .flat_map(|future| {
                [true, false].into_iter().flat_map(move |history| {
                    [Past::Values, Past::Time, Past::Hidden].map(|past| Self {
                        history,
                        past,
                        future,
                    })
                })
            })
    }

    /// Whether the two views differ for this class. A history holds the delays.
    pub(crate) fn sees_real_numbers(self) -> bool {
        self.history || self.past != Past::Hidden || self.future == Future::Expiries
    }

    /// Whether this class has all that `other` has, which makes it as strong in either view.
    pub(crate) fn includes(self, other: Self) -> bool {
        (self.history || !other.history)
            && (other.past == Past::Hidden || other.past == self.past)
            && (other.future == Future::Hidden || other.future == self.future)
    }

    /// Whether this class, seeing real numbers, can work out the observations of `other`.
    pub(crate) fn can_work_out(self, other: Self) -> bool {
        let knows_values = self.history || self.past == Past::Values;
        let past = self.history || other.past == Past::Hidden || other.past == self.past;
        let future = match other.future {
            Future::Hidden => true,
            Future::Order => {
                self.future == Future::Order || (self.future == Future::Expiries && knows_values)
            }
            Future::Expiries => self.future == Future::Expiries,
        };
        (self.history || !other.history) && past && future
    }
}

/// A class in a view: a definite set of schedulers.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SchedulerSet {
    pub class: SchedulerClass,
    pub view: View,
}

impl SchedulerSet {
    pub fn true_view(class: SchedulerClass) -> Self {
        Self {
            class,
            view: View::True,
        }
    }

    /// Whether every scheduler of `other` is one of ours, so that its witnesses serve us.
    pub fn contains(&self, other: &Self) -> bool {
        match (&self.view, &other.view) {
            (View::True, _) => self.class.can_work_out(other.class),
            _ if !other.class.sees_real_numbers() => self.class.includes(other.class),
            (View::Grid(ours), View::Grid(theirs)) => {
                self.class.includes(other.class) && (ours / theirs).is_integer()
            }
            (View::Grid(_), View::True) => false,
        }
    }

    /// Whether our optimum is at least as good as that of `other`, so that our outer ends hold for it.
    pub fn at_least_as_strong(&self, other: &Self, time_bounded: bool) -> bool {
        // The state is all that a history tells of the future, unless a deadline is running.
        let sees_state = self.view == View::True
            && self.class.includes(SchedulerClass {
                history: false,
                ..SchedulerClass::PROPHETIC
            });
        let as_true_view = (!self.class.sees_real_numbers()).then(|| Self::true_view(self.class));
        as_true_view.as_ref().unwrap_or(self).contains(other) || (sees_state && !time_bounded)
    }
}

impl Model {
    /// Refuses a class that would see more in this automaton than it may.
    pub(crate) fn admit_class(&self, class: SchedulerClass) -> Result<()> {
        if self.shows_steps() && !class.history {
            return Err(Error::new("memoryless classes are not supported under a bound on the steps, which they cannot count")
                .help("use a class with a history, such as `hist:l`: no memoryless scheduler beats its extremes"));
        }
        let shows_timer = self
            .shown_bounds()
            .is_some_and(|property| property.earliest.is_some());
        let knows_time = class.history || class.past == Past::Time;
        if shows_timer && (!knows_time || class.future == Future::Order) {
            return Err(Error::new(format!(
                "the class `{class}` is not supported under a lower time bound, whose timer would show it more than it may see"
            ))
            .help("use a class that knows the time and does not see the order of expiries, such as `hist:l,v`"));
        }
        Ok(())
    }
}

impl fmt::Display for SchedulerClass {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let memory = if self.history { "hist" } else { "ml" };
        let past = match self.past {
            Past::Values => ",v",
            Past::Time => ",t",
            Past::Hidden => "",
        };
        let future = match self.future {
            Future::Expiries => ",e",
            Future::Order => ",o",
            Future::Hidden => "",
        };
        formatter.pad(&format!("{memory}:l{past}{future}"))
    }
}

impl FromStr for SchedulerClass {
    type Err = Error;

    /// Ignores letter case and spaces.
    fn from_str(text: &str) -> Result<Self, Error> {
        let name: String = text.to_lowercase().split_whitespace().collect();
        let aliases = [
            ("prophetic", Self::PROPHETIC),
            ("non-prophetic", Self::NON_PROPHETIC),
        ];
        let known = Self::all()
            .map(|class| (class.to_string(), class))
            .chain(aliases.map(|(alias, class)| (alias.into(), class)));
        known.clone().find(|(known, _)| *known == name).map(|(_, class)| class).ok_or_else(|| {
            Error::new(format!("unknown scheduler class `{}`", text.trim()))
                .help("write `hist:l` or `ml:l`, then at most one of `,v` and `,t`, then at most one of `,e` and `,o`; or `prophetic` or `non-prophetic`")
                .suggest(&name, known.map(|(known, _)| known))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::ratio;

    fn scheduler_set(class: &str, factor: Option<i64>) -> SchedulerSet {
        SchedulerSet {
            class: class.parse().unwrap(),
            view: factor.map_or(View::True, |n| View::Grid(ratio(n, 1))),
        }
    }

    #[test]
    fn names_are_distinct_and_parse_back() {
        let names: std::collections::BTreeSet<_> = SchedulerClass::all()
            .map(|class| class.to_string())
            .collect();
        assert_eq!(names.len(), 18);
        for class in SchedulerClass::all() {
            assert_eq!(
                class
                    .to_string()
                    .to_uppercase()
                    .parse::<SchedulerClass>()
                    .unwrap(),
                class
            );
        }
    }

    #[test]
    fn a_near_miss_gets_a_suggestion() {
        let error = "profetic"
            .parse::<SchedulerClass>()
            .unwrap_err()
            .to_string();
        assert!(error.contains("did you mean `prophetic`"), "{error}");
    }

    #[test]
    fn the_order_holds_what_the_semantics_grant_and_no_more() {
        let stronger =
            |a, n, b, m, timed| scheduler_set(a, n).at_least_as_strong(&scheduler_set(b, m), timed);
        assert!(stronger("hist:l", None, "ml:l,v", None, true));
        assert!(!stronger("hist:l", Some(2), "ml:l,v", Some(2), false));
        assert!(stronger("ml:l,v,e", None, "ml:l,o", None, true));
        assert!(!stronger("hist:l,v,e", Some(1), "ml:l,o", Some(1), false));
        assert!(!stronger("ml:l,t,e", None, "ml:l,o", None, false));
        assert!(!stronger("ml:l,v", None, "ml:l,t", None, false));
        assert!(!stronger("ml:l,v,o", None, "ml:l,t,o", None, false));
        assert!(stronger("ml:l,v,e", None, "hist:l,v,e", None, false));
        assert!(!stronger("ml:l,v,e", None, "hist:l,v,e", None, true));
        assert!(stronger("ml:l,v", Some(4), "ml:l,v", Some(2), false));
        assert!(!stronger("ml:l,v", Some(4), "ml:l,v", Some(3), false));
        assert!(!stronger("ml:l,v", Some(4), "ml:l,v", None, false));
    }
}
