"""The choices that the paper leaves open, with their values in a run."""

from collections.abc import Mapping
from functools import reduce
from operator import getitem
from typing import Any

from momentknock.report.tabular import Table

CHOICES = {
    "offset": "Threshold: 1 is knockoff+; the paper prints 0",
    "hiv.valid_cell": "Isolates with any other position cell are dropped",
    "hiv.duplicates": "What happens to identical columns; the paper does not say",
    "hiv.moments": "How the covariance is estimated",
    "hiv.moments_from": "Which rows the moments come from",
    "hiv.s_method": "How s (the paper's r) is chosen",
    "hiv.statistics.mc.form": "MC as printed, or as Pearson correlation",
    "hiv.statistics.mc.centre": "The mean taken off the columns for the printed MC",
    "hiv.statistics.dl.lambda0": "λ₀: cross-validated, or this multiple of √(log 2p / n)",
    "hiv.statistics.dl.nodewise_lambda": "Nodewise penalty, as a multiple of √(log 2p / n)",
    "hiv.statistics.dl.scale": "The scale of the coefficients in W",
    "hiv.statistics.dc.bias_corrected": "U-centred distance correlation",
    "hiv.score_by": "The unit that counts as a discovery",
    "simulation.omega": "Which matrix of Z is the banded Ω",
    "simulation.unit_variance": "Whether Z is rescaled before the cut-offs",
    "simulation.response_from": "Y from the raw 0/1 columns, or from centred ones",
    "simulation.redraw_beta": "A new β for each replicate",
    "simulation.s_method": "How s is chosen",
    "simulation.statistics.mc.form": "MC as printed, or as Pearson correlation",
    "simulation.statistics.dl.lambda0": "λ₀, as for HIV",
    "simulation.statistics.dl.nodewise_lambda": "Nodewise penalty, as for HIV",
    "simulation.statistics.dl.scale": "The scale of the coefficients in W",
}


def choices_table(config: Mapping[str, Any]) -> Table:
    body = [
        [key, str(reduce(getitem, key.split("."), config)), meaning]
        for key, meaning in CHOICES.items()
    ]
    return Table("", ["Configuration key", "Value", "Choice"], body, labels=3)
