"""The errors that users see. A message gives the place, the cause and the remedy, and never a person's id."""

from collections.abc import Iterable
from difflib import get_close_matches


class ClaimsCEError(Exception):
    """The base of every error of claims_ce. It is raised itself when a machine fails, as with a full disk."""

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


class BusyError(ClaimsCEError):
    """Another process holds the database."""

    exit_code = 75


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return the remedy for a name that is not among `choices`."""
    names = list(choices)
    close = get_close_matches(word, names, n=1, cutoff=0.7)
    if close:
        return f'Did you mean "{close[0]}"?'
    return f"Choose from: {', '.join(names)}." if names else "None is defined."
