"""What it would cost a plan, year by year, to give an arm in place of the reference."""

import numpy as np
import polars as pl

from claims_ce.estimation.outputs.outcomes import means_named
from claims_ce.estimation.outputs.tables import comparison_axis, grid
from claims_ce.estimation.uncertainty.inference import Inference
from claims_ce.estimation.uncertainty.intervals import stacked
from claims_ce.study.prices import BUDGET_COST, Budget


def budget_table(result: Inference, budget: Budget) -> pl.DataFrame:
    """Return the table. A year has the first year of its starters, the second of the last year's, and so on."""
    starters = np.multiply(budget.eligible, budget.uptake)
    means = stacked([means_named(result, f"{BUDGET_COST}{year}") for year in budget.years])
    # Each row has how many people are in that year of their own, in each year of the budget.
    people = np.array([np.pad(starters, (lag, 0))[: len(starters)] for lag in range(len(starters))])
    extra = means.mapped(lambda costs: (costs[..., 1:, :] - costs[..., :1, :]) @ people)
    return grid(
        [comparison_axis(result.data), {"year": list(budget.years)}],
        starters=starters,
        extra_cost=extra.value,
        lower=extra.lower,
        upper=extra.upper,
        per_member_month=extra.value / np.array(budget.members or np.nan) / 12,
    )
