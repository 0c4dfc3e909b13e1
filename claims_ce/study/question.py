"""Names the question that a run asks, so that estimates are compared over time only where they answer the same one."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

# The sections that ask the question, each with its keys that do not: where the data lie and how they are spelt, how far
# they reach, how precisely the answer is worked out, and what is estimated beside it.
_SECTIONS = {
    "source": (
        *("path", "url", "schema", "catalog", "files", "ignore_files", "headers"),
        *("encoding", "date_order", "two_digit_years_from", "decimal"),
    ),
    "codes": (),
    "events": (),
    "cohort": (),
    "treatment": (),
    "covariates": (),
    "time_varying": (),
    "follow_up": ("data_end",),
    "outcomes": (),
    "cost": (),
    "prices": (),
    "valuation": (),
    "lifetime": ("life_table",),
    "analysis": ("wtp", "bootstrap", "draws", "level", "seed", "cross_check", "subgroups", "confounder"),
}
# Left unset, these keys let the data decide how they are read. That asks no other question than these values do.
_SAME_AS_UNSET = {"institutional_amounts": "line", "death_dates": "day", "death_gap_days": 0}


def question_of(settings: Mapping[str, Any]) -> str:
    """Return a short hash of a run's settings, as `runs.settings` has them."""
    asked = {
        section: {key: value for key, value in (settings.get(section) or {}).items() if key not in left_out}
        for section, left_out in _SECTIONS.items()
    }
    asked["source"] |= {key: value for key, value in _SAME_AS_UNSET.items() if asked["source"].get(key) is None}
    if asked["treatment"].get("timing") == "landmark":  # Earlier runs lack the key.
        del asked["treatment"]["timing"]
    if asked["source"].get("layout") != "omop":  # The key means nothing there, and earlier runs have this value of it.
        asked["source"]["paid_column"] = "total_paid"
    return hashlib.sha256(json.dumps(_what_is_set(asked), sort_keys=True).encode()).hexdigest()[:12]


def has_grace(run: Mapping[str, Any]) -> bool:
    """Tell from a row of the table of runs whether its study has a grace period."""
    return bool((json.loads(run["settings"]).get("treatment") or {}).get("timing") == "grace")


def _what_is_set(value: Any) -> Any:
    """Return the value without the keys that are unset, so that a release with more keys gives the same hash."""
    if isinstance(value, list):
        return [_what_is_set(each) for each in value]
    if not isinstance(value, Mapping):
        return value
    kept = {key: _what_is_set(each) for key, each in value.items()}
    return {key: each for key, each in kept.items() if each is not False and each not in (None, [], {})}
