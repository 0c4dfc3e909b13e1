"""Says why each file is not read, and lists in ignore_files those that the evidence leaves out."""

from claims_ce.draft.claims import CLAIM, COVERAGE
from claims_ce.draft.keys import Causes, Choice
from claims_ce.draft.mapping import CLAIMS_NAME
from claims_ce.draft.people import DEATH, PERSON
from claims_ce.draft.sections import Draft
from claims_ce.draft.sighting import Seen, Table
from claims_ce.ingest.layouts.column_names import says
from claims_ce.ingest.sources.files import HIDDEN, UNKNOWN_FORMAT
from claims_ce.study.choices import SKIP

_NOTES = r"note|readme|\blog\b|dictionary|layout|doc|about|manifest"
_PASSED = {
    UNKNOWN_FORMAT: "its format is not read; convert it to CSV or Parquet",
    HIDDEN: "its name hides it",
}


def add_unread(draft: Draft, unread: list[Seen], weighed: list[Table], refused: dict[str, str]) -> None:
    """Adds the causes, and the key ignore_files. `weighed` are the tables that a mapping has tried in every part.

    An empty file is never listed, and nor is one that fits no part though it seems to. A run judges those each time.
    """
    _ignore_in_candidates(draft)
    ignored = Causes({label: cause for label, cause in draft.left_out.items() if draft.is_file(label)})
    unexplained = [file for file in unread if file.item.label not in draft.left_out]
    weighed = [table for table in weighed if any(file in unexplained for file in table.files)]
    unlike = [file for table in weighed if not _seems_a_part(table) for file in table.files]
    for file in unexplained:
        draft.left_out[file.item.label] = "it fits no part" if file.rows else "it has no rows"
        if file in unlike and draft.is_file(file.item.label):
            ignored[file.item.label] = "it has no payments, coverage or codes of these people"
    passed = {label: _PASSED[check] for check, label in draft.inventory.passed_over() if check in _PASSED}
    draft.left_out |= refused | passed
    doubtful = [label for label in refused if not says(label, _NOTES) and "is empty" not in refused[label]]
    doubtful += [label for label in passed if says(label, CLAIMS_NAME)]
    ignored = Causes({label: draft.left_out[label] for label in doubtful} | ignored)
    draft.ignored = list(ignored)
    if doubtful:
        doubt = f"{', '.join(doubtful[:8])} could not be read, and may hold claims. If so, mend that and draft again."
        draft.source.offer("ignore_files", doubt, [(ignored, "goes on without these files")])
    elif ignored:
        draft.source.set("ignore_files", ignored)


def _seems_a_part(table: Table) -> bool:
    is_named = says(table.name, f"{CLAIMS_NAME}|{COVERAGE}|{DEATH}|{PERSON}")
    return bool((is_named and table.dates) or table.named(f"{DEATH}|{CLAIM}"))


def _ignore_in_candidates(draft: Draft) -> None:
    """Has each candidate that picks among files ignore the others, unless another section may read them."""
    choices = [(keys, each) for keys in draft.sections for each in keys.values.values() if isinstance(each, Choice)]
    for section, choice in choices:
        others = [keys for keys in draft.sections if keys is not section]
        others += [each for keys, other in choices if keys is not section for each in other.candidates]
        offered = {label for each in choice.candidates for label in each.reads}
        needed = {label for keys in others for label in keys.reads}
        for candidate in choice.candidates:
            unread = section.reads if SKIP in candidate.values else offered - candidate.reads
            if files := sorted(filter(draft.is_file, unread - needed)):
                candidate.values = candidate.values | {"ignore_files": files}
