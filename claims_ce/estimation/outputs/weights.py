"""Each person's weights, for an analyst's own tables and models."""

import numpy as np
import polars as pl

from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.inputs.sample import Sample
from claims_ce.estimation.uncertainty.inference import Inference

WEIGHTS = "`weights"  # their key among a run's tables


def weight_table(sample: Sample, result: Inference, arm_weights: Array) -> pl.DataFrame:
    """Return a row for each row of the table of people. With a grace period, two of the weights come once for each arm.

    An arm's treatment weights add up to the number of rows, and so do its analysis weights.
    """
    estimator, data = result.estimator, result.data
    by_arm = {
        "treatment_weight": arm_weights / arm_weights.sum(axis=1, keepdims=True),
        "analysis_weight": estimator.outcome_weights(result.fitted, arm_weights, estimator.joint_view),
    }
    columns = {"censoring_weight": estimator.censoring_weights(result.fitted, estimator.joint_view)}
    for name, shares in by_arm.items():
        if data.grace_days:
            columns |= {f"{name}_{arm}": data.size * row for arm, row in zip(data.arms, shares, strict=False)}
        else:
            columns[name] = data.size * shares.sum(axis=0)
    return pl.DataFrame(columns)[np.argsort(sample.rows)]


def with_weights(people: pl.DataFrame, weights: pl.DataFrame, user_columns: set[str]) -> pl.DataFrame:
    """Return the people with their weights. A weight gives way to a column of the user's own with its name."""
    taken = {name.lower() for name in user_columns}
    return people.with_columns(each for each in weights if each.name.lower() not in taken)
