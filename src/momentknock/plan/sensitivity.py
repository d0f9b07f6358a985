"""Tables 1 to 3 again, with one inferred choice changed at a time.

Each variation keeps the study's random streams, so it differs from the baseline by the choice
alone. A choice that belongs to one statistic reruns only that statistic.
"""

from momentknock.plan.paper import cell_name, cell_study, drug_study
from momentknock.plan.study import Plan, Settings

BASELINE = "as configured"
Variation = tuple[str, Settings]

_SHARED: dict[str, Variation] = {
    "offset0": ("offset 0 (literal)", {"offset": 0}),
    "equi": ("s equicorrelated", {"s_method": "equi"}),
    "entropy": ("s by maximum entropy", {"s_method": "entropy"}),
    "standardised": ("DL on the standardised scale", {"dl": {"scale": "standardised"}}),
    "nodewise": ("DL nodewise penalty doubled", {"dl": {"nodewise_lambda": 2}}),
}
HIV: dict[str, Variation] = _SHARED | {
    "sample": ("sample moments", {"moments": "sample"}),
    "ledoit": ("Ledoit–Wolf moments", {"moments": "ledoit-wolf"}),
    "subsample": ("moments of the subsample", {"moments_from": "subsample"}),
    "duplicates": ("duplicate columns kept (literal)", {"duplicates": "keep-all"}),
    "mutation": ("scored by mutation", {"score_by": "mutation"}),
    "raw": ("MC on raw columns (literal)", {"mc": {"centre": "none"}}),
    "pearson": ("MC as Pearson correlation", {"mc": {"form": "pearson"}}),
    "fixed": ("DL with fixed λ₀ (literal)", {"dl": {"lambda0": 1.5}}),
    "biased": ("DC without bias correction (literal)", {"dc": {"bias_corrected": False}}),
}
SIMULATION: dict[str, Variation] = _SHARED | {
    "covariance": ("Ω as the covariance", {"omega": "covariance"}),
    "unit": ("Z scaled to variance 1", {"unit_variance": True}),
    "centred": ("Y from centred X", {"response_from": "centred"}),
    "beta": ("one β for all replicates", {"redraw_beta": False}),
    "raw": ("MC on raw columns (literal)", {"mc": {"form": "printed"}}),
    "cv": ("DL with cross-validated λ₀", {"dl": {"lambda0": "cv"}}),
}


def _varied(plan: Plan, section: str, change: Settings) -> tuple[Settings, int]:
    """The section's choices after a change, and the threshold's offset."""
    choices = plan.config[section]
    own = {
        name: options | change[name]
        for name, options in choices["statistics"].items()
        if name in change
    }
    varied = choices | change | {"statistics": own or choices["statistics"]}
    return varied, (plan.config | change)["offset"]


def add_hiv_sensitivity(plan: Plan, collection: str) -> None:
    for key, (label, change) in {"baseline": (BASELINE, {}), **HIV}.items():
        choices, offset = _varied(plan, "hiv", change)
        for drug in choices["drugs"]:
            name = f"vary-{key}-{drug}"
            study = drug_study(plan, name, drug, choices, offset=offset)
            plan.add_study(name, study, collection, choice=label, drug=drug)


def add_simulation_sensitivity(plan: Plan, collection: str) -> None:
    rho = plan.config["extensions"]["rho"]
    for key, (label, change) in {"baseline": (BASELINE, {}), **SIMULATION}.items():
        choices, offset = _varied(plan, "simulation", change)
        for n, p in plan.config["extensions"]["sensitivity_sizes"]:
            study = cell_study(plan, f"vary-{key}", rho, n, p, choices, offset=offset)
            name = f"vary-{key}-{cell_name(rho, n, p)}"
            plan.add_study(name, study, collection, choice=label, rho=f"{rho:g}", n=n, p=p)
