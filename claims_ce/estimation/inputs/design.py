"""Design matrices as plain arrays, with what is needed to predict for everyone under each compared arm."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS

from claims_ce.estimation.inputs.data import Array


@dataclass(frozen=True)
class Design:
    names: list[str]
    x: Array  # term by person, under the observed arm
    varying: Array  # the terms that depend on the arm
    by_arm: Array  # arm by varying term by person; one column if it is the same for everyone

    def predict(self, coefficients: Array) -> Array:
        """Return the linear predictor, arm by person."""
        shared = coefficients.copy()
        shared[self.varying] = 0.0
        return shared @ self.x + coefficients[self.varying] @ self.by_arm


@dataclass(frozen=True)
class Block:
    """Terms that are products of the same outcome factors with terms of the person."""

    person: Design
    outcome: tuple[str, ...] | Any  # plain names among the outcomes, or a formulaic model spec
    width: int = 1  # how many columns the outcome factors make

    def outcome_columns(self, outcomes: dict[str, Array]) -> list[Array | float]:
        if isinstance(self.outcome, tuple):
            product: Array | float = 1.0
            for name in self.outcome:
                product = product * outcomes[name]
            return [product]
        import pandas

        shape = outcomes["time"].shape
        frame = pandas.DataFrame({name: values.ravel() for name, values in outcomes.items()})
        matrix = np.asarray(self.outcome.get_model_matrix(frame, context=FUNCTIONS), float)
        return [column.reshape(shape) for column in matrix.T[1:]]


CALL = "_call_"  # before a function's name, so that a covariate may have the same name
FUNCTIONS = {CALL + name: function for name, function in (TRANSFORMS | {"sqrt": np.sqrt, "log1p": np.log1p}).items()}


@dataclass(frozen=True)
class OutcomeDesign:
    """A design that also depends on the outcome. Split into blocks, it is quick to evaluate at drawn outcomes."""

    names: list[str]
    x: Array  # term by person with a complete cost
    blocks: list[Block]
    bounds: tuple[float, float]  # of the observed outcome; the model is not extrapolated past them

    def parts(self, coefficients: Array) -> list[Array]:
        """Return what multiplies each outcome column: arm by person, or after the first block perhaps one number."""
        parts, start = [], 0
        for block in self.blocks:
            for _ in range(block.width):
                of_column = coefficients[start : start + len(block.person.x)]
                is_constant = start > 0 and block.person.names == ["Intercept"]
                parts.append(of_column[0] if is_constant else block.person.predict(of_column))
                start += len(of_column)
        return parts

    def columns(self, time: Array, died: Array) -> list[Array | float]:
        outcomes = {"time": np.clip(time, *self.bounds), "died": died}
        return [column for block in self.blocks for column in block.outcome_columns(outcomes)]


def combine(parts: list[Array], columns: list[Array | float], people: Array | None = None) -> Array:
    products = (
        (part if people is None or not part.ndim else part.take(people, axis=1)) * column
        for part, column in zip(parts, columns, strict=True)
    )
    return sum(products, np.zeros(()))
