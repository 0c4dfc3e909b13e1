"""One run as readers get it: through the gate, and then labelled."""

from collections.abc import Mapping

import polars as pl

from claims_ce.report.view import RunView
from claims_ce.sharing import shareable


class Release(RunView):
    def __init__(self, study: str, run_id: int | None, exact: Mapping[str, pl.DataFrame], min_cell: int | None) -> None:
        super().__init__(shareable(exact, min_cell))
        self.study, self.run_id = study or "Results", run_id
