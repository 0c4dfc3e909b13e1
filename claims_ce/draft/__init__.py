"""Write a study file to start from. Given data, recognise their layout or draft a mapping from the evidence."""

import os
import re
from dataclasses import replace
from pathlib import Path

from claims_ce.draft.files import open_files
from claims_ce.draft.keys import Keys
from claims_ce.draft.mapping import draft_mapping
from claims_ce.draft.sections import Draft, explain_unread
from claims_ce.draft.shipped import draft_shipped_layout
from claims_ce.draft.summary import Summary, summarise
from claims_ce.draft.tables import tables_of
from claims_ce.draft.writing import comment, lines_of
from claims_ce.errors import DataError, StudyError
from claims_ce.ingest import set_up
from claims_ce.ingest.formats.containers import Opener
from claims_ce.ingest.sources.damage import naming_damage
from claims_ce.ingest.sources.inventory import Inventory
from claims_ce.ingest.sources.opening import take_inventory
from claims_ce.ingest.sources.servers import snapshot
from claims_ce.ingest.workspace import Workspace, workspace
from claims_ce.study import Study, load_study
from claims_ce.support.addresses import is_url
from claims_ce.support.destinations import OutputKind, require_writable, write_files
from claims_ce.support.display import Section, as_text

_DRAFT = OutputKind("for init to replace, since it may hold your changes", lambda _: False)
_TEMPLATES = Path(__file__).parent / "templates"
_MOST_UNREAD_LISTED = 40


def write_study(folder: Path, data: str | None, design: str = "landmark", schema: str | None = None) -> str:
    """Write study.toml into the folder, and return what to tell the user."""
    file = folder / "study.toml"
    require_writable(file, _DRAFT)
    text = "".join((_TEMPLATES / f"{part}.toml").read_text(encoding="utf-8") for part in ("head", design))
    report: list[Section] = []
    if data is not None:
        text, report = _with_source(text, folder, data, schema)
    write_files({file: text.encode()}, _DRAFT)
    paragraphs = [f"Wrote {file}.", as_text(report), f"Fill in its codes, then: claims-ce check {file}"]
    return "\n\n".join(filter(None, paragraphs))


def _with_source(template: str, folder: Path, data: str, schema: str | None) -> tuple[str, list[Section]]:
    """Return the template with a [source] that is drafted from the data, and the report on that draft."""
    location = {"url": data} if is_url(data) else {"path": str(Path(data).absolute())}
    if schema:
        location["schema"] = schema
    study = load_study({"name": "draft", "source": location}, source_only=True)
    summary, errors = None, []
    with workspace(study) as work:
        fetched = snapshot(study, None, work.new_folder()) if study.source.url else None
        with naming_damage(inventory := fetched or take_inventory(work, study)):
            draft = _draft(work, study, inventory)
        work.execute("detach database if exists source")
        try:
            if not draft.open_choices():
                summary = summarise(location, _text(draft), fetched)
            if summary and draft.layout == "tuva" and summary.repeats_totals:
                draft.source.set("institutional_amounts", "header", "most such claims have one amount on every line")
                summary = summarise(location, _text(draft), fetched)
        except (StudyError, DataError) as error:
            errors = str(error).split("\n")
    if "path" in location:
        path, base = Path(data).resolve(), folder.resolve()
        share_a_folder = os.path.commonpath([path, base]) != path.anchor
        location["path"] = Path(os.path.relpath(path, base) if share_a_folder else path).as_posix()
    source = "\n".join(["[source]", *lines_of(Keys(values=location)), _text(draft)])
    text = template[: template.index("[source]\n")] + source + template[template.index("\n# Fill these in") :]
    if summary and summary.last_day:
        text = text.replace("2024-12-31  #", f"{summary.last_day}  #")
    return text, _report(draft, summary, errors)


def _draft(work: Workspace, study: Study, inventory: Inventory) -> Draft:
    set_up(work, study.source)
    files, refused = open_files(Opener(work, replace(study.source, on_invalid="quarantine"), inventory))
    if not files:
        reasons = " ".join([*refused.values(), inventory.contents()])
        raise DataError(f"{inventory.title} has no table to draft from. {reasons}")
    tables = tables_of(work, files)
    draft = draft_shipped_layout(work, inventory, files) or draft_mapping(inventory, tables)
    # A mapping that found no people or no claims stopped before it had tried each table in every role.
    is_complete_mapping = draft.layout == "mapped" and not {"person", "claim"} & set(draft.source.values)
    explain_unread(draft, files, tables if is_complete_mapping else [], refused)
    return draft


def _text(draft: Draft) -> str:
    lines = [f'layout = "{draft.layout}"', '# on_invalid = "quarantine"  # set invalid rows aside, and go on']
    lines += lines_of(draft.source)
    unlisted = [label for label in draft.left_out if label not in draft.ignored]
    for label in unlisted[:_MOST_UNREAD_LISTED]:
        lines += comment(f"Not read: {label}: {draft.left_out[label]}")
    for section in draft.sections:
        lines += lines_of(section)
    return re.sub(r"\n{3,}", "\n\n", "\n".join(lines)).rstrip("\n") + "\n"


def _report(draft: Draft, summary: Summary | None, errors: list[str]) -> list[Section]:
    evidence, data_end = "It is known by its columns.", "Set data_end."
    if draft.layout == "mapped":
        evidence = "The mapping has its evidence beside each key: read it."
    if summary:
        data_end = "data_end is the day of the last claim; move it back to where claims are complete."
    undecided = "The data do not decide these. The study stops until you pick a candidate under each CHOOSE"
    return [
        ("The draft", [f"The layout is {draft.layout}. {evidence}", data_end]),
        *(summary.sections if summary else ()),
        ("Not read", [f"{label}: {cause}" for label, cause in draft.left_out.items()]),
        (undecided, draft.open_choices()),
        ("The data cannot be read yet", errors),
    ]
