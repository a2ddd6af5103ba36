"""Fields such as {width} or {width:.3e} in arguments and templates.

Only a variable's name, or `_id`, makes a field. Other braces belong to the simulator's own syntax
and are left alone.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

ID = "_id"


class Fields:
    def __init__(self, variables: Iterable[str]) -> None:
        names = "|".join(map(re.escape, [*variables, ID]))
        self._pattern = re.compile(rf"\{{({names})(?::([-+<>^=#,.\w]+))?\}}")

    def used_in(self, text: str) -> set[str]:
        return {field[1] for field in self._pattern.finditer(text)}

    def fill(self, text: str, values: Mapping[str, Any]) -> str:
        """In one pass, so a value that looks like a field stays as it is."""

        def value(field: re.Match[str]) -> str:
            try:
                return format(values[field[1]], field[2] or "")
            except (ValueError, TypeError):
                raise ValueError(
                    f"The field {field[0]} cannot show {values[field[1]]!r}: change the format "
                    "after its colon."
                ) from None

        return self._pattern.sub(value, text)
