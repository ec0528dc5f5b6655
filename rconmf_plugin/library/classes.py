"""The classes that an attribute sorts a library's spectra into."""

from __future__ import annotations

from ..core.base.errors import InputError
from .spectra import Library, one_line

UNCLASSIFIED = "unclassified"
"""The class of the spectra whose attribute is empty."""
NAME_FIELDS = ("name", "spectra names")
"""These stand for the names of the spectra."""


def class_labels(library: Library, field: str) -> tuple[str, ...]:
    """A class for each spectrum. Classes that differ only in letter case are one, spelt as the first is.

    >>> class_labels(Library(("Soil", "grass", "soil"), None), "name")
    ('Soil', 'grass', 'Soil')
    """
    found = find_field(library, field)
    values = library.attributes.get(found, library.names)
    if not any(values):
        raise InputError(
            f"{library.source}: the field '{found}' is empty for every spectrum. Choose another."
        )
    labels, spellings = [value or UNCLASSIFIED for value in values], dict[str, str]()
    return tuple(spellings.setdefault(label.casefold(), label) for label in labels)


def find_field(library: Library, field: str) -> str:
    """The field as the library spells it."""
    fields = {each.casefold(): each for each in ("name", *library.attributes)}
    if found := (dict.fromkeys(NAME_FIELDS, "name") | fields).get(one_line(field).casefold()):
        return found
    raise InputError(
        f"{library.source or 'The library'} has no field '{field}'. "
        f"Choose one of its fields: {', '.join(fields.values())}."
    )
