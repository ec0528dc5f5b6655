"""Outputs land together or not at all."""

import os

import pytest

from rconmf.rconmf_plugin.core.base.errors import Cancelled, InputError
from rconmf.rconmf_plugin.files.staging import StagedOutputs


def fill(folder, *names):
    for name in names:
        (folder / name).write_text("old")


def contents(folder):
    return {path.name: path.is_file() and path.read_text() for path in folder.iterdir()}


def write(folder, *names, inputs=(), then=lambda staged: None):
    with StagedOutputs(folder / name for name in inputs) as staged:
        paths = [staged.stage(folder / name) for name in names]
        for path in paths:
            path.write_text("new")
        then(paths)


def test_outputs_land_at_the_end_with_their_sidecars(tmp_path):
    def add_header(paths):
        paths[0].with_suffix(".hdr").write_text("header")
        assert (tmp_path / "a.bsq").read_text() == "old"
        assert not (tmp_path / "b.csv").exists()

    fill(tmp_path, "a.bsq", "a.hdr")
    write(tmp_path, "a.bsq", "b.csv", then=add_header)
    assert contents(tmp_path) == {"a.bsq": "new", "a.hdr": "header", "b.csv": "new"}


@pytest.mark.parametrize(
    ("error", "raised"),
    [(kind, kind) for kind in (Cancelled, InputError, MemoryError, KeyboardInterrupt)]
    + [(OSError, InputError)],
)
def test_failure_changes_nothing(tmp_path, error, raised):
    def fail(paths):
        raise error("stopped")

    fill(tmp_path, "a.tif", "a.tif.ovr")
    with pytest.raises(raised, match="stopped"):
        write(tmp_path, "a.tif", "b.csv", then=fail)
    assert contents(tmp_path) == {"a.tif": "old", "a.tif.ovr": "old"}


@pytest.mark.parametrize("failing", range(5))
def test_landing_that_fails_part_way_is_taken_back(tmp_path, monkeypatch, failing):
    """Windows refuses to move a file that another program holds open."""
    moves, replace = iter(range(100)), os.replace

    def move(source, target):
        if next(moves) == failing:
            raise PermissionError(13, "in use", str(source))
        replace(source, target)

    fill(tmp_path, "a.tif", "a.tif.ovr", "b.csv")
    monkeypatch.setattr(os, "replace", move)
    with pytest.raises(InputError, match=r"in use.*Nothing was changed"):
        write(tmp_path, "a.tif", "b.csv")
    assert contents(tmp_path) == dict.fromkeys(["a.tif", "a.tif.ovr", "b.csv"], "old")


def test_overwrite_removes_what_described_the_old_file_and_nothing_else(tmp_path):
    kept = ["a.qml", "a.csv", "a.aux", "aa.tif.ovr", "a.tif.msk"]
    fill(tmp_path, "a.tif", "a.tif.aux.xml", "a.tif.ovr", "a.tfw", "b.gpkg-wal", "c.sta", *kept)
    write(tmp_path, "a.tif", "b.gpkg", "c.bsq", inputs=["a.tif.msk"])
    assert contents(tmp_path) == dict.fromkeys(["a.tif", "b.gpkg", "c.bsq"], "new") | dict.fromkeys(
        kept, "old"
    )


def test_output_that_was_not_written_leaves_the_old_one(tmp_path):
    fill(tmp_path, "a.tif", "a.tif.ovr")
    write(tmp_path, "a.tif", then=lambda paths: paths[0].unlink())
    assert contents(tmp_path) == {"a.tif": "old", "a.tif.ovr": "old"}


@pytest.mark.parametrize("name", ["in.tif", "folder/../in.tif", "soft.tif", "hard.tif"])
def test_output_over_an_input_is_refused_under_any_name(tmp_path, name):
    fill(tmp_path, "in.tif")
    (tmp_path / "folder").mkdir()
    os.symlink(tmp_path / "in.tif", tmp_path / "soft.tif")
    os.link(tmp_path / "in.tif", tmp_path / "hard.tif")
    with pytest.raises(InputError, match="would overwrite the input"):
        write(tmp_path, name, inputs=["in.tif"])
    assert (tmp_path / "in.tif").read_text() == "old"


def test_input_that_becomes_known_later_is_protected(tmp_path):
    staged = StagedOutputs()
    staged.stage(tmp_path / "in.bsq")
    with pytest.raises(InputError, match=r"input .*in\.hdr"), staged:
        staged.protect([tmp_path / "in.hdr"])
    assert contents(tmp_path) == {}


def test_sidecar_over_an_input_is_refused(tmp_path):
    fill(tmp_path, "a.csv")
    with pytest.raises(InputError, match="would overwrite the input"):
        write(tmp_path, "a.sli", inputs=["a.csv"], then=lambda paths: paths[0].with_suffix(".csv").touch())
    assert contents(tmp_path) == {"a.csv": "old"}


def test_header_of_another_raster_is_not_overwritten(tmp_path):
    fill(tmp_path, "a.bil", "a.hdr")
    with pytest.raises(InputError, match=r"the header of a\.bil"):
        write(tmp_path, "a.bsq")
    assert contents(tmp_path) == {"a.bil": "old", "a.hdr": "old"}


@pytest.mark.parametrize("names", [("a.tif", "a.tif"), ("a.bsq", "a.sli")])
def test_two_outputs_in_one_file_are_refused(tmp_path, names):
    with pytest.raises(InputError, match="its own name"):
        write(tmp_path, *names)
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("name", ["absent/a.tif", "file/a.tif", "folder.tif"])
def test_place_that_cannot_be_written(tmp_path, name):
    fill(tmp_path, "file")
    (tmp_path / "folder.tif").mkdir()
    with pytest.raises(InputError, match=f"{name} cannot be written"):
        write(tmp_path, name)


def test_messages_name_the_final_path(tmp_path):
    def refuse(paths):
        raise InputError(f"{paths[0]} is wrong.")

    with pytest.raises(InputError) as refusal:
        write(tmp_path, "a.tif", then=refuse)
    assert str(refusal.value) == f"{tmp_path / 'a.tif'} is wrong."
