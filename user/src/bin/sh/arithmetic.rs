//! `$((...))`: C's operators on 64-bit integers, parsed by precedence climbing.

use crate::state::Shell;
use crate::syntax;
use user::error::MISUSE;
use user::prelude::*;

const MOST_NESTING: usize = 200;

/// An operator's sign, how tightly it binds, and what it does. `None` is a division by zero.
type Operator = (&'static str, u8, fn(i64, i64) -> Option<i64>);

/// A longer sign comes before any that it starts with.
const OPERATORS: [Operator; 18] = [
    ("||", 1, |a, b| Some((a != 0 || b != 0).into())),
    ("&&", 2, |a, b| Some((a != 0 && b != 0).into())),
    ("|", 3, |a, b| Some(a | b)),
    ("^", 4, |a, b| Some(a ^ b)),
    ("&", 5, |a, b| Some(a & b)),
    ("==", 6, |a, b| Some((a == b).into())),
    ("!=", 6, |a, b| Some((a != b).into())),
    ("<<", 8, |a, b| Some(a.wrapping_shl(b as u32))),
    (">>", 8, |a, b| Some(a.wrapping_shr(b as u32))),
    ("<=", 7, |a, b| Some((a <= b).into())),
    (">=", 7, |a, b| Some((a >= b).into())),
    ("<", 7, |a, b| Some((a < b).into())),
    (">", 7, |a, b| Some((a > b).into())),
    ("+", 9, |a, b| Some(a.wrapping_add(b))),
    ("-", 9, |a, b| Some(a.wrapping_sub(b))),
    ("*", 10, |a, b| Some(a.wrapping_mul(b))),
    ("/", 10, |a, b| (b != 0).then(|| a.wrapping_div(b))),
    ("%", 10, |a, b| (b != 0).then(|| a.wrapping_rem(b))),
];

impl Shell {
    pub fn calculate(&mut self, expression: &[u8]) -> Result<i64> {
        let mut calculator = Calculator { shell: self, rest: expression, nesting: 0 };
        let value =
            calculator.expression(true).and_then(|value| match calculator.rest.trim_ascii() {
                [] => Ok(value),
                rest => Err(text::invalid(rest, "an operator")),
            });
        value.about(expression).map_err(|error| error.with_status(MISUSE))
    }
}

/// Each function is told whether its part is `live`. The side of `&&`, `||`
/// or `?:` that is not taken must be parsed, but may neither assign nor fail.
struct Calculator<'a> {
    shell: &'a mut Shell,
    rest: &'a [u8],
    nesting: usize,
}

impl Calculator<'_> {
    fn take(&mut self, sign: &str) -> bool {
        self.rest
            .trim_ascii_start()
            .strip_prefix(sign.as_bytes())
            .map(|rest| self.rest = rest)
            .is_some()
    }

    fn expect(&mut self, sign: &str) -> Result {
        if self.take(sign) { Ok(()) } else { fail!("a {sign} is missing") }
    }

    fn operator(&self) -> Option<Operator> {
        OPERATORS
            .into_iter()
            .find(|operator| self.rest.trim_ascii_start().starts_with(operator.0.as_bytes()))
    }

    fn nested(&mut self, parse: fn(&mut Self, bool) -> Result<i64>, live: bool) -> Result<i64> {
        if self.nesting == MOST_NESTING {
            fail!("nested more than {MOST_NESTING} deep");
        }
        self.nesting += 1;
        parse(self, live).inspect(|_| self.nesting -= 1)
    }

    fn expression(&mut self, live: bool) -> Result<i64> {
        let condition = self.binary(0, live)?;
        if !self.take("?") {
            return Ok(condition);
        }
        let if_true = self.nested(Self::expression, live && condition != 0)?;
        self.expect(":")?;
        let if_false = self.nested(Self::expression, live && condition == 0)?;
        Ok(if condition != 0 { if_true } else { if_false })
    }

    /// An expression whose operators all bind more tightly than `floor`.
    fn binary(&mut self, floor: u8, live: bool) -> Result<i64> {
        let mut left = self.nested(Self::operand, live)?;
        while let Some(operator @ (sign, binding, _)) =
            self.operator().filter(|operator| operator.1 > floor)
        {
            self.take(sign);
            let decided = sign == "&&" && left == 0 || sign == "||" && left != 0;
            left = apply(operator, left, self.binary(binding, live && !decided)?, live)?;
        }
        Ok(left)
    }

    fn operand(&mut self, live: bool) -> Result<i64> {
        self.rest = self.rest.trim_ascii_start();
        if let Some(&sign) = self.rest.first().filter(|sign| b"+-!~".contains(sign)) {
            self.rest = &self.rest[1..];
            let value = self.nested(Self::operand, live)?;
            return Ok(match sign {
                b'-' => value.wrapping_neg(),
                b'!' => (value == 0).into(),
                b'~' => !value,
                _ => value,
            });
        }
        if self.take("(") {
            let value = self.expression(live)?;
            return self.expect(")").map(|()| value);
        }
        let length = self
            .rest
            .iter()
            .take_while(|&&byte| byte.is_ascii_alphanumeric() || byte == b'_')
            .count();
        match self.rest.split_off(..length).unwrap_or_default() {
            [] => fail!("a number is missing"),
            name if syntax::is_name(name) => self.variable(name, live),
            digits => number(digits),
        }
    }

    /// A variable's value, after any `=` or `+=` that follows its name.
    fn variable(&mut self, name: &[u8], live: bool) -> Result<i64> {
        let old = self.shell.get(name).filter(|value| !value.is_empty()).map_or(Ok(0), number);
        let new = match self.operator() {
            Some(operator) if self.take(&format!("{}=", operator.0)) => {
                apply(operator, old?, self.expression(live)?, live)?
            }
            None if self.take("=") => self.expression(live)?,
            _ => return old,
        };
        if live {
            self.shell.set(name, format!("{new}").as_bytes());
        }
        Ok(new)
    }
}

fn number(digits: &[u8]) -> Result<i64> {
    text::c_integer(digits.trim_ascii()).ok_or_else(|| text::invalid(digits, "a number"))
}

fn apply((_, _, operation): Operator, left: i64, right: i64, live: bool) -> Result<i64> {
    match operation(left, right) {
        None if live => fail!("division by zero"),
        value => Ok(value.unwrap_or(0)),
    }
}
