"""A folder as a library, from a script and from the dialog."""

import pytest
from qgis import processing


@pytest.mark.parametrize(
    ("chosen", "whole", "matches"),
    [("", False, "ab"), ("/", False, "ab"), ("/b.csv", True, "ab"), ("/b.csv", False, "b")],
)
def test_a_folder_is_given_itself_or_by_one_of_its_files(tmp_path, load_rows, chosen, whole, matches):
    (tmp_path / "field").mkdir()
    for name, last in (("a", 3), ("b", 4)):
        (tmp_path / "field" / f"{name}.csv").write_text(f"name,450,550,650\n{name},1,2,{last}\n")
    parameters = {"ENDMEMBERS": f"{tmp_path}/field/a.csv", "LIBRARY": f"{tmp_path}/field{chosen}"}
    parameters |= {"LIBRARY_WHOLE_FOLDER": whole, "OUTPUT": f"{tmp_path}/matches.csv"}
    processing.run("rconmf:identify", parameters)
    assert [row["match"] for row in load_rows(tmp_path / "matches.csv")] == list(matches)
