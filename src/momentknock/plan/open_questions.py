"""The studies on the two questions that the paper leaves open."""

from dataclasses import replace

from momentknock.plan.paper import cell_study, simulated_design
from momentknock.plan.study import GAUSSIAN, Plan, Settings, Study
from momentknock.studies.settings import Covariates

COLUMN_MOMENTS = "results/studies/{study}/column_moments/{batch}.csv"

HEAVY_TAILS = ("t3", "t5", "joint-t3", "joint-t5")
#: p / n.
WIDTHS = (0.25, 1, 4)
#: The conjecture is about the marginal statistic as the paper prints it.
ROBUST_STATISTICS: dict[str, Settings] = {"mc": {"form": "printed"}, "rank": {}, "clipped": {}}

SHAPES = ("rare", "t5", "joint-t5")
SHAPE_STATISTICS: dict[str, Settings] = {"mc": {}, "dl": {"lambda0": 1.0}, "dc": {}}

#: Few and strong enough for a marginal statistic to find, at variance 1.
SIGNALS, AMPLITUDE = 20, 0.5


def _choices(plan: Plan, **changes: object) -> Settings:
    simulation = plan.config["simulation"]
    return simulation | {"signals": min(SIGNALS, simulation["signals"]), **changes}


def uncorrelated_study(
    plan: Plan, name: str, n: int, p: int, distribution: str, choices: Settings
) -> Study:
    """Gaussian knockoffs with the exact moments. `choices` is as for `cell_study`."""
    covariates: Covariates = {"p": p, "distribution": distribution}
    return Study(
        stream=name,
        design=simulated_design(n, covariates, choices),
        generator=GAUSSIAN,
        statistics=choices["statistics"],
        replicates=plan.config["replicates"],
        offset=plan.config["offset"],
        model=plan.add_model(name, covariates=covariates, moments="exact", s_method="equi"),
    )


def add_robust(plan: Plan, collection: str) -> None:
    n = plan.config["extensions"]["size"][0]
    choices = _choices(
        plan, amplitude=AMPLITUDE, responses=["setting1"], statistics=ROBUST_STATISTICS
    )
    for distribution in HEAVY_TAILS:
        for p in sorted({max(round(n * width), 2 * choices["signals"]) for width in WIDTHS}):
            name = f"robust-{distribution}-p{p}"
            study = uncorrelated_study(plan, name, n, p, distribution, choices)
            plan.add_study(name, study, collection, covariates=distribution, n=n, p=p)


def add_higher_moments(plan: Plan, collection: str) -> None:
    rho, (n, p) = plan.config["extensions"]["rho"], plan.config["extensions"]["size"]
    choices = _choices(plan, statistics=SHAPE_STATISTICS, moments="exact", s_method="entropy")
    studies = {
        "thresholded": cell_study(plan, "shape", rho, n, p, choices, stream="shape-thresholded")
    }
    choices |= {"amplitude": AMPLITUDE}
    studies |= {law: uncorrelated_study(plan, f"shape-{law}", n, p, law, choices) for law in SHAPES}
    sums = []
    for law, gaussian in studies.items():
        flipped = replace(gaussian, generator={"kind": "sign-flip", "draws": 1})
        for kind, study in (("Gaussian", gaussian), ("sign-flip", flipped)):
            labels = {"covariates": law, "knockoffs": kind, "n": n, "p": p}
            name = plan.add_study(f"shape-{law}-{kind.lower()}", study, collection, **labels)
            sums += plan.batch_files(COLUMN_MOMENTS, name)
    plan.diagnostics[collection] = {"sums": sums}
