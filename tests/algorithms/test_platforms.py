"""Help without a network, and what can be tried here of Windows, macOS and QGIS 4."""

import os
import re
import sys
from html import unescape
from pathlib import Path

import pytest
from qgis.core import QgsApplication, QgsProcessingException
from qgis.PyQt.QtCore import QUrl

from rconmf.algorithms import ALGORITHMS
from rconmf.rconmf_plugin.raster.writing.formats import driver_for


@pytest.mark.parametrize("kind", ALGORITHMS)
def test_help_is_a_local_page_with_every_parameter(kind):
    algorithm = QgsApplication.processingRegistry().algorithmById(f"rconmf:{kind.ID}")
    page = Path(QUrl(algorithm.helpUrl()).toLocalFile())
    text = unescape(page.read_text(encoding="utf-8"))
    assert f"<title>{algorithm.displayName()}" in text
    assert [each.name() for each in algorithm.parameterDefinitions() if each.description() not in text] == []


def test_the_manual_loads_nothing_and_its_links_lead_somewhere():
    folder = Path(QUrl(ALGORITHMS[0]().helpUrl()).toLocalFile()).parents[1]
    links = [
        (page, kind, *link.partition("#")[::2])
        for page in folder.rglob("*.html")
        for kind, link in re.findall(r'(href|src)="([^"]+)"', page.read_text(encoding="utf-8"))
    ]
    assert {kind for _, kind, _, _ in links} == {"href", "src"}
    for page, kind, file, anchor in links:
        if kind == "src" or (file.endswith(".html") and "://" not in file):
            assert (page.parent / file).is_file(), (page.name, file)
            assert not anchor or f'id="{anchor}"' in (page.parent / file).read_text(encoding="utf-8")


def test_outputs_pass_through_no_private_folder(run, meadow, tmp_path, monkeypatch):
    """On Windows, Python gives a folder of mode 0o700 an access list that its files keep when they move."""
    modes, mkdir = {}, os.mkdir

    def note(path, mode=0o777, **options):
        modes[Path(path)] = mode
        mkdir(path, mode, **options)

    monkeypatch.setattr(os, "mkdir", note)
    run("abundances", INPUT=meadow.path, ENDMEMBERS=meadow.library, OUTPUT=tmp_path / "a.tif")
    assert {mode for path, mode in modes.items() if tmp_path in path.parents} == {0o777}


@pytest.mark.parametrize(
    "failure",
    ["ImportError('dlopen: Library not loaded', name='_fblas')", "ValueError('numpy.dtype size changed')"],
)
def test_a_scipy_that_does_not_load_gets_advice(failure, run, meadow, tmp_path, monkeypatch):
    (tmp_path / "scipy.py").write_text(f"raise {failure}")
    monkeypatch.syspath_prepend(tmp_path)
    for name in [name for name in sys.modules if name.partition(".")[0] == "scipy"]:
        monkeypatch.delitem(sys.modules, name)
    with pytest.raises(QgsProcessingException, match=r"does not load.*macOS.*The cause: (dlopen|numpy)"):
        run("evaluate", ENDMEMBERS=meadow.library, REFERENCE_ENDMEMBERS=meadow.library)


def test_qgis_4_is_offered_the_formats_that_are_written():
    provider = QgsApplication.processingRegistry().providerById("rconmf")
    extensions = provider.supportedOutputRasterLayerExtensions()
    pairs = [(driver_for(Path(f"a.{extension}")).ShortName, extension) for extension in extensions]
    assert provider.supportedOutputRasterLayerFormatAndExtensions() == pairs
    assert pairs[0] == ("GTiff", "tif")
