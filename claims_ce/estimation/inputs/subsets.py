"""Takes some of the people of a sample as a sample of their own."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from claims_ce.estimation.inputs.data import Array, OutcomeData
from claims_ce.estimation.inputs.sample import Sample

_NOT_BY_PERSON = ("utilities", "period_starts")


def sample_within(sample: Sample, is_kept: Array) -> Sample:
    """Return the sample of the kept people, among whom each compared arm must still have somebody."""
    if is_kept.all():
        return sample
    data = _within(sample.data, is_kept)
    arms, arm = np.unique(data.arm, return_inverse=True)  # An arm that is not compared may have lost everyone.
    data = replace(
        data,
        arms=tuple(data.arms[each] for each in arms),
        arm=arm,
        utilities=None if data.utilities is None else data.utilities[arms],
        cluster=None if data.cluster is None else np.unique(data.cluster, return_inverse=True)[1],
    )
    periods = is_kept[sample.varying_person]
    return replace(
        sample,
        data=data,
        variables=sample.variables.filter(is_kept),
        varying=None if sample.varying is None else sample.varying.filter(periods),
        varying_person=(np.cumsum(is_kept) - 1)[sample.varying_person[periods]],
    )


def _within(record: Any, is_kept: Array) -> Any:
    """Return a `Data` or an `OutcomeData` with each of its arrays, and each of its outcomes, cut to the kept people."""
    changes: dict[str, Any] = {}
    for name in (field.name for field in fields(record) if field.name not in _NOT_BY_PERSON):
        value = getattr(record, name)
        if isinstance(value, np.ndarray):
            changes[name] = value[is_kept]
        elif isinstance(value, OutcomeData):
            changes[name] = _within(value, is_kept)
        elif name in ("outcomes", "amounts"):
            changes[name] = tuple(_within(each, is_kept) for each in value)
    return replace(record, **changes)
