"""What a user may override. Every default comes from the data."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral

from .errors import InputError
from .limits import MAX_ENDMEMBERS

# Saved models store positions in these lists: add at the end only.
METHODS = ("auto", "refined", "pure-pixels", "paper", "adaptive")
ANCHORS = ("auto", "vca", "successive-projections", "max-volume", "mean")
RULES = ("combined", "threshold")


@dataclass(frozen=True)
class Settings:
    """The options of a fit. None stands for a value that is derived from the data.

    Attributes:
        method: "refined" removes R-CoNMF's bias where the linear model holds; "pure-pixels" holds the
            endmembers at the means of the purest pixels; "adaptive" lets each move out from there as far
            as the data ask; "paper" is R-CoNMF alone; "auto" picks "refined" or "adaptive".
        anchor: How the anchor P is picked. "mean" is CoNMF's regulariser.
        alpha: The row-sparsity weight while counting, for each pixel of whitened data.
        beta: The anchor's weight, for each pixel of whitened data.
        xi: The threshold on ζ of the "threshold" rule, as a root-mean-square abundance.
        rule: "combined" counts by ζ and the reconstruction error; "threshold" by ζ > ξ alone.
        max_endmembers: The overestimate q from which counting starts.
        seed: Seeds everything that is drawn at random.
        tolerance: The fit for a known count stops when a round lowers the objective by less than this share.
        max_iterations: The most rounds of that fit.
    """

    method: str = "auto"
    anchor: str = "auto"
    alpha: float | None = None
    beta: float | None = None
    xi: float | None = None
    rule: str = "combined"
    max_endmembers: int | None = None
    seed: int = 0
    tolerance: float = 1e-12
    max_iterations: int = 500

    def __post_init__(self) -> None:
        for name, choices in (("method", METHODS), ("anchor", ANCHORS), ("rule", RULES)):
            if getattr(self, name) not in choices:
                raise InputError(f"Unknown {name} {getattr(self, name)!r}. Use one of: {', '.join(choices)}.")
        for name in ("alpha", "beta", "xi", "tolerance"):
            value = getattr(self, name)
            if value is not None and not 0 <= value < math.inf:
                raise InputError(f"{name} is {value}. Give a finite number of 0 or more.")
        if self.method in ("pure-pixels", "adaptive") and self.anchor == "mean":
            raise InputError(
                f"The {self.method} method starts from pixels, not from the mean. Choose another anchor."
            )
        check_whole_number("The seed", self.seed, 0)
        check_whole_number("The iteration limit", self.max_iterations, 1)
        if self.max_endmembers is not None:
            check_whole_number("The largest endmember count", self.max_endmembers, 2, MAX_ENDMEMBERS)


def check_whole_number(what: str, value: int, lowest: int, highest: float = math.inf) -> None:
    if not isinstance(value, Integral) or not lowest <= value <= highest:
        span = f"of {lowest} or more" if highest == math.inf else f"from {lowest} to {highest}"
        raise InputError(f"{what} is {value!r}. Give a whole number {span}.")
