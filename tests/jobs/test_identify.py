import numpy as np
import pytest

from rconmf import InputError
from rconmf.rconmf_plugin.jobs.identify import identify
from rconmf.rconmf_plugin.jobs.journal import Journal


def test_the_table_ranks_and_rates_matches_and_names_stay_text(meadow, tmp_path, save_spectra, load_rows):
    spectra = 100 * np.column_stack([meadow.spectra[:, :2], meadow.spectra[:, 0] + 0.1])
    library = save_spectra(
        tmp_path / "field.csv", ["<b>lawn</b>", "=1+1", "hay"], spectra, meadow.wavelengths
    )
    table, report = tmp_path / "matches.csv", tmp_path / "report.html"
    identify(meadow.library, library, str(table), Journal(), match_count=2, report_path=str(report))

    rows = {(row["endmember"], row["rank"]): row for row in load_rows(table)}
    assert len(rows) == 6
    assert list(rows["grass", "1"].values())[2:6] == ["<b>lawn</b>", "0.0", "good", "24"]
    assert rows["grass", "2"]["match"] == "hay"
    assert rows["soil", "1"]["match"] == "'=1+1"
    assert rows["roof", "1"]["quality"] == "poor"
    assert "&lt;b&gt;lawn&lt;/b&gt;" in report.read_text(encoding="utf-8")


def test_a_table_is_csv(meadow, tmp_path):
    with pytest.raises(InputError, match=r"matches\.shp.*Use \.csv"):
        identify(meadow.library, meadow.library, str(tmp_path / "matches.shp"), Journal(), match_count=1)


def test_the_class_and_a_near_tie_are_reported(tmp_path, load_rows):
    (tmp_path / "a.csv").write_text("name,450,550,650\nx,1,2,3\n")
    (tmp_path / "b.csv").write_text("name,cover,450,550,650\ntile,<roof>,1,2,3.2\nclay,soil,1,2,3.22\n")
    paths, log = [str(tmp_path / name) for name in ("a.csv", "b.csv", "c.csv")], []
    report = tmp_path / "report.html"
    identify(*paths, Journal(log.append), match_count=1, class_field="Cover", report_path=str(report))
    (row,) = load_rows(paths[2])
    assert (row["match"], row["class"], row["nearly_tied_with"]) == ("tile", "<roof>", "clay")
    assert "'clay' is nearly tied" in log[-1]
    assert "&lt;roof&gt;" in report.read_text(encoding="utf-8")
    assert "“tile” and “clay” are nearly tied" in report.read_text(encoding="utf-8")


def test_matching_bands_by_number_is_warned_of_where_one_side_has_wavelengths(tmp_path):
    (tmp_path / "a.csv").write_text("band,x\n1,1\n2,2\n3,3\n")
    (tmp_path / "b.csv").write_text("name,450,550,650\ny,1,2,3\n")
    for first, second, count in ("ab1", "ba1", "aa0", "bb0"):
        journal = Journal()
        identify(*(str(tmp_path / f"{name}.csv") for name in (first, second, "c")), journal, match_count=1)
        assert sum("a.csv has no wavelengths" in text for text in journal.warnings) == int(count)
