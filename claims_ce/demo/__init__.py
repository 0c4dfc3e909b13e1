"""The demos: simulated claims whose truth is known, and the studies that analyse them.

Each is a folder with a study.toml, `simulate`, `claims_of`, `against_truth` and its usual `SIZE`.
"""

from pathlib import Path

import numpy as np
import polars as pl

from claims_ce.demo import landmark, new_user
from claims_ce.errors import StudyError

DEMOS = {"landmark": landmark, "new-user": new_user}


def write_demo(
    folder: Path, size: int | None = None, seed: int = 1, design: str = "landmark"
) -> tuple[Path, pl.DataFrame]:
    """Write the claims and the study file. Returns that file, and the people as the simulator knows them."""
    demo = DEMOS[design]
    study, text = folder / "study.toml", (Path(demo.__path__[0]) / "study.toml").read_text(encoding="utf-8")
    ours = study.exists() and study.read_text(encoding="utf-8") == text
    if not ours and (study.exists() or (folder / "claims").exists()):
        raise StudyError(f"{folder} already holds a study or claims. Choose another folder for the demo.")
    generator = np.random.default_rng(seed)
    people = demo.simulate(size or demo.SIZE, generator)
    (folder / "claims").mkdir(parents=True, exist_ok=True)
    study.write_text(text, encoding="utf-8")
    for name, table in demo.claims_of(people, generator).items():
        table.write_parquet(folder / "claims" / f"{name}.parquet")
    return study, people
