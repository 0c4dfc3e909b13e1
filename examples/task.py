"""A task for an orchestrator such as Airflow, Dagster or Prefect: wrap `refresh` in its task decorator.

Let the orchestrator retry `ce.BusyError`: the retry publishes the kept results without computing them again. The other
errors need a person, as does the `ce.DiagnosticError` of a run whose estimate cannot be trusted.
"""

from datetime import date
from typing import Any

import claims_ce as ce


def refresh(study: str, db: str, data_end: date) -> list[dict[str, Any]]:
    """One row per comparison, for the tasks downstream."""
    results = ce.run(study, db, overrides={"follow_up.data_end": data_end}, wait=300)
    return results.summary().to_dicts()
