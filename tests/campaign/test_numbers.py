"""Parsing typed numbers and units."""

import math
import re
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asktell import ALTOptimizer, InvalidArgumentError
from asktell._campaign.text.numbers import AmbiguousNumberError, NumberReader
from asktell._campaign.text.quantities import Quantity
from asktell._campaign.text.units import same_unit

UNITS = st.sampled_from(["", "%", "bar", "°C", "m/s", "m²", "1/s", "eV", "d", "µm", "dB", "€"])
GAPS = st.sampled_from([" ", "\u00a0", "\u202f"])
FLOATS = st.floats(allow_nan=False, allow_infinity=False)


@given(FLOATS, st.sampled_from(".,"), GAPS, UNITS)
def test_any_number_reads_back_or_is_refused_as_ambiguous(value, mark, gap, unit):
    text = f"{value!r}{gap}{unit}".replace(".", mark)
    try:
        assert Quantity("q", unit).read(text) == value
    except InvalidArgumentError as error:
        assert "decimal or thousands" in str(error)
        assert mark == ","
        assert round(value, 3) == value
        return
    (limit,) = ALTOptimizer((0, 1), constraints=[f"q <= {text}"]).settings.constraints
    assert (limit.limit, limit.unit) == (value, unit)


@given(
    st.decimals(-1e12, 1e12, places=2), st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]), UNITS
)
def test_grouped_digits(value, marks, unit):
    text = f"{value:,} {unit}".translate({ord(","): marks[0], ord("."): marks[1]})
    read = NumberReader.of_file([text], ",", None).read(text.replace("-", "\u2212"))
    assert (read.value, read.unit) == (float(value), unit)


@given(st.text("0123456789.,' -+eEdD%()$_²\u2212\uff11\u0663xbar/", max_size=14) | st.text())
def test_any_text_is_read_or_refused_and_no_digit_is_dropped(text):
    for reader in (NumberReader(), NumberReader(",", in_cell=True)):
        try:
            read = reader.read(text)
        except ValueError as error:
            assert isinstance(error, AmbiguousNumberError) or "number" in str(error)
        else:
            assert not read.unit[:1].isdigit() or read.unit.startswith("1/")
            if math.isfinite(read.value) and not re.search("[eEdD]", text) and not read.unit:
                typed = "".join(str(int(each)) for each in text if each.isdecimal())
                assert "".join(map(str, Decimal(repr(read.value)).as_tuple().digits)).strip(
                    "0"
                ) == typed.strip("0")


@pytest.mark.parametrize(
    "text", ["1,234", "1.2.3", "6l", "5 ish", "1.2k", "5-6", "(5)", "4 2", "~5"]
)
def test_what_a_person_may_have_mistyped_is_refused(text):
    with pytest.raises(InvalidArgumentError):
        Quantity("q").read(text)


@pytest.mark.parametrize(
    ("one", "other", "is_same"),
    [
        *(("mpa", "MPa", True), ("degC", "°C", True), ("g L-1", "g/L", True), ("wt%", "%", True)),
        *(("mPa", "MPa", False), ("MW", "mW", False), ("mM", "mm", False), ("wt%", "mol%", False)),
    ],
)
def test_units(one, other, is_same):
    assert same_unit(one, other) == is_same


@pytest.mark.parametrize(
    ("unit", "earlier", "value", "is_implausible"),
    [
        *(("%", [61], 614, True), ("%", [], 614, True), ("%", [61, 58], 6.1, True)),
        *(("", [61], 614, True), ("", [61], 75, False), ("", [], 614, False)),
        *(
            ("", [0.01, 3, 200], 0.0001, False),
            ("%", [140], 150, False),
            ("", [-1, 1], 0.01, False),
        ),
    ],
)
def test_implausible_values(unit, earlier, value, is_implausible):
    assert bool(Quantity("q", unit, earlier=earlier).why_implausible(value)) == is_implausible
