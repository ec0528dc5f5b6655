"""EnMAP-Box libraries in GeoJSON."""

from __future__ import annotations

import json
import re

from ...core.base.errors import InputError
from ...core.base.progress import Progress
from ..parsing.profiles import read_features
from ..spectra import Library
from .format import Format, LibraryFile


def _owns(file: LibraryFile) -> bool:
    return bool(re.match(r'\s*\{\s*["}]', file.text))


def _read(file: LibraryFile, progress: Progress) -> Library:
    path, text = file.path, file.text
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}). Export the library again.") from error
    features = document.get("features", [document]) if isinstance(document, dict) else None
    if not isinstance(features, list):
        raise InputError(f"{path} has no list of features. Export the library from EnMAP-Box as GeoJSON.")
    fields = [feature.get("properties") if isinstance(feature, dict) else None for feature in features]
    records = [each if isinstance(each, dict) else {} for each in fields]
    return read_features(path, records, len(fields), file.warn, progress)


FORMAT = Format("EnMAP-Box library as GeoJSON", (".geojson", ".json"), _owns, _read)
