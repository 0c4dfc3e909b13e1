"""The errors that users see. A message gives the place, the cause and the remedy, and never a person's id."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from claims_ce.results import Results


class ClaimsCEError(Exception):
    """Base of every error that claims_ce raises. Raised itself when the machine fails us, as with a full disk."""

    exit_code = 1


class StudyError(ClaimsCEError):
    """The study or the call is wrong."""

    exit_code = 2


class DataError(ClaimsCEError):
    """The data are wrong, or hold nobody to analyse."""

    exit_code = 3


class EstimationError(ClaimsCEError):
    """The data cannot support the models."""

    exit_code = 4


class DiagnosticError(ClaimsCEError):
    """The run failed a diagnostic that the study does not accept. Its `results` were stored, and marked as failed."""

    exit_code = 5

    def __init__(self, message: str, results: "Results") -> None:
        super().__init__(message)
        self.results = results

    def __reduce__(self) -> tuple[Any, ...]:
        """Let the error pass between processes, as an orchestrator's tasks need."""
        return type(self), (str(self), self.results)


class BusyError(ClaimsCEError):
    """Another process holds the database."""

    exit_code = 75


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for a name that is not among `choices`."""
    names = list(choices)
    close = get_close_matches(word, names, n=1, cutoff=0.7)
    if close:
        return f'Did you mean "{close[0]}"?'
    return f"Choose from: {', '.join(names)}." if names else "None is defined."
