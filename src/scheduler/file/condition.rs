//! What follows `if`: comparisons of linear sums, variables, `before`, `took` and `enabled`, joined by `and`, `or` and `not`.

use num_traits::{One, Zero};

use super::{Reader, look_up, visibility};
use crate::error::{Error, Result};
use crate::model::network::Operator;
use crate::model::{ClockId, Label};
use crate::numeric::Rational;
use crate::parse::limits::{checked_number, checked_quotient};
use crate::parse::syntax::{Arithmetic, Form, Syntax};
use crate::scheduler::{Comparison, Condition, Printer, Quantity, Relation};

/// The relation of a comparison, and whether it holds or its negation does.
fn relation(syntax: &Syntax) -> Option<(Relation, bool)> {
    Some(match syntax.form {
        Form::Apply(Operator::Less) => (Relation::Less, true),
        Form::Apply(Operator::LessEqual) => (Relation::AtMost, true),
        Form::Apply(Operator::Equal) => (Relation::Equal, true),
        Form::Apply(Operator::NotEqual) => (Relation::Equal, false),
        Form::Apply(Operator::GreaterEqual) => (Relation::AtLeast, true),
        Form::Apply(Operator::Greater) => (Relation::Greater, true),
        _ => return None,
    })
}

/// The side of a chain like `a <= b < c` that its neighbour is compared with: the first (0) or the last (1).
fn end_of_chain(mut syntax: &Syntax, side: usize) -> &Syntax {
    while relation(syntax).is_some() {
        syntax = &syntax.operands[side];
    }
    syntax
}

impl Reader<'_> {
    pub(super) fn condition(&self, syntax: &Syntax, after_delay: bool) -> Result<Condition> {
        let inner = |operand| self.condition(operand, after_delay);
        let operands = || {
            syntax
                .operands
                .iter()
                .map(inner)
                .collect::<Result<Vec<_>>>()
        };
        match syntax.form {
            Form::Apply(Operator::Or) => return Ok(Condition::Any(operands()?)),
            Form::Apply(Operator::And) => return Ok(Condition::all(operands()?)),
            Form::Apply(Operator::Not) => {
                return Ok(Condition::Not(Box::new(inner(&syntax.operands[0])?)));
            }
            _ => {}
        }
        let checked = self.atom(syntax).and_then(|atom| {
            let scheduler_set = &self.scheduler.scheduler_set;
            visibility::check(&atom, scheduler_set, after_delay, Printer(self.automaton))
                .map(|()| atom)
        });
        checked.map_err(|error| error.at(syntax.place.clone()))
    }

    fn atom(&self, syntax: &Syntax) -> Result<Condition> {
        Ok(match (&syntax.form, call(syntax)) {
            (Form::Truth(holds), _) => Condition::constant(*holds),
            (_, Some(("took", [label]))) => Condition::Took(self.label_in(label)?),
            (_, Some(("enabled", [label]))) => Condition::Enabled(self.label_in(label)?),
            (_, Some(("before", [first, second]))) => {
                Condition::Before(self.clock(first)?, self.clock(second)?)
            }
            _ if relation(syntax).is_some() => {
                let mut links = Vec::new();
                self.add_comparisons(syntax, &mut links)?;
                Condition::all(links)
            }
            _ if let Some(test) = self.variables.truth_test(syntax)? => test,
            _ => {
                self.sum(syntax)?;
                return Err(
                    Error::new("expected `<`, `<=`, `==`, `>=` or `>` after this")
                        .help("write a comparison like `v(x) < 1/2`"),
                );
            }
        })
    }

    /// Adds `a < b`, or each link of a chain.
    fn add_comparisons(&self, syntax: &Syntax, links: &mut Vec<Condition>) -> Result<()> {
        let Some((relation, holds)) = relation(syntax) else {
            return Ok(());
        };
        let before = &syntax.operands[0];
        let after = &syntax.operands[1];
        self.add_comparisons(before, links)?;
        let left = end_of_chain(before, 1);
        let right = end_of_chain(after, 0);
        let link = match relation {
            Relation::Equal if let Some(test) = self.variables.test_by_name(left, right)? => test,
            _ => compare(self.sum(left)?, relation, self.sum(right)?)?,
        };
        links.push(link.signed(holds));
        self.add_comparisons(after, links)
    }

    fn sum(&self, syntax: &Syntax) -> Result<Linear> {
        syntax.calculate(&|part| self.term(part).map(Linear::of))
    }

    fn term(&self, syntax: &Syntax) -> Result<Term> {
        if let Some(index) = self.variables.summand(syntax)? {
            return Ok(Term::Variable(index));
        }
        Ok(Term::Quantity(match (syntax.name(), call(syntax)) {
            (Some("t"), _) => Quantity::Time,
            (Some("delay"), _) => Quantity::Delay,
            (_, Some(("v", [clock]))) => Quantity::Value(self.clock(clock)?),
            (_, Some(("e", [clock]))) => Quantity::Expiry(self.clock(clock)?),
            (name, call) => {
                let word = name.or(call.map(|(function, _)| function));
                return Err(self.unknown_term(word.unwrap_or(syntax.place.text())));
            }
        }))
    }

    fn unknown_term(&self, word: &str) -> Error {
        let error = Error::new(format!(
            "expected a number, `v(clock)`, `e(clock)` or `t`, found `{word}`"
        ));
        if self.clocks.find(word).is_some() {
            return error.help(format!(
                "write `v({word})` for the clock's value, or `e({word})` for its expiry time"
            ));
        }
        let words = ["before", "took", "enabled", "delay", "not"];
        error
            .help("a condition compares those or variables, or is `before(a, b)`, `took(label)` or `enabled(label)`")
            .suggest(word, self.variables.names().chain(words).filter(|other| *other != word))
    }

    fn clock(&self, name: &Syntax) -> Result<ClockId> {
        look_up(name, "a clock", |name| {
            self.clocks.require("clock", name).map(ClockId)
        })
    }

    fn label_in(&self, name: &Syntax) -> Result<Label> {
        look_up(name, "a label", |name| self.automaton.label_named(name))
    }
}

/// The function and the arguments of a call.
fn call(syntax: &Syntax) -> Option<(&str, &[Syntax])> {
    match &syntax.form {
        Form::Call(function) => Some((function, &syntax.operands)),
        _ => None,
    }
}

fn compare(left: Linear, relation: Relation, right: Linear) -> Result<Condition> {
    let (left, relation, right) = if left.terms.is_empty() && !right.terms.is_empty() {
        (right, relation.mirrored(), left)
    } else {
        (left, relation, right)
    };
    let Linear { terms, constant } = left.plus(right.negated())?;
    let bound = -constant;
    let mut quantities = Vec::new();
    let mut variables = Vec::new();
    for (term, weight) in terms {
        match term {
            Term::Quantity(quantity) => quantities.push((quantity, weight)),
            Term::Variable(index) => variables.push((index, weight)),
        }
    }
    match (quantities, variables) {
        (terms, variables) if variables.is_empty() => Ok(Condition::Compare(Comparison {
            terms,
            relation,
            bound,
        })),
        (quantities, terms) if quantities.is_empty() => Ok(Condition::Variables(Comparison {
            terms,
            relation,
            bound,
        })),
        _ => Err(
            Error::new("one comparison cannot hold both variables and times")
                .help("write a rule for each value, like `if queue == 2 and v(x) < 4`"),
        ),
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Term {
    Quantity(Quantity),
    Variable(usize),
}

/// A number plus multiples of distinct quantities or variables, none of them 0 times.
#[derive(Clone)]
struct Linear {
    terms: Vec<(Term, Rational)>,
    constant: Rational,
}

impl From<Rational> for Linear {
    fn from(constant: Rational) -> Self {
        Self {
            terms: Vec::new(),
            constant,
        }
    }
}

impl Linear {
    fn of(term: Term) -> Self {
        Self {
            terms: vec![(term, Rational::one())],
            constant: Rational::zero(),
        }
    }

    fn negated(self) -> Self {
        Self {
            terms: self
                .terms
                .into_iter()
                .map(|(quantity, weight)| (quantity, -weight))
                .collect(),
            constant: -self.constant,
        }
    }

    fn plus(mut self, other: Self) -> Result<Self> {
        for (quantity, weight) in other.terms {
            match self.terms.iter_mut().find(|(known, _)| *known == quantity) {
                Some((_, sum)) => *sum = checked_number(&*sum + weight)?,
                None => self.terms.push((quantity, weight)),
            }
        }
        self.terms.retain(|(_, weight)| !weight.is_zero());
        self.constant = if self.constant.is_zero() {
            other.constant
        } else {
            checked_number(self.constant + other.constant)?
        };
        Ok(self)
    }

    fn times(mut self, factor: &Rational) -> Result<Self> {
        for number in self
            .terms
            .iter_mut()
            .map(|(_, weight)| weight)
            .chain([&mut self.constant])
        {
            *number = checked_number(&*number * factor)?;
        }
        self.terms.retain(|(_, weight)| !weight.is_zero());
        Ok(self)
    }
}

impl Arithmetic for Linear {
    fn apply(self, operator: Operator, right: Self) -> Result<Self> {
        match (operator, self.terms.is_empty(), right.terms.is_empty()) {
            (_, true, true) => self
                .constant
                .apply(operator, right.constant)
                .map(Self::from),
            (Operator::Add, ..) => self.plus(right),
            (Operator::Multiply, true, _) => right.times(&self.constant),
            (Operator::Multiply, _, true) => self.times(&right.constant),
            (Operator::Divide, _, true) => {
                self.times(&checked_quotient(&Rational::one(), &right.constant)?)
            }
            _ => Err(Error::new("this is not linear")
                .help("add quantities, and multiply or divide them only by numbers")),
        }
    }
}
