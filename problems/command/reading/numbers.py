"""Numbers as programs print them, Fortran's forms included."""

import re

_DIGITS = r"[-+]?(?:[0-9]++(?:\.[0-9]*+)?+|\.[0-9]++)"
#: A regular expression without groups. Fortran writes 1.0D+03, and leaves out the letter when the
#: exponent has three digits: 1.0-100.
NUMBER = (
    rf"(?:{_DIGITS}(?:[eEdDqQ][-+]?[0-9]++|(?<=[0-9])[-+][0-9]{{3}}(?![0-9.]))?+"
    r"|[-+]?(?i:nan|inf(?:inity)?)(?![A-Za-z]))"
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
