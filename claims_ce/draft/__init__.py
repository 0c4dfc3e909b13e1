"""Writes a study file to start from. Given data, it recognises their layout or drafts a mapping."""

import os
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit

from claims_ce.draft.mapping import Sighting, draft_mapping
from claims_ce.errors import DataError, StudyError
from claims_ce.flow.local import Local
from claims_ce.flow.pipeline import checked_source
from claims_ce.ingest import layout_of, set_up
from claims_ce.ingest.containers import Opener, Part, match_columns
from claims_ce.ingest.inventory import Inventory
from claims_ce.ingest.layouts import RawTable
from claims_ce.ingest.origins import Origins
from claims_ce.study import load_study
from claims_ce.study.source import LAYOUTS, Source
from claims_ce.support.workspace import Workspace


def write_study(folder: Path, data: Path | None, design: str = "landmark") -> str:
    """Returns what to tell the user."""
    file = folder / "study.toml"
    if file.exists():
        raise StudyError(f"{file} already exists. Choose another folder, or remove it.")
    text = "".join(
        (Path(__file__).parent / f"templates/{part}.toml").read_text(encoding="utf-8") for part in ("head", design)
    )
    notes: list[str] = []
    if data is not None:
        text, notes = _for_data(text, data.absolute())
        near = os.path.commonpath([data.resolve(), folder.resolve()]) != data.resolve().anchor
        path = Path(os.path.relpath(data.resolve(), folder.resolve())) if near else data.resolve()
        text = text.replace('path = "claims"', f"path = {tomlkit.string(path.as_posix()).as_string()}")
    folder.mkdir(parents=True, exist_ok=True)
    file.write_text(text, encoding="utf-8")
    return "\n".join([f"Wrote {file}.", *notes, f"Fill in its codes, then: claims-ce check {file}"])


def _for_data(text: str, data: Path) -> tuple[str, list[str]]:
    study = load_study({"name": "draft", "source": {"path": data}}, source_only=True)
    with Local().opened(study) as (work, inventory):
        set_up(work, study.source)
        layout = next((name for name in LAYOUTS[:-1] if _fits(work, inventory, name)), "mapped")
        mapping, notes = draft_mapping(_sightings(work, inventory)) if layout == "mapped" else ("", [])
    notes.insert(0, "The mapping is a guess from column names: read it." if mapping else f"The layout is {layout}.")
    text = text.replace('"canonical"  # or desynpuf, tuva, omop, ccw, mapped', f'"{layout}"')
    text = text.replace("\n# Fill these in", f"{mapping}\n# Fill these in")

    source: dict[str, Any] = tomlkit.parse(text).unwrap()["source"] | {"path": data}
    try:
        study = load_study({"name": "draft", "source": source}, source_only=True)
        with Local().opened(study) as (work, inventory):
            checked_source(work, study, inventory)
            last = work.value("select max(start_date) from claim_record")
    except (StudyError, DataError) as error:
        return text, [*notes, f"Set data_end. The data cannot be read yet:\n{error}"]
    text = text.replace("data_end = 2024-12-31", f"data_end = {last or '2024-12-31'}")
    return text, [*notes, "data_end is the day of the last claim; move it back to where claims are complete."]


def _fits(work: Workspace, inventory: Inventory, name: str) -> bool:
    """The layout's tables are there, and the first file of each has its columns."""
    source = Source(layout=name, on_invalid="quarantine")
    layout, opener = layout_of(source), Opener(work, source, inventory, Origins())
    try:
        found = inventory.for_layout(layout)
    except DataError:
        return False
    for table in layout.tables:
        for part in opener.parts(table, found[table.name][:1]):
            try:
                match_columns(table, part)
            except DataError:
                return False
    return True


def _sightings(work: Workspace, inventory: Inventory) -> list[Sighting]:
    """One look at each table. Files with the same columns and names that differ only in digits are one table."""
    opener = Opener(work, Source(on_invalid="quarantine"), inventory, Origins())
    alike: dict[Any, list[tuple[str, Part]]] = defaultdict(list)
    for name, item in {item.name: item for item in reversed(inventory.items)}.items():
        with suppress(DataError):  # a file of notes, perhaps
            part = opener.parts(RawTable(name, {}, keeps_other_columns=True), [item])[0]
            alike[name.rstrip("0123456789_-. "), tuple(part.columns)].insert(0, (name, part))
    return [Sighting([name for name, _ in listed], listed[0][1], work) for listed in reversed(alike.values())]
