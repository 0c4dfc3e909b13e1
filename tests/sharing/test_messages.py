"""No message quotes a value that could be a person's id."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
import small
from support import query, slow, write_study

import claims_ce as ce


def swapped(text, one, other):
    header, rest = text.split("\n", 1)
    names = header.split(",")
    names[one], names[other] = names[other], names[one]
    return ",".join(names) + "\n" + rest


@pytest.mark.parametrize("name", ["enrollment.csv", *map(slow, ("person.csv", "claim.csv", "claim_code.csv"))])
@pytest.mark.parametrize("prefix", ["MBR0", slow("90817"), slow("quxq")])
def test_no_message_quotes_an_id_from_another_column(name, prefix, cli):
    ends = "wxyz" if prefix.isalpha() else "1234"
    files = dict(small.FILES)
    for file, (number, end) in ((file, pair) for file in files for pair in enumerate(ends, 1)):
        files[file] = files[file].replace(f"\n10{number},", f"\n{prefix}{end},")
    write_study(Path("study.toml"), small.STUDY | {"source": {"path": "data"}, "analysis": {"bootstrap": 0}})
    spoiled = [swapped(files[name], 0, other) for other in range(1, files[name].split("\n")[0].count(",") + 1)]
    for text in (*spoiled, files[name].split("\n", 1)[1]):
        small.write(files | {name: text})
        said = cli("run", "study.toml", code=3)
        assert prefix.lower() not in (said.out + said.err).lower()
    assert prefix.lower() not in str(query("results.duckdb", "select error from ce.runs")).lower()


@pytest.mark.parametrize("options", [{"covariates": ["site"]}, {"arm": "site"}])
def test_no_refusal_quotes_an_id_that_became_a_level(options):
    site = ["MBR001", *"AABB" * 14, *"AAB"]
    people = pl.DataFrame({"arm": np.arange(60) % 2, "cost": 100.0 + np.arange(60), "site": site})
    people = people.with_columns(time=1.0 + pl.int_range(60), died=pl.col("site") != "MBR001")
    roles = {"arm": "arm", "reference": 0, "cost": "cost", "effect": "time", "event": "died"}
    with pytest.raises(ce.ClaimsCEError, match="AAA999") as refusal:
        ce.estimate(people, **roles | options, method="standardization")
    assert "MBR001" not in str(refusal.value)
