"""Small extracts for drafts, and what a person does with a draft: pick a candidate, and read the claims."""

import random
import re
import tomllib
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import polars as pl
from population import write_files
from support import query

_MARKER = re.compile(r"(\w+ = \{ choose = .*|choose = .*)")
IDS = [f"M{number}" for number in range(40)]


def people(ids=IDS):
    return pl.DataFrame({"member_id": ids, "dob": [date(1940 + n % 40, 5, 17) for n in range(len(ids))]})


def spans(ids=IDS):
    return pl.DataFrame({"member_id": ids, "eff_date": date(2021, 1, 1), "term_date": date(2021, 12, 31)})


def claims(count=120, ids=IDS, seed=0, prefix="C"):
    """Claims of 2021 with different amounts, which go round the people."""
    rng = random.Random(seed)
    return pl.DataFrame(
        {
            "claim_id": [f"{prefix}{n + 1}" for n in range(count)],
            "member_id": [ids[n % len(ids)] for n in range(count)],
            "service_date": [date(2021, 1, 1) + timedelta(rng.randrange(365)) for _ in range(count)],
            "paid_amount": [cents / 100 for cents in rng.sample(range(2_000, 90_000), count)],
        }
    )


def total(*frames):
    return round(sum(frame["paid_amount"].sum() for frame in frames), 2)


def candidates(text):
    """The study once for each candidate of its first open choice, edited as the comment says."""
    lines = text.split("\n")
    marker = next(number for number, line in enumerate(lines) if _MARKER.fullmatch(line))
    below = range(marker + 1, lines.index("", marker))
    blocks = [[]]
    for number in below:
        if lines[number] == "#":
            blocks.append([])
        else:
            blocks[-1].append(number)
    if not blocks[1:] and "one candidate below" in " ".join(lines[marker - 3 : marker]):
        blocks = [[number] for number in below]
    if "Or only delete it" in "".join(line[1:] for line in lines[marker - 2 : marker]):
        blocks = [*filter(None, blocks), []]
    gone = marker if not lines[marker].startswith("choose") else None
    return [
        "\n".join(line[2:] if number in block else line for number, line in enumerate(lines) if number != gone)
        for block in blocks
    ]


@dataclass
class Drafted:
    cli: object
    out: str
    text: str

    @property
    def source(self):
        return tomllib.loads(self.text)["source"]

    def read(self, sql="select sum(paid_amount)::double from claims.claim"):
        """Ingests the study, and gives the query's first value."""
        Path("new/study.toml").write_text(self.text)
        Path("results.duckdb").unlink(missing_ok=True)
        self.cli("ingest", "new/study.toml", "--set", "accept={repeated_line = true, death_contradicted = true}")
        return query("results.duckdb", sql)[0][0]

    def picks(self):
        """The study for each candidate, after a check that it stops without one."""
        Path("new/study.toml").write_text(self.text)
        assert "the data do not decide" in self.cli("ingest", "new/study.toml", code=2).err
        return [Drafted(self.cli, self.out, text) for text in candidates(self.text)]


def drafted(cli, tables, container="csv"):
    """Runs init on the tables, in the working folder."""
    for name, frame in tables.items():
        if frame is not None:
            write_files({Path(name).name: frame}, Path.cwd() / "data" / Path(name).parent, container)
    out, text = cli("init", "new", "--from", "data").out, Path("new/study.toml").read_text()
    assert max(map(len, text.split("\n"))) <= 120
    return Drafted(cli, out, text)
