"""Read one column's numbers in the campaign's own unit, or refuse them."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress

from asktell._campaign.errors import warn
from asktell._campaign.text.formatting import exact
from asktell._campaign.text.numbers import NumberReader, TwoReadingsError, Written
from asktell._campaign.text.quantities import Quantity
from asktell._campaign.text.units import is_percent, same_unit
from asktell._sheets.cells import Uncalculated


def refuse_uncalculated(cell: str) -> None:
    if isinstance(cell, Uncalculated):
        raise ValueError(
            f"the formula {cell[:60]} has not been calculated. Open the workbook in a spreadsheet "
            "program, recalculate it and save it"
        )


class Values:
    """`unit` is the title's. `as_fractions` is the user's word on percentages, if there is one."""

    def __init__(
        self,
        quantity: Quantity,
        unit: str,
        cells: Iterable[str],
        numbers: NumberReader,
        as_fractions: bool | None,
    ) -> None:
        quantity.check_unit(unit)
        self._quantity, self._unit, self._numbers = quantity, unit, numbers
        read: list[Written] = []
        for cell in cells:
            with suppress(ValueError):
                read.append(self._written(cell))
        marked = [each.value for each in read if is_percent(each.unit)]
        bare = [each.value for each in read if not each.unit]
        shown = marked + bare * is_percent(unit)
        self._as_fractions = quantity.is_fraction(shown) if shown else False
        if as_fractions is not None and not quantity.unit:
            self._as_fractions = as_fractions
        elif self._as_fractions is None and is_percent(unit) and not (marked and quantity.size):
            self._as_fractions = False
        self._first = next((each.unit for each in read if each.unit), "")
        is_meant = is_percent(quantity.unit or unit) and not self._as_fractions
        size = max([quantity.size, *marked])
        if is_meant and bare and 0 < max(bare) <= 1 and size > 20 and not quantity.is_set:
            warn(f"{quantity.name} is in %, and its {exact(max(bare))} is read as just that.")

    def _written(self, cell: str) -> Written:
        written = self._quantity.number(cell, self._numbers)
        if written.unit and self._unit and not same_unit(written.unit, self._unit):
            raise ValueError(f"it is in {written.unit}, but its title has {self._unit}")
        return written

    def read(self, cell: str) -> Written:
        """Raises ValueError, with words that follow the cell's place in a message."""
        refuse_uncalculated(cell)
        try:
            written = self._written(cell)
        except TwoReadingsError as error:
            raise ValueError(
                f"{error}. Name the decimal mark: --decimal point, or --decimal comma"
            ) from None
        if written.unit and not (self._quantity.unit or same_unit(written.unit, self._first)):
            raise ValueError(
                f"it is in {written.unit}, but an earlier row is in {self._first}, and nothing is "
                "converted"
            )
        if not is_percent(written.unit or self._unit):
            return written
        if self._as_fractions is None:
            raise ValueError(
                f"{self._quantity.name} has no unit, so {cell} may mean {exact(written.value)} or "
                f"{exact(written.as_fraction().value)}. Say which: --percent shown, or --percent "
                "fraction"
            )
        return written.as_fraction() if self._as_fractions else written
