"""One replicate: new signals for every scenario, new knockoffs, and each recipe's score."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from momentknock.calibration.scenarios import Planter, Scenario, scenarios_for
from momentknock.engine import Procedure
from momentknock.feasible import uses_low_rank
from momentknock.prepared import prepare
from momentknock.recipe import GIVEN, Recipe
from momentknock.streams import stream
from momentknock.threads import map_threads

#: Above this the statistics keep the cores busy themselves, and a copy for each core costs memory.
_MOST_CELLS_SIDE_BY_SIDE = 1_000_000
_STREAM_NAMES = {"copies": "knockoffs", "scores": "folds"}


class Experiment:
    """The scenarios of a replicate share its knockoffs, and with them Gram matrix and nodewise
    fits. Replicates share nothing but X, so within one scenario the FDPs are independent.
    """

    def __init__(
        self,
        X: np.ndarray,
        y: np.ndarray,
        recipes: Sequence[Recipe],
        given: Any,
        fdr: float,
        seed: int,
    ) -> None:
        self._fdr, self._seed = fdr, seed
        self._shape = len(X), int(np.count_nonzero(np.ptp(X, axis=0)))
        self._cells = max(X.size, X.shape[1] ** 2)
        self._models = {
            (moments, s_method, low_rank): prepare(
                X, given if moments == GIVEN else moments, s_method, low_rank=low_rank
            )
            for moments, s_method, low_rank in dict.fromkeys(map(self._model_key, recipes))
        }
        # In canonical form, so that the signals too forget the columns' units and order.
        canonical = next(iter(self._models.values()))
        self._order = canonical.order
        self.planter = Planter(canonical.columns, y, self._rng("strength"))
        self.scenarios: list[Scenario] = scenarios_for(len(y), len(self._order), fdr)

    def _model_key(self, recipe: Recipe) -> tuple[str, str, bool]:
        return recipe.moments, recipe.s_method, uses_low_rank(recipe, *self._shape)

    def _rng(self, stage: str, replicate: int = 0) -> np.random.Generator:
        """A recipe's results do not depend on which other recipes run beside it."""
        return stream(self._seed, "calibration", stage, replicate)

    def run_many(
        self, replicates: range, recipes: Sequence[Recipe]
    ) -> list[dict[Recipe, np.ndarray]]:
        run = partial(self.run, recipes=recipes)
        if self._cells > _MOST_CELLS_SIDE_BY_SIDE:
            return list(map(run, replicates))
        with threadpool_limits(1, "blas"):
            return map_threads(run, replicates, 1000 * self._cells * len(replicates))

    def run(self, replicate: int, recipes: Sequence[Recipe]) -> dict[Recipe, np.ndarray]:
        """For each recipe an array with one row a scenario: its FDP and its power."""
        rng = self._rng("signals", replicate)
        planted = [self.planter.plant(scenario, rng) for scenario in self.scenarios]
        Y = np.column_stack([y for y, _ in planted])
        truths = [self._order[support] for _, support in planted]

        def streams(stage: str, draw: int) -> np.random.Generator:
            return self._rng(f"{_STREAM_NAMES[stage]} {draw}", replicate)

        scores = {}
        for key, model in self._models.items():
            sharing = [recipe for recipe in recipes if self._model_key(recipe) == key]
            procedures = [Procedure.of(recipe, self._fdr) for recipe in sharing]
            found = model.score_draws(procedures, Y, streams)
            for recipe, procedure, W in zip(sharing, procedures, found, strict=True):
                selections = (procedure.select(draws).selected for draws in W)
                scores[recipe] = np.array(list(map(_fdp_and_power, selections, truths)))
        return scores


def _fdp_and_power(selected: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
    found, total = int(selected[truth].sum()), int(selected.sum())
    return (total - found) / max(total, 1), found / max(len(truth), 1)
