"""Markdown tables of figures beside their goals."""

from __future__ import annotations

import os
import platform
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

Rows = Iterator[Sequence[object]]


class Sheet:
    """Prints as it goes, and remembers whether any goal was missed."""

    def __init__(self) -> None:
        self._missed = 0
        cpu = [line for line in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in line]
        name = cpu[0].partition(": ")[2] if cpu else platform.machine()
        print(f"{os.cpu_count()} cores of {name}, Python {platform.python_version()}, NumPy {np.__version__}")

    def table(self, title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        print(f"\n## {title}\n")
        for cells in (header, ["---"] * len(header)):
            print("|", " | ".join(cells), "|")
        for cells in rows:
            print("|", " | ".join(map(str, cells)), "|", flush=True)

    def judged(self, figure: str, is_met: bool) -> str:
        self._missed += not is_met
        return f"**{figure}**" if is_met else f"**{figure} MISSED**"

    def finish(self) -> None:
        if self._missed:
            raise SystemExit(f"\nGoals missed: {self._missed}.")
        print("\nEvery goal is met.")
