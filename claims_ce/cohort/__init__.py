"""Stage 3 turns the canonical tables into one row per person: arm, covariates, survival, censoring and cost."""

from claims_ce.cohort.assemble import Cohort, assemble
from claims_ce.cohort.derive import Partition, derive

__all__ = ["Cohort", "Partition", "assemble", "derive"]
