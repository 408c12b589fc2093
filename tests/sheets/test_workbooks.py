"""Workbooks, written by the programs that labs use."""

import io
import zipfile

import openpyxl
import pytest
import xlsxwriter
import xlwt

from tests.sheets.support import HEADER, lab, load, values

TITLES = HEADER.split(",")
MERGED = [(45, 57.8), (45, 60)]


@pytest.fixture
def opt():
    return lab()


def xlsx(fill, **sheets):
    """Return a workbook with these sheets. `fill(book, sheet)` may add to the last of them."""
    data = io.BytesIO()
    with xlsxwriter.Workbook(data) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        fill(book, sheet)
    return data.getvalue()


def nothing(book, sheet):
    pass


def test_xlsx_with_merged_cells_and_percentages(opt):
    def fill(book, sheet):
        sheet.merge_range("A1:A2", "Temperature")
        sheet.merge_range("B1:D1", "Results")
        sheet.merge_range("A3:A4", 45)
        sheet.write_column("D3", [0.578, 60 / 100], book.add_format({"num_format": "0.0%"}))
        sheet.write("C3", 97.5, book.add_format({"num_format": '0.0"%"'}))
        sheet.merge_range("A5:D5", "Signed by the shift")
        sheet.write_formula("D6", "=AVERAGE(D3:D4)", None, 58.9)
        sheet.write_row("A6", [45, 2.7, 97.5])

    said = load(xlsx(fill, a=[[], [None, *TITLES[1:]], [None, 2.7], [None, 2.7, 97]]))
    assert values(opt) == MERGED
    assert opt.trials[0].measured["purity"] == 97.5
    assert "row 5: it holds no numbers" in said
    assert "row 6: it sums up" in said


def test_a_unit_in_a_number_format(opt):
    def fill(book, sheet):
        sheet.write("A2", 77, book.add_format({"num_format": '0 "°F"'}))

    assert "in °F here" in load(xlsx(fill, a=[TITLES, [None, 2, 97, 50]]), status=1)


@pytest.mark.parametrize("row", [[45, "=1+1", 97, 50], [45, 6, 97, "=B2*10"], ["=9*5", 2, 97, 50]])
def test_the_zero_that_xlsxwriter_stores_for_a_formula_is_no_value(opt, row):
    assert "has not been calculated" in load(xlsx(nothing, a=[TITLES, row]), status=1)


def test_a_calculated_zero_is_a_value(opt):
    source = zipfile.ZipFile(io.BytesIO(xlsx(nothing, a=[TITLES, [45, "=1-1", 97, 50]])))
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b' fullCalcOnLoad="1"', b""))
    load(saved.getvalue())
    assert opt.best.measured["pressure"] == 0


def test_sheets_are_read_or_named(opt):
    one = [TITLES, [45, 2, 97, 57.8]]
    two = [TITLES, [45, 2, 97, 60]]
    other = [["Oven", *TITLES[1:]], [58, 3, 98, 82]]
    data = xlsx(nothing, Monday=one, Tuesday=two, Friday=other, Empty=[])
    assert "several sheets" in load(data, status=1)
    assert "leaves out 'Friday'" in load(data, "--sheet=Monday", "--sheet=Tuesday")
    assert values(opt) == MERGED
    said = load(xlsx(nothing, Monday=one, Friday=other))
    assert "sheet 'Friday' is skipped" in said
    assert '--column "Oven=temperature"' in said


def test_a_huge_merge_costs_nothing(opt):
    book = openpyxl.Workbook()
    book.active.append(TITLES)
    book.active.append([45, 2, 97, 50])
    book.active.merged_cells.add("F1:XFD1048576")
    data = io.BytesIO()
    book.save(data)
    assert "1 added" in load(data.getvalue())


def test_xls(opt):
    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    for column, title in enumerate(TITLES):
        sheet.write(0, column, title)
    sheet.write_merge(1, 2, 0, 0, 45)
    for row, share in ((1, 0.578), (2, 0.6)):
        sheet.write(row, 1, 2.125)
        sheet.write(row, 2, 97.5)
        sheet.write(row, 3, share, xlwt.easyxf(num_format_str="0%"))
    sheet.write(2, 4, 0)
    data = io.BytesIO()
    book.save(data)
    assert "a 0 in row 3" in load(data.getvalue())
    assert values(opt) == MERGED
    assert opt.best.measured["pressure"] == 2.125


def ods(*rows):
    """Return an .ods file with a header, these rows of XML, and a huge empty range below."""
    spaces = "".join(
        f' xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    titles = "".join(f"<table:table-cell><text:p>{t}</text:p></table:table-cell>" for t in TITLES)
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in (titles, *rows))
    rest = '<table:table-row table:number-rows-repeated="1048000"><table:table-cell '
    rest += 'table:number-columns-repeated="16384"/></table:table-row>'
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "content.xml",
            f"<office:document-content{spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="a">{body}{rest}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return data.getvalue()


def cell(value, shown, kind="float", more=""):
    about = f'office:value-type="{kind}" office:value="{value}" {more}'
    return f"<table:table-cell {about}><text:p>{shown}</text:p></table:table-cell>"


def test_ods(opt):
    middle = cell(2.125, "2,13") + cell(97.5, "97,5")
    first = cell(45, "45 °C", more='table:number-rows-spanned="2"') + middle
    second = "<table:covered-table-cell/>" + middle
    formula = '<table:table-cell table:formula="of:=1+1"/>'
    assert "has not been calculated" in load(ods(first + formula), status=1)
    load(ods(first + cell(0.578, "58 %", "percentage"), second + cell(0.6, "60 %", "percentage")))
    assert values(opt) == MERGED
    assert opt.best.measured["pressure"] == 2.125


@pytest.mark.parametrize("data", [b"\xd0\xcf\x11\xe0junk", ods("<broken")], ids=["xls", "ods"])
def test_a_damaged_workbook(opt, data):
    assert "not a readable" in load(data, status=1)
