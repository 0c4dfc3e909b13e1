"""How alike the arms are in every code, before and after the method's weights."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from claims_ce.estimation.inputs import codes
from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.inputs.sample import Sample
from claims_ce.estimation.models.code_scores import FOLDS, CodeFit
from claims_ce.estimation.outputs.tables import comparison_axis, grid
from claims_ce.support.diagnostics import Reading

_NAMED = 5


def code_balance(sample: Sample, fit: CodeFit, weights: Array) -> tuple[pl.DataFrame, list[Reading]]:
    assert sample.codes
    data, x, names = sample.data, sample.codes.x, sample.codes.names
    members = 1.0 * (data.arm == np.arange(data.compared)[:, None])
    weights = weights / weights.sum(axis=1, keepdims=True)
    people, weighted = members @ x, weights @ x
    plain = people / members.sum(axis=1, keepdims=True)
    variance = plain * (1 - plain)
    sd = np.sqrt((variance[1:] + variance[0]) / 2)
    sd = np.where(sd > 0, sd, 0.5)
    after = (weighted[1:] - weighted[0]) / sd
    role = np.select([fit.decisive, fit.chosen], ["determines the arm", "adjusted"], "not chosen")
    rank = np.argsort(np.lexsort((-fit.strength, ~fit.chosen))) + 1
    labels = {"covariate": names["covariate"], "code": names["code"], "role": role, "rank": rank}
    table = grid(
        [comparison_axis(data), labels],
        share=plain[1:],
        reference_share=plain[0],
        unweighted=(plain[1:] - plain[0]) / sd,
        weighted=after,
    )
    noise = np.sqrt((weights[1:] ** 2).sum(axis=1) + weights[0] @ weights[0])
    return table.sort("rank", maintain_order=True), list(_readings(sample, fit, after, noise))


def _readings(sample: Sample, fit: CodeFit, after: Array, noise: Array) -> Iterator[Reading]:
    assert sample.codes
    names = sample.codes.names["code"]
    yield Reading("candidate_codes", sample.codes.offered, f"{codes.MAX_CODES:,}", codes.MAX_CODES)
    decisive = names.filter(fit.decisive).to_list()
    more = f" and {len(decisive) - _NAMED:,} more" if len(decisive) > _NAMED else ""
    yield Reading("codes_of_the_arm", len(decisive), ", ".join(decisive[:_NAMED]) + more)
    if not fit.chosen.any():
        return
    for arm, gaps in enumerate(np.abs(after) * fit.chosen, 1):
        where = f'{names[int(gaps.argmax())]} in the arm "{sample.data.arms[arm]}"'
        yield Reading("code_balance", gaps.max(), where, 3 * noise[arm - 1])


def in_words(sample: Sample, fit: CodeFit) -> str:
    scores = ", ".join(name.removeprefix("codes: ") for name in sample.scores) or "none, since no code added anything"
    return (
        f"Of {len(fit.chosen):,} codes, groups and measures of use, a lasso predicted each outcome, cross-fitted in "
        f"{FOLDS} folds. A ridge logistic model of the arm used the {fit.chosen.sum():,} that also go with an outcome. "
        f"These scores joined the covariates: {scores}."
    )
