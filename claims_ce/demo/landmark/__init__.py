"""This demo compares radiation and chemotherapy after surgery for endometrial cancer, with arms fixed at a landmark."""

import polars as pl

from claims_ce.demo.landmark.claims import claims_of
from claims_ce.demo.landmark.population import simulate, truth
from claims_ce.results import Results
from claims_ce.support.display import interval

__all__ = ["SIZE", "against_truth", "claims_of", "simulate"]
SIZE = 13_526


def against_truth(results: Results, women: pl.DataFrame) -> pl.DataFrame:
    rows = []
    for wtp in results.runs.select("wtp_low", "wtp_high").row(0):
        for row in results.summary(wtp).to_dicts():
            crude = results.cross_check.filter(method="unadjusted", arm=row["arm"], wtp=wtp).row(0, named=True)
            for name, true in zip(("nbs", "nmb"), truth(women, row["arm"], wtp), strict=True):
                rows.append((name.upper(), row["arm"], wtp, true, interval(row, name), crude[name]))
    table = pl.DataFrame(rows, ["measure", "arm", "WTP", "truth", "estimate", "unadjusted"], orient="row")
    return table.sort("measure", maintain_order=True)
