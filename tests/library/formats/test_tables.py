"""CSV and TSV tables, as people and spreadsheets save them."""

import codecs

import pytest
from numpy import nan

from rconmf.rconmf_plugin.core.base.errors import InputError

NAMES, WAVELENGTHS = ["Böden", "dry grass"], [450.5, 550, 1650]
SPECTRA = [[0.11, 0.12, 0.13], [0.21, 0.25, 0.23]]
COLUMNS = "band,wavelength_nm,Böden,dry grass\n1,450.5,0.11,0.21\n2,550,0.12,0.25\n3,1650,0.13,0.23\n"
ROWS = "Class,450.5,550,1650\nBöden,0.11,0.12,0.13\ndry grass,0.21,0.25,0.23\n"
BODY = "450.5,0.11,0.21\n550,0.12,0.25\n1650,0.13,0.23\n"

SAVED = {
    "clean": lambda text: text,
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda text: "".join(
        '"' + line.replace(",", '","').replace(".", ",") + '"\n' for line in text.splitlines()
    ),
    "semicolons": lambda text: text.replace(",", ";"),
    "declared separator": lambda text: "sep=|\n" + text.replace(",", "|"),
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs and decimal commas": lambda text: text.replace(",", "\t").replace(".", ","),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "spaces": lambda text: text.replace(",", " , "),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n,,,\n\n"),
    "trailing separators": lambda text: text.replace("\n", ",,\n"),
    "title": lambda text: "Field campaign, plot 7\nBands,3\n\n" + text,
    "comments": lambda text: "# measured in May\n" + text + "# the end\n",
}


@pytest.mark.parametrize("table", [COLUMNS, ROWS], ids=["columns", "rows"])
@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_is_saved(read, check, warnings, table, way):
    check(read(SAVED[way](table)), NAMES, WAVELENGTHS, SPECTRA)
    assert not warnings


def test_a_windows_code_page_is_read_with_a_warning(read, check, warnings):
    check(read(ROWS.encode("cp1252")), NAMES, WAVELENGTHS, SPECTRA)
    assert "line 2" in warnings[0]
    assert "Windows-1252" in warnings[0]


@pytest.mark.parametrize(
    "table",
    [
        " WaveLength (NM) ,Böden,dry grass\n" + BODY,
        "wvl,Böden,dry grass\n" + BODY,
        "wavelength,Böden,dry grass\nnm,-,-\n" + BODY,
        "wavelength,Böden,dry grass\n[-],reflectance,reflectance\n" + BODY,
        "Wavelength [µm],Böden,dry grass\n0.4505,11%,21%\n0.55,12%,25%\n1.65,13%,23%\n",
        "wavelength,Böden,dry grass\n0.4505,1.1E-1,.21\n0.55,0.12,0.25\n1.65,0.13,0.23\n",
        ",wl,Böden,dry grass\n0,450.5,0.11,0.21\n1,550,0.12,0.25\n2,1650,0.13,0.23\n",
        "id,wl,Böden,dry grass\n1,450.5,0.11,0.21\n2,550,0.12,0.25\n3,1650,0.13,0.23\n",
        "band,wl,Böden,dry grass\n3,1650,0.13,0.23\n1,450.5,0.11,0.21\n2,550,0.12,0.25\n",
        '# wavelength Böden "dry grass"\n' + BODY.replace(",", "  "),
        "site,name,X450.5,X550,X1650\nA,Böden,0.11,0.12,0.13\nB,dry grass,0.21,0.25,0.23\n",
        "Wavelength,0.4505 µm,0.55 µm,1.65 µm\nBöden,0.11,0.12,0.13\ndry grass,0.21,0.25,0.23\n",
    ],
)
def test_other_headers_give_the_same_library(read, check, warnings, table):
    check(read(table), NAMES, WAVELENGTHS, SPECTRA)
    assert not warnings


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        ("x,Böden,dry grass\n" + BODY, "first column was taken as the wavelengths"),
        ("name,4OO,450.5,550,1650\nBöden,52,0.11,0.12,0.13\ndry grass,53,0.21,0.25,0.23\n", "'4OO'"),
        ("name,#REF!,450.5,550,1650\nBöden,52,0.11,0.12,0.13\ndry grass,53,0.21,0.25,0.23\n", "'#REF!'"),
        ("wl,Böden,dry grass,note\n" + BODY.replace("\n", ",ok\n"), "'note'"),
        ("wl,Böden,dry grass,unused\n" + BODY.replace("\n", ",\n"), "'unused'"),
    ],
)
def test_what_is_assumed_or_left_out_is_said(read, check, warnings, table, warning):
    check(read(table), NAMES, WAVELENGTHS, SPECTRA)
    assert warning in warnings[0]


@pytest.mark.parametrize(
    "table",
    [
        "band,wavelength_nm,a\n1,,0.1\n2,,0.2\n3,,0.4\n",
        "Band,a\n3,0.4\n1,0.1\n2,0.2\n",
        "wavelength,a\n1,0.1\n2,0.2\n7,0.4\n",
        "name,1,2,3\na,0.1,0.2,0.4\n",
        "name,B2,B3,B7\na,0.1,0.2,0.4\n",
    ],
)
def test_band_numbers_are_not_taken_for_micrometres(read, check, table):
    check(read(table), ["a"], None, [[0.1, 0.2, 0.4]])


def test_rows_may_be_named_by_numbers(read, check):
    table = "wavelength,450,550,650\n17,0.1,0.2,0.3\n#18,0.4,0.5,\n"
    check(read(table), ["17", "#18"], [450, 550, 650], [[0.1, 0.2, 0.3], [0.4, 0.5, nan]])


@pytest.mark.parametrize("missing", ["", "NaN", "NA", "#N/A", "null", "-9999", "-1.23e34", "inf"])
def test_missing_values_are_nan(read, check, missing):
    check(read(f"wl,a\n450,0.1\n550,{missing}\n650,-0.01\n"), ["a"], [450, 550, 650], [[0.1, nan, -0.01]])


def test_widths_and_bad_bands_are_not_spectra(read, check):
    library = read("wavelength_um,fwhm,bbl,a\n0.45,0.01,1.0,0.1\n0.55,0.012,0.0,0.2\n")
    check(library, ["a"], [450, 550], [[0.1, nan]])
    assert library.widths.tolist() == [10, 12]


def test_a_range_that_is_zero_in_every_spectrum_is_missing(read, check, warnings):
    library = read("name,400,500,600,700,800\na,0,3,0,0,0\nb,0,4,0,0,0\n")
    check(library, "ab", [400, 500, 600, 700, 800], [[0, 3, nan, nan, nan], [0, 4, nan, nan, nan]])
    assert "3 bands are zero" in warnings[0]


@pytest.mark.parametrize(
    ("table", "values"),
    [
        ("wl;a\n450;1.234,5\n550;2.000\n", [1234.5, 2000]),
        ('wl,a\n450,"1,234.5"\n550,"2,000"\n', [1234.5, 2000]),
        ("wl\ta\n450\t12.345\n550\t2.000\n", [12.345, 2]),
        ("wl,a\n450,12.345\n550,2\n", [12.345, 2]),
    ],
)
def test_other_cells_settle_what_a_mark_means(read, check, table, values):
    check(read(table), ["a"], [450, 550], [values])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("wl;a\n450;345\n550;1.234\n", "line 3: '1.234' is ambiguous"),
        ("wl\ta\n450\t345\n550\t1.234\n", "line 3: '1.234' is ambiguous"),
        ("wl\ta\n450\t1,234\n550\t2,345\n", "line 2: '1,234' is ambiguous"),
        ("wl;a\n450;0,1\n550;0,2\n650;0.3\n", "line 4: '0.3' has another decimal mark"),
        ("wl,a\n450,0,1\n550,0,2\n", "line 2: there are 3 cells where 2"),
        ("wl,a,b\n450,0.1,0.2\n550,0.1", "line 3: there are 2 cells where 3"),
        ("wl,a\n450,0.1\n550,#DIV/0!\n", "line 3: '#DIV/0!' is not a number"),
        ("wl,a,b\n#REF!,10,20\n550,11,21\n650,12,22\n", "line 2: '#REF!' is not a number"),
        ("wl,a\n450,0.1\n,0.2\n", "line 3: a band has values, but its wavelength is missing"),
        ("band,a\n1,0.1\n1,0.2\n", "line 3: the band number is missing or stands twice"),
        ("wl,a,wl,b\n450,0.1,460,0.2\n550,0.1,560,0.2\n", "disagree"),
        ("name,450,55O,650\na,0.1,0.2,0.3\n", "line 1: the heading '55O' is not a wavelength"),
        ("name,450,55,650\na,300,400,500\nb,310,410,510\n", "line 1: the first row of numbers is not"),
        ("0.3,0.1\n0.1,0.2\n0.2,0.4\n", "line 1: it is not clear which numbers are the wavelengths"),
        ("wl,a\n450,\n550,\n", "no spectrum with values"),
        ("wl,a\n", "holds no spectra"),
        ("", "is empty"),
        (b"PK\x03\x04\x14\x00", "Save the sheet as CSV"),
        (b"II*\x00\x08\x00\x00\x00\x01\x02\x03\x04", "not a text file"),
        (COLUMNS.encode("utf-16")[:-1], "cut short"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(read, table, message):
    with pytest.raises(InputError, match=rf"library\.csv.*{message}"):
        read(table)
