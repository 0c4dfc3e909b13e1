"""A demo simulates claims whose truth is known, and has a study that analyses them.

Each is a folder with a study.toml, `simulate`, `claims_of`, `against_truth` and its usual `SIZE`.
"""

import io
from contextlib import suppress
from pathlib import Path

import numpy as np
import polars as pl

from claims_ce.demo import landmark, new_user
from claims_ce.errors import StudyError
from claims_ce.support.destinations import OutputKind, write_files

DEMOS = {"landmark": landmark, "new-user": new_user}


def write_demo(
    folder: Path, size: int | None = None, seed: int = 1, design: str = "landmark"
) -> tuple[Path, pl.DataFrame]:
    """Write the claims and the study file. Return that file, and the people as the simulator knows them."""
    demo = DEMOS[design]
    study, text = folder / "study.toml", (Path(demo.__path__[0]) / "study.toml").read_bytes()
    if (folder / "claims").exists() and not study.exists():
        raise StudyError(f"{folder / 'claims'} already exists. It was left as it was. Choose another folder.")
    generator = np.random.default_rng(seed)
    people = demo.simulate(size or demo.SIZE, generator)
    tables = demo.claims_of(people, generator)
    contents = {study: text}
    for name, table in tables.items():
        table.write_parquet(stream := io.BytesIO())
        contents[folder / "claims" / f"{name}.parquet"] = stream.getvalue()

    def is_unchanged(file: Path) -> bool:
        """Return whether the demo wrote this file earlier. The simulation is seeded, so it has the same content."""
        content = file.read_bytes()
        with suppress(pl.exceptions.PolarsError):
            return content == text or (file.stem in tables and pl.read_parquet(content).equals(tables[file.stem]))
        return False

    write_files(contents, OutputKind("a file as this demo writes it", is_unchanged))
    return study, people
