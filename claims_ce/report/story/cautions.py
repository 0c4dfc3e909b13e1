"""A run's few gravest cautions, in words for those who decide. The appendix has them all, for the analyst."""

from claims_ce.report.view import RunView
from claims_ce.support.cautions import Caution, cautions_of
from claims_ce.support.findings import all_checks
from claims_ce.support.resources import read_yaml

_MOST = 3
_CONFOUNDING = (
    "The arms' patients may differ in ways that the data do not show, which could account for some of the result."
)
# By what a finding about the data puts in doubt.
_OF_THE_DATA = {
    "deaths": "Some deaths may be missing or wrongly dated in the data.",
    "dollars": "Some amounts in the claims may be wrong or missing, which bears on the costs.",
    "people": "Faults in the records may have let in, left out or misplaced some patients.",
    "codes": "Some codes may not have been recognised, so diagnoses or treatments may have been missed.",
}
_OF_OTHER_DATA = "The checks of the claims found gaps or oddities that could bear on the result."


def for_readers(view: RunView) -> tuple[list[str], int]:
    """Return the cautions to show, and how many more there are. A failed run shows only why it failed."""
    failing = set(view.tables["diagnostics"].filter(status="fail")["name"])

    def priority(caution: Caution) -> tuple[bool, bool]:
        """Put first what the study overrides by accepting it, and otherwise diagnostics before the data's faults."""
        is_of_data = caution.name in all_checks()
        is_overridden = caution.is_accepted and (caution.name in failing or is_of_data)
        return not is_overridden, is_of_data

    sentences: dict[str, str] = {}  # Cautions with the same plain words are shown once.
    for caution in sorted(cautions_of(view.tables), key=priority):
        text = _in_plain_words(caution.name)
        if caution.is_fatal:
            sentences.setdefault(text, f"{text} (Failed: {caution.name.replace('_', ' ')}.)")
        elif not view.has_failed:
            sentences.setdefault(text, f"{text} The study accepts this." if caution.is_accepted else text)
    found = list(sentences.values())
    if not (view.has_failed or view.is_one_group or view.run["method"] == "nonparametric"):
        found.append(_CONFOUNDING)
    return found[:_MOST], max(0, len(sentences) - _MOST)


def _in_plain_words(name: str) -> str:
    if text := (read_yaml("schemas/diagnostics") | all_checks())[name].get("reader"):
        return str(text)
    doubts = all_checks()[name].get("doubts", ())
    return next((text for kind, text in _OF_THE_DATA.items() if kind in doubts), _OF_OTHER_DATA)
