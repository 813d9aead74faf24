"""What was typed, read into values. A fault is kept by the name of its field, to be shown beside it."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from stockage.console.rendering import exact, sentence
from stockage_core.errors import InputError
from stockage_core.limits import MEASURES, Limits

# A comma is taken only between thousands, so that "2,5" is never read as 25.
_NUMBER = re.compile(r"([0-9]+|[1-9][0-9]{0,2}(,[0-9]{3})+)(\.[0-9]*)?|\.[0-9]+")
_LARGEST = 1e15


class Form:
    def __init__(self, values: Mapping[str, str]) -> None:
        self.values = dict(values)
        self.faults: dict[str, str] = {}

    def __getitem__(self, name: str) -> str:
        return self.values.get(name, "")

    @contextmanager
    def checking(self, name: str) -> Iterator[None]:
        """Keep an InputError from the block as that field's fault."""
        try:
            yield
        except InputError as error:
            self.faults[name] = sentence(str(error))

    def number(self, name: str, example: str, suffix: str = "") -> float | None:
        """None if the field is blank or at fault."""
        typed = self[name].strip()
        digits = typed.removesuffix(suffix).strip()
        if _NUMBER.fullmatch(digits) and (value := float(digits.replace(",", ""))) < _LARGEST:
            return value
        if typed:
            self.faults[name] = f"Enter a number of zero or more, such as {example}."
        return None

    def page(self) -> int:
        """The page number; the first for anything else."""
        return max(int(self["page"]), 1) if re.fullmatch("[0-9]{1,9}", self["page"]) else 1

    def note(self) -> str:
        return self["note"].replace("\r\n", "\n").strip()

    def limits(self) -> Limits | None:
        """Two limits, the backorder rate in per cent. None if there is a fault."""
        percent = self.number("backorder_rate", "5 or 2.5", "%")
        orders, investment = self.number("orders_per_year", "12,000"), self.number("investment", "250,000")
        if percent is not None and percent >= 100:
            self.faults["backorder_rate"] = "Enter a rate below 100%."
        if (given := sum(bool(self[name].strip()) for name in MEASURES)) != 2:
            advice = "Clear one of the three" if given == 3 else "Fill in two of the three"
            self.faults["limits"] = f"{advice} limits. The one left blank is made as small as it can be."
        if self.faults:
            return None
        return Limits(investment, None if percent is None else percent / 100, orders)


def as_typed(limits: Limits | None) -> dict[str, str]:
    """The fields that `Form.limits` would read as these limits."""
    values = {name: getattr(limits, name, None) for name in MEASURES}
    return {
        name: exact(value * (100 if name == "backorder_rate" else 1))
        for name, value in values.items()
        if value is not None
    }
