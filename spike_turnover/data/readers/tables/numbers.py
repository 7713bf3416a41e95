"""Numbers as spreadsheets write them: with a decimal point or comma, and perhaps in groups of three."""

import re
from collections.abc import Iterable

import numpy as np

_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’\xa0\u202f]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_NOT_PLAIN = re.compile(r"[^0-9eE+.-]")


def readings(cell: str) -> dict[str, float]:
    """The value of a cell under each decimal mark that it fits. '1,234' has two different ones."""
    cell = cell.replace("−", "-")
    return {
        mark: float(re.sub(rf"[^\deE+{mark}-]", "", cell).replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(cell)
    }


def is_number(cell: str) -> bool:
    return any(form.fullmatch(cell.replace("−", "-")) for form in _FORMS.values())


def plain_numbers(cells: np.ndarray) -> np.ndarray | None:
    """The fast path: the cells' values if all are written like -1.5e3, else None."""
    # float() alone would also take '1_000' and 'nan'.
    if _NOT_PLAIN.search("".join(cells.ravel().tolist())):
        return None
    try:
        return cells.astype(np.float64)
    except ValueError:
        return None


class Notation:
    """What a table's unambiguous cells prove about its ambiguous ones."""

    def __init__(self, cells: Iterable[str], *, semicolons: bool) -> None:
        self._semicolons = semicolons
        self._marks: set[str] = set()
        self._grouped = False
        for cell in cells:
            fits = [mark for mark, form in _FORMS.items() if form.fullmatch(cell)]
            if len(fits) == 1:
                self._marks.add(fits[0])
                self._grouped |= ("," if fits[0] == "." else ".") in cell

    def value(self, cell: str) -> float:
        """The cell's value. Raises ValueError with the cause and the remedy."""
        values = readings(cell)
        if not values:
            raise ValueError("is not a finite number. Write a plain number such as 12.5, or delete the row.")
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        written = "," if "," in cell else "."
        if len(self._marks) == 1 and (written in self._marks or self._grouped):
            return values[next(iter(self._marks))]
        # Semicolons come from the countries where 1.234 is over a thousand.
        if written == "." and "," not in self._marks and not self._semicolons:
            return values["."]
        small, large = sorted(values.values(), key=abs)
        raise ValueError(
            f"is ambiguous: it could be {small:g} or {large:g}. "
            "Save the table with decimal points, commas between columns and no thousands separators."
        )
