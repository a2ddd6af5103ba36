"""Numbers as programs print them, Fortran's forms included."""

import re
from collections.abc import Sequence

_DIGITS = r"[-+]?(?:[0-9]++(?:\.[0-9]*+)?+|\.[0-9]++)"
#: A regular expression without groups. Fortran writes 1.0D+03, and leaves out the letter when the
#: exponent has three digits: 1.0-100.
NUMBER = (
    rf"(?:{_DIGITS}(?:[eEdDqQ][-+]?[0-9]++|(?<=[0-9])[-+][0-9]{{3}}(?![0-9.]))?+"
    r"|[-+]?(?i:nan|inf(?:inity)?)(?![A-Za-z]))"
)
_NUMBER = re.compile(NUMBER)
_FORTRAN_EXPONENT = re.compile(r"[dDqQ]|(?<=[0-9])(?=[-+])")
_TYPED = re.compile(
    r"\b(?:(?:np|numpy)\.(?:float|int)\d{1,3}|[aA]rray|tensor)"
    r"\((\[[^()\[\]]*+\]|[^(),]++)(?:, \w++=[^()]*+)?\)"
)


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


def is_rounding(rough: float, exact: float) -> bool:
    """Whether `rough` is `exact`, printed with the same number of digits or fewer."""
    return any(float(f"{exact:.{digits}g}") == rough for digits in range(1, 18))


def is_cut_short(token: str, earlier: Sequence[str]) -> bool:
    """Whether a number stops before the end of the fixed format that `earlier` ones share."""
    tails = [other.partition(".")[2] for other in earlier]
    if len({len(tail) for tail in tails}) != 1 or len(token.partition(".")[2]) >= len(tails[0]):
        return False
    # The shortest text of a float varies in length, but is neither padded nor often this regular.
    padded = any(len(tail) > 1 and (tail.endswith("0") or not tail.isdigit()) for tail in tails)
    return padded or (len(tails) > 1 and 4 <= len(tails[0]) <= 12)


def could_be_overflow(stars: str, row: str) -> bool:
    """Whether a line of stars is about as long as a row, and so may be one and not a ruler.

    Fortran fills a field that is too narrow with stars, and full fields touch.
    """
    cells = re.findall(r"[^\s,;|]+", row)
    return sum(map(len, cells)) <= len(stars) <= max(2 * len(row), 8 * len(cells))


def unwrap(text: str) -> str:
    """Without the types that NumPy and PyTorch print around numbers: `np.float64(1.5)`."""
    return _TYPED.sub(r"\1", text) if "(" in text else text
