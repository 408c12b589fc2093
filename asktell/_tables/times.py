"""Convert dates and clock times to numbers, for use as abscissas."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone

from asktell._sheets.cells import is_blank

# A date is a number of days, as Matplotlib counts them.
DATE_UNIT = "days since 1970-01-01"
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
# Matches "18:00", "1:05:30.5" or "6:00 PM". The groups are hours, minutes, seconds, and A or P.
_CLOCK = r"(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?: ?([AaPp])[Mm])?"
# Matches an optional time zone: "Z", " UTC" or "+01:00". The groups are sign, hours and minutes.
_ZONE = r"(?: ?(?:Z|UTC|([-+])(\d\d):?(\d\d)))?"
# Matches "2021-03-01", "1.3.2021" or "03/01/2021 18:00 UTC". Groups 1, 3 and 4 are the date's
# numbers, and 2 is their separator. Groups 5 to 8 are the clock's, and 9 to 11 the zone's.
_DATE = re.compile(rf"(\d{{4}}|\d\d?)([-./])(\d\d?)\2(\d{{4}}|\d\d?)(?:[T ]+{_CLOCK}{_ZONE})?")
_TIME = re.compile(_CLOCK)


def _date(cell: str) -> re.Match[str] | None:
    """Return the match for a date, if the cell is one and has a year of four digits."""
    found = _DATE.fullmatch(cell)
    return found if found and 4 in (len(found[1]), len(found[4])) else None


def is_time(cell: str) -> bool:
    """Return whether a cell is a date or a clock time."""
    return bool(_date(cell) or _TIME.fullmatch(cell))


def _seconds(
    hours: str | None, minutes: str | None, seconds: str | None, am_or_pm: str | None
) -> float:
    hour = int(hours or 0)
    if am_or_pm:
        hour = hour % 12 + (12 if am_or_pm in "Pp" else 0)
    return 3600 * hour + 60 * int(minutes or 0) + float((seconds or "0").replace(",", "."))


def _days(cell: str, *, is_day_first: bool) -> float:
    """Return a date as days since 1970. Raises ValueError.

    `is_day_first` decides how 01/02/2021 is read. With dots, the day always comes first.
    """
    found = _date(cell)
    if found is None:
        raise ValueError(f"{cell!r} is not a date")
    year = int(found[1])
    month = int(found[3])
    day = int(found[4])
    if len(found[1]) < 4:
        year, day = day, year
        if not (is_day_first or found[2] == "."):
            month, day = day, month
    try:
        moment = datetime(year, month, day, tzinfo=timezone.utc)
    except ValueError:
        raise ValueError(f"{cell!r} is not a date") from None
    seconds = _seconds(*found.group(5, 6, 7, 8))
    if found[9]:
        sign = -1 if found[9] == "-" else 1
        seconds -= sign * _seconds(found[10], found[11], None, None)
    return (moment - _EPOCH + timedelta(seconds=seconds)) / timedelta(days=1)


def _dates(cells: Sequence[str]) -> list[float]:
    """Return dates as days since 1970. Raises ValueError if day and month could be swapped."""
    readings = []
    problem = None
    for is_day_first in (True, False):
        try:
            readings.append([_days(cell, is_day_first=is_day_first) for cell in cells])
        except ValueError as error:
            problem = error
    if not readings:
        raise ValueError(str(problem))
    if readings[0] != readings[-1]:
        doubtful = next(c for c, a, b in zip(cells, *readings, strict=True) if a != b)
        raise ValueError(
            f"{doubtful!r} may have the day or the month first. Write dates as 2021-03-01"
        )
    return readings[0]


def _clock_times(cells: Sequence[str]) -> list[float]:
    """Return clock times as seconds. Raises ValueError if they seem to pass midnight."""
    seconds: list[float] = []
    for cell in cells:
        found = _TIME.fullmatch(cell)
        if found is None:
            raise ValueError(f"{cell!r} is not a time")
        seconds.append(_seconds(*found.groups()))
        # Unsorted rows may go back a little. Only midnight takes a clock back so far.
        if len(seconds) > 1 and seconds[-2] - seconds[-1] > 12 * 3600:
            raise ValueError(
                f"the clock goes back to {cell}. Past midnight, times need their dates"
            )
    return seconds


def times_as_numbers(cells: Sequence[str]) -> tuple[list[float], str]:
    """Return a column of dates as days, or one of hh:mm:ss or hh:mm as seconds, with that unit.

    A blank becomes NaN. Raises ValueError.
    """
    filled = [cell for cell in cells if not is_blank(cell)]
    has_dates = bool(_date(filled[0]))
    numbers = iter(_dates(filled) if has_dates else _clock_times(filled))
    column = [math.nan if is_blank(cell) else next(numbers) for cell in cells]
    return column, DATE_UNIT if has_dates else "s"
