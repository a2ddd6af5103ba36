"""A problem's derived values: what each one needs, and their values for designs and results."""

import difflib
import graphlib
from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from problems import formulas
from problems.decimals import Array, short
from problems.formulas import Formula, Linear
from problems.variables import Choice, Integer, Variable


class Derived:
    """Formulas by name. A name in one that is no variable and no derived value is an output."""

    def __init__(
        self, texts: Mapping[str, str], variables: Mapping[str, Variable], outputs: Collection[str]
    ) -> None:
        self.texts = dict(texts)
        self._declared = declared = dict.fromkeys([*variables, *texts, *outputs])
        self._formulas: dict[str, Formula] = {}
        for name, text in texts.items():
            try:
                self._formulas[name] = formulas.parse(text, declared)
                _check_names(self._formulas[name], text, variables, declared)
            except ValueError as error:
                raise ValueError(f"Derived value {name!r}: {error}") from None
        uses = {name: list(formulas.names_in(f)) for name, f in self._formulas.items()}
        used = dict.fromkeys(name for names in uses.values() for name in names)
        #: The outputs of the user's model that the formulas use, in the order of appearance.
        self.inputs = [name for name in used if name not in variables and name not in texts]
        #: The names, each after all those that it needs.
        self.order = _ordered(uses)
        #: Every variable, output and derived value that each one needs, directly or not.
        self.needs: dict[str, set[str]] = {}
        for name in self.order:
            self.needs[name] = set(uses[name]).union(*(self.needs.get(u, ()) for u in uses[name]))
        #: Those that need only variables, and so are known before a design is evaluated.
        self.of_variables = [n for n in self.order if self.needs[n].isdisjoint(self.inputs)]
        self._is_known_before = set(self.of_variables)
        #: The variables that the formulas use, by their columns in a design.
        self.variables = {j: (n, v) for j, (n, v) in enumerate(variables.items()) if n in used}
        #: The variables and derived values that are always whole numbers.
        self.whole = {name for name, v in self.variables.values() if _is_whole(v)}
        #: Each one as a weighted sum of variables and outputs, or None if it is not linear.
        self.linear: dict[str, Linear | None] = {}
        for name in self.order:
            if formulas.is_whole(self._formulas[name], self.whole):
                self.whole.add(name)
            with np.errstate(all="ignore"):
                linear = formulas.as_linear(
                    self._formulas[name], lambda n: self.linear.get(n, {n: 1.0})
                )
            finite = linear is not None and np.isfinite(list(linear.values())).all()
            self.linear[name] = linear if finite else None

    def likely_slips(self) -> Iterator[str]:
        """A sentence for each name that is taken for an output, but is very like a known name."""
        for name in self.inputs:
            alike = difflib.get_close_matches(name, self._declared, n=1, cutoff=0.85)
            # stress1 and stress2 are two outputs.
            if alike and alike[0].rstrip("0123456789") != name.rstrip("0123456789"):
                yield (
                    f"A derived value uses {name!r}, which is taken for a result of the model: "
                    f"did you mean {alike[0]!r}?"
                )

    def same(self, name: str, other: "Derived") -> bool:
        """Whether the formula of that name differs from the other's in its spacing at most."""
        return self._formulas[name] == other._formulas[name]

    def columns(self, X: Array) -> dict[str, Array]:
        """The variables that the formulas use, with a choice as its option's value."""
        return {
            name: v.numbers[np.rint(X[:, j]).astype(np.int64)] if isinstance(v, Choice) else X[:, j]
            for j, (name, v) in self.variables.items()
        }

    def compute(
        self, names: Iterable[str], columns: Mapping[str, Array], rows: int, clean: bool = True
    ) -> dict[str, Array]:
        """The `columns` and those derived values, which must come in `order` with all they need.

        Unless `clean` is false, values of the variables alone are short decimals.
        """
        values = dict(columns)
        with np.errstate(all="ignore"):
            for name in names:
                decimal = clean and name in self._is_known_before
                value = formulas.compute(self._formulas[name], values, decimal) + np.zeros(rows)
                values[name] = short(value) if decimal else value
        return values


def _check_names(
    formula: Formula, text: str, variables: Mapping[str, Variable], declared: Collection[str]
) -> None:
    names = set(formulas.names_in(formula))
    for name in names:
        if name.startswith("_") or not name.strip():
            raise ValueError(f"The name {name!r} cannot be used: it is no variable and no result.")
        if isinstance(variable := variables.get(name), Choice) and not variable.is_numeric:
            raise ValueError(
                f"The options of {name!r} are not all numbers, so nothing can be computed from it."
            )
    # Bare, "wall-thickness" would be read as a difference of two outputs.
    if strangers := [name for name in names if name not in declared]:
        bare = "".join(text.split("`")[::2])
        for name in declared:
            is_split = name in bare and not name.replace(".", "_").isidentifier()
            if is_split and any(stranger in name for stranger in strangers):
                raise ValueError(f"Put the name {name!r} between backticks: `{name}`.")


def _ordered(uses: Mapping[str, list[str]]) -> list[str]:
    try:
        return [name for name in graphlib.TopologicalSorter(uses).static_order() if name in uses]
    except graphlib.CycleError as error:
        circle = " needs ".join(map(repr, error.args[1][::-1]))
        raise ValueError(
            f"A derived value cannot need itself, but {circle}. If your model returns a value of "
            "the same name, give the derived one another."
        ) from None


def _is_whole(variable: Variable) -> bool:
    if isinstance(variable, Choice):
        return all(isinstance(option, int) for option in variable.options)
    return isinstance(variable, Integer)
