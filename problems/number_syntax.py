"""The one syntax of a number in text: in a program's output, in a table and in a formula."""

import re
from collections.abc import Sequence


def unsigned(mark: str = ".", whole: str = "[0-9]+", exponent: str = "[eE][-+]?") -> str:
    """A regular expression, for Python and Arrow alike, of digits with an optional exponent."""
    return rf"(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:{exponent}[0-9]+)?"


#: A number as programs print it, without groups. Fortran writes 1.0D+03, and leaves out the letter
#: when the exponent has three digits: 1.0-100.
NUMBER = (
    rf"(?:[-+]?(?>{unsigned(exponent='(?:[eEdDqQ][-+]?|(?<=[0-9])[-+](?=[0-9]{3}(?![0-9.])))')})"
    r"|[-+]?(?i:nan|inf(?:inity)?)(?![A-Za-z]))"
)
#: The start of a number, or what programs print where they have none.
MEANT_AS_NUMBER = re.compile(
    r"[-+]?(?:\.?[0-9]|\*{2}|\?{2}|#[A-Z/0]+[!?]"
    r"|(?i:nan|inf|infinity|n/?a|null|none|fail|failed|error|diverged)(?![^\W\d]))"
)
_NUMBER = re.compile(NUMBER)
_FORTRAN_EXPONENT = re.compile(r"[dDqQ]|(?<=[0-9])(?=[-+])")


def parse_number(token: str) -> float | None:
    """The value of a token that is one number and nothing else, which may be NaN or infinite."""
    if not _NUMBER.fullmatch(token):
        return None
    try:
        return float(token)
    except ValueError:
        # Without a decimal point, 10-100 is a range or a date.
        is_real = "." in token or not token[1:].replace("-", "").replace("+", "").isdigit()
        return float(_FORTRAN_EXPONENT.sub("e", token)) if is_real else None


def is_rounding(rough: float, exact: float, fewest_digits: int = 1) -> bool:
    """Whether `rough` is `exact`, printed with the same number of digits or fewer."""
    return any(float(f"{exact:.{digits}g}") == rough for digits in range(fewest_digits, 18))


def is_cut_short(token: str, earlier: Sequence[str]) -> bool:
    """Whether a number stops before the end of a fixed format that the `earlier` ones share."""
    endings = set(map(_ending, earlier))
    if len(endings) != 1:
        return False
    whole, ending = endings.pop(), _ending(token)
    # The shortest text of a float varies in length, but is neither padded nor often this regular.
    is_fixed = len(earlier) > 4 or "e" in whole or any(other.endswith("0") for other in earlier)
    return is_fixed and whole.startswith(".00") and whole != ending and whole.startswith(ending)


def _ending(token: str) -> str:
    """What follows the whole part, with all digits and signs alike: .00e+00 for 12.34E-05."""
    _, point, rest = token.lower().partition(".")
    return point + re.sub("[0-9]", "0", rest).replace("-", "+").replace("d", "e")
