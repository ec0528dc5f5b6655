"""The advanced parameters that override the fit's settings."""

from __future__ import annotations

from ...rconmf_plugin.core.base.limits import MAX_ENDMEMBERS
from ...rconmf_plugin.core.base.settings import ANCHORS, METHODS, RULES, Settings
from .parameters import Parameter, advanced, choice, integer, number, tr
from .values import Values

_LARGEST_WEIGHT = 1e6


def method_parameter() -> Parameter:
    labels = {
        "auto": tr("Choose from the data"),
        "refined": tr("R-CoNMF, refined (linear mixtures)"),
        "pure-pixels": tr("Purest pixels (materials that vary)"),
        "paper": tr("R-CoNMF as published"),
        "adaptive": tr("R-CoNMF, adaptive (materials that vary, pure or not)"),
    }
    text = tr(
        "The refined method suits scenes that follow the linear mixing model, even without pure pixels. "
        "The adaptive one suits most real scenes, where each material varies. The log says which ran and why."
    )
    return choice("METHOD", tr("Method"), text, (labels[method] for method in METHODS))


def limit_parameter() -> Parameter:
    text = tr("Counting starts from this many candidates and drops those not needed. Empty: from the data.")
    return integer("MAX_ENDMEMBERS", tr("Largest count to try"), text, 2, MAX_ENDMEMBERS)


def tuning_parameters() -> tuple[Parameter, ...]:
    anchors = {
        "auto": tr("Choose from the data"),
        "vca": tr("Vertex component analysis (VCA)"),
        "successive-projections": tr("Successive projections"),
        "max-volume": tr("Maximum volume"),
        "mean": tr("The data's mean (CoNMF)"),
    }
    rules = {"combined": tr("ζ and the reconstruction error"), "threshold": tr("ζ above the threshold ξ")}
    return advanced(
        choice(
            "RULE",
            tr("Counting rule"),
            tr("ζ is how much of a candidate the scene holds. The paper counts by the threshold alone."),
            (rules[rule] for rule in RULES),
        ),
        number(
            "XI",
            tr("Threshold ξ"),
            tr(
                "The root-mean-square abundance above which the threshold rule counts a candidate. "
                "Empty: from the data."
            ),
            0,
            1,
        ),
        choice(
            "ANCHOR",
            tr("Anchor"),
            tr("How to pick the spectra that the endmembers are drawn towards."),
            (anchors[anchor] for anchor in ANCHORS),
        ),
        number(
            "ALPHA",
            tr("Sparsity weight α"),
            tr(
                "How hard counting pushes weak candidates to zero, for each pixel of whitened data. "
                "Empty: from the data."
            ),
            0,
            _LARGEST_WEIGHT,
        ),
        number(
            "BETA",
            tr("Anchor weight β"),
            tr(
                "How firmly endmembers are held to the anchor, for each pixel of whitened data. "
                "Empty: from the data."
            ),
            0,
            _LARGEST_WEIGHT,
        ),
    )


def stopping_parameters() -> tuple[Parameter, ...]:
    return advanced(
        number(
            "TOLERANCE",
            tr("Tolerance"),
            tr("The fit stops when a round improves it by less than this share. Empty: {:g}.").format(
                Settings.tolerance
            ),
            0,
            1,
        ),
        integer(
            "MAX_ITERATIONS",
            tr("Iteration limit"),
            tr("The most rounds of the fit. Empty: {}.").format(Settings.max_iterations),
            1,
            100_000,
        ),
    )


def read_settings(values: Values) -> Settings:
    given = {
        "method": values.choice("METHOD", METHODS)
        if values.algorithm.parameterDefinition("METHOD")
        else None,
        "anchor": values.choice("ANCHOR", ANCHORS),
        "rule": values.choice("RULE", RULES),
        **{name: values.number(name.upper()) for name in ("alpha", "beta", "xi", "tolerance")},
        **{name: values.integer(name.upper()) for name in ("max_endmembers", "max_iterations", "seed")},
    }
    return Settings(**{name: value for name, value in given.items() if value is not None})
