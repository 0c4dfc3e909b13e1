"""Writes a study file to start from. Given data, it recognises their layout or drafts a mapping from evidence."""

import os
import re
import tomllib
from dataclasses import replace
from pathlib import Path

from claims_ce.draft.mapping import CLAIMS_NAME, Draft, draft_mapping
from claims_ce.draft.shipped import recognise
from claims_ce.draft.sighting import sight, tables_of
from claims_ce.draft.summary import Summary, summarise
from claims_ce.draft.writing import Keys, choose, comment
from claims_ce.errors import DataError, StudyError
from claims_ce.ingest import set_up
from claims_ce.ingest.formats.containers import Opener
from claims_ce.ingest.layouts.column_names import says
from claims_ce.ingest.sources.damage import naming_damage
from claims_ce.ingest.sources.files import HIDDEN, UNKNOWN_FORMAT
from claims_ce.ingest.sources.inventory import Inventory
from claims_ce.ingest.sources.opening import take_inventory
from claims_ce.ingest.sources.servers import snapshot
from claims_ce.study import Study, load_study
from claims_ce.support.destinations import OutputKind, require_writable, write_files
from claims_ce.support.display import Section, as_text
from claims_ce.support.origins import Origins
from claims_ce.support.toml import as_toml
from claims_ce.support.workspace import Workspace, workspace

_DRAFT = OutputKind("for init to replace, since it may hold your changes", lambda _: False)
_NOTES = r"note|readme|\blog\b|dictionary|layout|doc|about|manifest"


def write_study(folder: Path, data: str | None, design: str = "landmark", schema: str | None = None) -> str:
    """Returns what to tell the user."""
    file = folder / "study.toml"
    require_writable(file, _DRAFT)
    text = "".join(
        (Path(__file__).parent / f"templates/{part}.toml").read_text(encoding="utf-8") for part in ("head", design)
    )
    sections: list[Section] = []
    if data is not None:
        place = {"url": data} if "://" in data else {"path": str(Path(data).absolute())}
        place |= {"schema": schema} if schema else {}
        source, summary, sections = _for_data(load_study({"name": "draft", "source": place}, source_only=True))
        if "path" in place:
            place["path"] = _from(folder, Path(data))
        lines = "".join(f"{key} = {as_toml(value)}\n" for key, value in place.items())
        start, end = text.index("[source]\n"), text.index("\n# Fill these in")
        text = f"{text[:start]}[source]\n{lines}{source}{text[end:]}"
        text = text.replace("2024-12-31  #", f"{summary.last_day}  #") if summary and summary.last_day else text
    write_files({file: text.encode()}, _DRAFT)
    return "\n\n".join(
        filter(None, [f"Wrote {file}.", as_text(sections), f"Fill in its codes, then: claims-ce check {file}"])
    )


def _from(folder: Path, data: Path) -> str:
    near = os.path.commonpath([data.resolve(), folder.resolve()]) != data.resolve().anchor
    return (Path(os.path.relpath(data.resolve(), folder.resolve())) if near else data.resolve()).as_posix()


def _for_data(study: Study) -> tuple[str, Summary | None, list[Section]]:
    """The text of [source] after its place, what a run would read, and what to say."""
    with workspace(study) as work:
        fetched = snapshot(study, None, work.new_folder()) if study.source.url else None
        inventory = fetched or take_inventory(work, study)
        with naming_damage(inventory):
            layout, draft = _draft(work, study, inventory)
        work.execute("detach database if exists source")
        choices = [each for keys in (draft.source, *draft.sections) for each in keys.open_choices()]
        summary, trouble = None, []
        try:
            summary = None if choices else _read(study, layout, draft, fetched)
            if summary and layout == "tuva" and summary.repeats_totals:
                draft.source.set("institutional_amounts", "header", "most such claims have one amount on every line")
                summary = _read(study, layout, draft, fetched)
        except (StudyError, DataError) as error:
            trouble = str(error).split("\n")
    how = (
        "The mapping has its evidence beside each key: read it."
        if layout == "mapped"
        else "It is known by its columns."
    )
    notes = [f"The layout is {layout}. {how}"]
    notes += [
        "data_end is the day of the last claim; move it back to where claims are complete."
        if summary
        else "Set data_end."
    ]
    return (
        _text(layout, draft),
        summary,
        [
            ("The draft", notes),
            *(summary.sections if summary else ()),
            ("Not read", [f"{label}: {cause}" for label, cause in draft.left_out.items()]),
            ("The data do not decide these. The study stops until each { choose = [...] } is replaced", choices),
            ("The data cannot be read yet", trouble),
        ],
    )


def _draft(work: Workspace, study: Study, inventory: Inventory) -> tuple[str, Draft]:
    set_up(work, study.source)
    seen, refused = sight(Opener(work, replace(study.source, on_invalid="quarantine"), inventory, Origins()))
    if not seen:
        raise DataError(
            " ".join([f"{inventory.place} has no table to draft from.", *refused.values(), inventory.contents()])
        )
    read = {file.item.label for file in seen}
    if known := recognise(work, inventory, seen):
        layout, files, left_out, read = known
        draft = Draft(inventory, sections=[files] * bool(files.values), left_out=left_out)
    else:
        layout, draft = "mapped", draft_mapping(inventory, tables_of(work, seen))
        read = {file.item.label for table, _ in draft.used for file in table.files}
    for file in seen:
        if file.item.label not in read:
            draft.left_out.setdefault(file.item.label, "it fits no part" if file.rows else "it has no rows")
    causes = {
        UNKNOWN_FORMAT: "its format is not read; convert it to CSV or Parquet",
        HIDDEN: "its name hides it",
    }
    passed = {label: causes[check] for check, label in inventory.passed_over() if check in causes}
    draft.left_out |= refused | passed
    doubtful = [label for label in refused if not says(label, _NOTES) and not re.search("is empty", refused[label])]
    if doubtful := doubtful + [label for label in passed if says(label, CLAIMS_NAME)]:
        cause = (
            "these could not be read, and may hold claims. Mend them and draft again, or remove this key to go without."
        )
        draft.source.set("unread", choose(*doubtful), cause)
    return layout, draft


def _text(layout: str, draft: Draft) -> str:
    first = Keys(values={"layout": layout})
    lines = [*first.lines(), '# on_invalid = "quarantine"  # set invalid rows aside, and go on', *draft.source.lines()]
    lines += [
        line for label, cause in list(draft.left_out.items())[:40] for line in comment(f"Not read: {label}: {cause}")
    ]
    return "\n".join([*lines, *(line for section in draft.sections for line in section.lines()), ""])


def _read(study: Study, layout: str, draft: Draft, fetched: Inventory | None) -> Summary:
    source = tomllib.loads(study.text)["source"] | tomllib.loads(f"[source]\n{_text(layout, draft)}")["source"]
    drafted = load_study({"name": "draft", "source": source}, source_only=True)
    with workspace(drafted) as work, naming_damage(inventory := fetched or take_inventory(work, drafted)):
        return summarise(work, drafted, inventory)
