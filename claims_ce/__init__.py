"""Cost-effectiveness analysis from raw health-insurance claims."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from claims_ce.errors import BusyError, ClaimsCEError, DataError, EstimationError, StudyError

if TYPE_CHECKING:
    from claims_ce.api import build_cohort, load, load_claims, run
    from claims_ce.claims import Claims
    from claims_ce.cohort import Cohort
    from claims_ce.patient_table import estimate
    from claims_ce.results import DiagnosticError, Results

__version__ = "0.9.0"
__all__ = [
    "BusyError",
    "Claims",
    "ClaimsCEError",
    "Cohort",
    "DataError",
    "DiagnosticError",
    "EstimationError",
    "Results",
    "StudyError",
    "build_cohort",
    "estimate",
    "load",
    "load_claims",
    "run",
]
_MODULES = {
    "Claims": "claims",
    "Cohort": "cohort",
    "DiagnosticError": "results",
    "Results": "results",
    "estimate": "patient_table",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `claims-ce --help` and bootstrap workers start quickly.
    if name not in __all__:
        raise AttributeError(f"module 'claims_ce' has no attribute {name!r}")
    return getattr(import_module(f"claims_ce.{_MODULES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
