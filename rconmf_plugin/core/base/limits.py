"""Sizes far above real use. Past them a run is refused before anything is allocated."""

MAX_BANDS = 4096
MAX_ENDMEMBERS = 50
"""The most that can be found in a scene."""
MAX_KNOWN_ENDMEMBERS = 10_000
"""The most that can be applied to a scene."""
