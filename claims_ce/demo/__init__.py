"""The demo: simulated claims whose true NBS and NMB are known, and the study that analyses them."""

from pathlib import Path

import numpy as np
import polars as pl

from claims_ce.demo.claims import claims_of
from claims_ce.demo.population import simulate_women, truth
from claims_ce.errors import StudyError
from claims_ce.results import Results
from claims_ce.support.display import Section, interval


def write_demo(folder: Path, size: int = 13_526, seed: int = 1) -> tuple[Path, pl.DataFrame]:
    """Write the claims and the study file. Returns that file, and the women as the simulator knows them."""
    study, text = folder / "study.toml", (Path(__file__).parent / "study.toml").read_text(encoding="utf-8")
    ours = study.exists() and study.read_text(encoding="utf-8") == text
    if not ours and (study.exists() or (folder / "claims").exists()):
        raise StudyError(f"{folder} already holds a study or claims. Choose another folder for the demo.")
    generator = np.random.default_rng(seed)
    women = simulate_women(size, generator)
    (folder / "claims").mkdir(parents=True, exist_ok=True)
    study.write_text(text, encoding="utf-8")
    for name, table in claims_of(women, generator).items():
        table.write_parquet(folder / "claims" / f"{name}.parquet")
    return study, women


def against_truth(results: Results, women: pl.DataFrame) -> list[Section]:
    rows = []
    for wtp in results.runs.select("wtp_low", "wtp_high").row(0):
        for row in results.summary(wtp).to_dicts():
            plain = results.cross_check.filter(method="unadjusted", arm=row["arm"], wtp=wtp).row(0, named=True)
            for name, true in zip(("nbs", "nmb"), truth(women, row["arm"], wtp), strict=True):
                rows.append((name.upper(), row["arm"], wtp, true, interval(row, name), plain[name]))
    table = pl.DataFrame(rows, ["measure", "arm", "WTP", "truth", "estimate", "unadjusted"], orient="row")
    note = results.protocol.filter(item="Note")["text"].to_list()
    return [("Against the simulator's truth", table.sort("measure", maintain_order=True)), ("Note", note)]
