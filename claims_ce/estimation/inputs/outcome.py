"""The name under which `sharing` imports `OutcomeData`."""

from claims_ce.estimation.inputs.data import OutcomeData

Outcome = OutcomeData
