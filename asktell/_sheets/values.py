"""Read one column's numbers in the campaign's own unit, or refuse them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

from asktell._campaign.errors import Code, InvalidArgumentError, warn
from asktell._campaign.formatting import exact
from asktell._campaign.text.numbers import AmbiguousNumberError, NumberReader, Written
from asktell._campaign.text.quantities import Quantity
from asktell._campaign.text.units import is_percent, same_unit
from asktell._campaign.values import Value, as_numeric, nominal
from asktell._campaign.wording import Phrase, phrase
from asktell._sheets.cells import Uncalculated

# Matches a number in parentheses, such as "(38)" or "(1,200.5%)".
_BRACKETED = re.compile(r"\((\d[\d.,' ]*%?)\)")


def refuse_uncalculated(cell: str) -> None:
    """Raise ValueError if a cell is a formula that has no value yet."""
    if isinstance(cell, Uncalculated):
        raise ValueError(
            f"the formula {cell[:60]} has not been calculated. Open the workbook in a spreadsheet "
            "program, recalculate it and save it"
        )


class Values:
    """Reads the cells of one column as values of a quantity.

    Args:
        unit: The unit in the column's title, or "".
        cells: All of the column's cells. They show how percentages and brackets are meant.
        as_fractions: Whether 57.8% is read as 0.578, or None if the user has not said.
        brackets_negate: Whether (38) is read as -38, or None if the user has not said.
    """

    def __init__(
        self,
        quantity: Quantity,
        unit: str,
        cells: Iterable[str],
        numbers: NumberReader,
        as_fractions: bool | None,
        brackets_negate: bool | None,
    ) -> None:
        quantity.check_unit(unit)
        self._quantity = quantity
        self._unit = unit
        self._numbers = numbers
        self._brackets_negate = brackets_negate
        read: list[Written[float]] = []
        self._has_negatives = any(each < 0 for each in (*quantity.marks, *quantity.earlier))
        self._bracketed_count = 0
        for cell in cells:
            with suppress(ValueError):
                written = self._written([cell])
                number = as_numeric(written.value)
                if number is None:
                    continue
                read.append(Written(nominal(number), unit=written.unit))
                if _BRACKETED.fullmatch(cell):
                    self._bracketed_count += 1
                elif read[-1].value < 0:
                    self._has_negatives = True
        with_percent_sign = [each.value for each in read if is_percent(each.unit)]
        without_unit = [each.value for each in read if not each.unit]
        percentages = with_percent_sign + without_unit if is_percent(unit) else with_percent_sign
        # None means that it is unclear, and `read` then asks.
        self._as_fractions = quantity.is_fraction(percentages) if percentages else False
        if as_fractions is not None and not quantity.unit:
            self._as_fractions = as_fractions
        elif (
            self._as_fractions is None
            and is_percent(unit)
            and not (with_percent_sign and quantity.size)
        ):
            self._as_fractions = False
        self._first_unit = next((each.unit for each in read if each.unit), "")
        is_in_percent = is_percent(quantity.unit or unit) and not self._as_fractions
        size = max([quantity.size, *with_percent_sign])
        largest = max(without_unit) if without_unit else 0.0
        # Numbers up to 1, where percentages over 20 are expected, may be meant as fractions.
        if is_in_percent and 0 < largest <= 1 and size > 20 and not quantity.is_set:
            warn(f"{quantity.name} is in %, and its {exact(largest)} is read as just that.")

    def _written(self, cells: Sequence[str], sd: str = "") -> Written[Value]:
        if self._brackets_negate is False:
            cells = [cell[1:-1] if _BRACKETED.fullmatch(cell) else cell for cell in cells]
        written = self._quantity.written(cells, self._numbers, sd)
        if written.unit and self._unit and not same_unit(written.unit, self._unit):
            raise ValueError(f"it is in {written.unit}, but its title has {self._unit}")
        return written

    def _check_brackets(self, cell: str) -> None:
        """Ask or warn about a number in brackets, if nothing shows that it is negative.

        Accountants write a negative number in brackets, and chemists a doubtful one.
        """
        match = _BRACKETED.fullmatch(cell)
        if not match or self._has_negatives or self._brackets_negate is not None:
            return
        if self._quantity.is_percent or is_percent(self._unit) or "%" in cell:
            raise InvalidArgumentError(
                f"{cell} may mean -{match[1]} or {match[1]}.",
                code=Code.AMBIGUOUS,
                field="brackets",
                remedy=phrase(Phrase.CHOOSE_BRACKETS),
            )
        if self._bracketed_count == 1:
            warn(f"{cell} is read as -{match[1]}, the only negative {self._quantity.name}.")

    def number(self, cell: str) -> Written[float]:
        """Return a cell as `read` does, but accept only one plain number."""
        written = self.read(cell)
        if not isinstance(written.value, float):
            raise ValueError(f"{cell!r} is not one plain number")
        return Written(written.value, written.half_unit, written.digits, written.unit)

    def read(self, *cells: str, sd: str = "") -> Written[Value]:
        """Return the value in one cell, or in one for each replicate, with any `sd`.

        Raises ValueError, with a message that is written to follow the cell's location.
        """
        for cell in (sd, *cells):
            refuse_uncalculated(cell)
            self._check_brackets(cell)
        try:
            written = self._written(cells, sd)
        except AmbiguousNumberError as error:
            raise InvalidArgumentError(
                f"{error}.",
                code=Code.AMBIGUOUS,
                field="decimal",
                remedy=phrase(Phrase.CHOOSE_DECIMAL),
            ) from None
        if written.unit and not (self._quantity.unit or same_unit(written.unit, self._first_unit)):
            raise ValueError(
                f"it is in {written.unit}, but an earlier row is in {self._first_unit}, and "
                "nothing is converted"
            )
        if not is_percent(written.unit or self._unit):
            return written
        if self._as_fractions is None:
            raise InvalidArgumentError(
                f"{self._quantity.name} has no unit, so {cell} may mean {exact(written.value)} or "
                f"{exact(written.as_fraction().value)}.",
                code=Code.AMBIGUOUS,
                field="percent",
                remedy=phrase(Phrase.CHOOSE_PERCENT),
            )
        return written.as_fraction() if self._as_fractions else written
