"""A Gibbs sampler for the spike-and-slab regression in which each column has several versions.

A column is inactive, or one of its versions has a coefficient from N(0, τσ²). No version is
favoured. The share of active columns is uniform, and τ and σ² are inverse gamma.

The columns of a group are all real in the same version. The chain leaves them free, as it could
not move several active columns at once, and their evidence is multiplied in each sweep.
"""

import numpy as np

from momentknock.compiled import kernel

#: The scale of the prior of τ, which is about the square of a signal's z-score.
_SLAB = 10.0
#: Keeps every exponential a normal number.
_LEAST_EXPONENT = -600.0


@kernel(error_model="numpy", fastmath=True)
def sample(
    gram: np.ndarray,
    target: np.ndarray,
    places: np.ndarray,
    owners: np.ndarray,
    log_weights: np.ndarray,
    population: int,
    freedom: float,
    burn: int,
    sweeps: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """For columns Z of length 1, with `gram` ZᵀZ and `target` Zᵀy, where yᵀy is `freedom`.

    If `freedom` is 0, σ² is known to be 1. `places` has a row for each column, in the order of the
    visits, that says where its versions stand in Z, which holds one version after another. For each
    row, `owners` has its candidate and `log_weights` shifts its prior odds. `population` counts the
    candidates, with those that were screened out.

    Gives the weight of each version of each candidate, and each place's mean coefficient. The
    weights are means of conditional probabilities, not counts, and sum to 1 for a single column.
    """
    count, versions = places.shape
    correlations = target.copy()
    values, current = np.zeros(count), places[:, 0].copy()
    means, weights = np.zeros(len(target)), np.zeros((versions, owners.max() + 1))
    evidence, version_at = np.ones_like(weights), places // count
    scores, odds = np.empty(versions), np.empty(versions)
    variance, slab, share = 0.7 if freedom else 1.0, _SLAB, min(0.2, 5 / population)
    for sweep in range(burn + sweeps):
        kept = slab / (1 + slab)
        prior = np.log(share / (1 - share) / versions) - 0.5 * np.log1p(slab)
        size, squares = 0, 0.0
        for column in range(count):
            value, place, top = values[column], current[column], 0.0
            for version in range(versions):
                at = places[column, version]
                score = correlations[at] + (gram[place, at] * value if value else 0.0)
                scores[version] = score
                odds[version] = prior + log_weights[column] + 0.5 * kept * score * score / variance
                top = max(top, odds[version])
            absent = np.exp(max(-top, _LEAST_EXPONENT)) if top else 1.0
            total = absent
            for version in range(versions):
                odds[version] = np.exp(max(odds[version] - top, _LEAST_EXPONENT))
                total += odds[version]
            if sweep >= burn:
                for version in range(versions):
                    ratio = (absent + versions * odds[version]) / total
                    evidence[version_at[column, version], owners[column]] *= ratio

            left, chosen, new_value = rng.random() * total - absent, 0, 0.0
            if left > 0:
                while chosen < versions - 1 and left > odds[chosen]:
                    left -= odds[chosen]
                    chosen += 1
                # The sign makes the chain for -y the mirror image of that for y.
                noise = np.sqrt(kept * variance) * rng.standard_normal()
                new_value = kept * scores[chosen] + (noise if scores[chosen] > 0 else -noise)
                size += 1
                squares += new_value * new_value
            new_place = places[column, chosen]
            if value or new_value:
                old_row, new_row = gram[place], gram[new_place]
                old, new = np.float32(value), np.float32(new_value)
                for at in range(len(correlations)):
                    correlations[at] += old * old_row[at] - new * new_row[at]
                if sweep >= burn:
                    means[new_place] += new_value / sweeps
            values[column], current[column] = new_value, new_place

        if sweep >= burn:
            weights += evidence
            evidence[:] = 1
        if freedom:
            unexplained = freedom
            for column in range(count):
                place = current[column]
                unexplained -= values[column] * (target[place] + correlations[place])
            # Single precision cannot tell a smaller residual from none.
            scale = max(unexplained, 1e-4 * freedom) + squares / slab + 0.02
            variance = scale / (2 * rng.standard_gamma((freedom + size + 2) / 2))
        slab = (squares / variance + 2 * _SLAB) / (2 * rng.standard_gamma((size + 2) / 2))
        hits, misses = rng.standard_gamma(1.0 + size), 1.0 + max(population - size, 0)
        share = min(max(hits / (hits + rng.standard_gamma(misses)), 1e-9), 0.9)
    return weights / (sweeps * versions), means
