"""A run's few gravest cautions, in words for those who decide. The appendix has them all, for the analyst."""

from claims_ce.report.story.telling import Telling
from claims_ce.support.cautions import FAILED, Caution, cautions_of
from claims_ce.support.findings import all_checks
from claims_ce.support.resources import read_yaml

_MOST = 3
_OBSERVED = (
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


def for_readers(telling: Telling) -> tuple[list[str], int]:
    """Return the cautions to tell, and how many more there are. A failed run tells only why it failed."""
    has_failed = telling.run["verdict"] == FAILED
    failing = set(telling.tables["diagnostics"].filter(status="fail")["name"])

    def is_overridden(caution: Caution) -> bool:
        return caution.is_accepted and (caution.name in failing or caution.name in all_checks())

    found = cautions_of(telling.tables)
    told: dict[str, str] = {}
    for caution in sorted(found, key=lambda each: (not is_overridden(each), each.name in all_checks())):
        said, name = _in_plain_words(caution.name), caution.name.replace("_", " ")
        if caution.is_fatal:
            told.setdefault(said, f"{said} (Failed: {name}.)")
        elif not has_failed:
            told.setdefault(said, said + " The study accepts this." * caution.is_accepted)
    shown = list(told.values())[:_MOST]
    is_observed = not (has_failed or telling.is_one_group or telling.run["method"] == "nonparametric")
    return [*shown, *[_OBSERVED] * is_observed][:_MOST], len(told) - len(shown)


def _in_plain_words(name: str) -> str:
    if said := (read_yaml("schemas/diagnostics") | all_checks())[name].get("reader"):
        return str(said)
    doubts = all_checks()[name].get("doubts", ())
    return next((said for kind, said in _OF_THE_DATA.items() if kind in doubts), _OF_OTHER_DATA)
