"""Ridge penalties: their size, and the rows by which statsmodels can fit them."""

import numpy as np

from claims_ce.estimation.inputs.data import Array

PRIOR_STEP = 0.01  # so small that prior rows give a quadratic penalty in a logistic or a Poisson model too


def ridge_penalty(*designs: Array) -> float:
    """Return the penalty of a prior under which the terms together give the log odds or log hazard an SD of about 2."""
    return 1 + sum(float(term.var()) for x in designs for term in x) / 4


def with_prior_rows(x: Array, step: float = PRIOR_STEP) -> Array:
    """Return a design by person and term, with an intercept, and a further row for each term with `step` in it alone.

    Given the outcome that a coefficient of 0 predicts, such a row penalizes its term in proportion to its weight.
    """
    return np.vstack([np.column_stack([np.ones(x.shape[1]), x.T]), step * np.eye(len(x), len(x) + 1, 1)])
