"""A file's folder tells what it may import, and a class's name which class it is."""

import ast
from collections import Counter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "claims_ce"
TOP_LEVEL = [
    *("errors", "support", "study", "ingest", "validate", "cohort", "estimation", "publish", "sharing", "report"),
    *("result_tables", "results", "flow", "claims", "api", "patient_table", "draft", "demo", "cli"),
]
ESTIMATION = ["inputs", "models", "core", "uncertainty", "outputs", "methods", "further"]
INGEST = ["layouts", "sources", "formats", "values"]


def nodes_of(path):
    files = list(path.rglob("*.py")) if path.is_dir() else [path.with_suffix(".py")]
    return [node for file in files for node in ast.walk(ast.parse(file.read_text()))]


def imported(path):
    """Each name that a module or a folder imports, in full, and even if only for its types."""
    imports = [node for node in nodes_of(path) if isinstance(node, ast.ImportFrom)]
    return {f"{node.module}.{alias.name}." for node in imports for alias in node.names}


@pytest.mark.parametrize(
    ("parent", "layers"), [("claims_ce", TOP_LEVEL), ("claims_ce.ingest", INGEST), ("claims_ce.estimation", ESTIMATION)]
)
def test_no_layer_imports_a_later_one(parent, layers):
    for index, layer in enumerate(layers):
        names = imported(PACKAGE.parent.joinpath(*parent.split("."), layer))
        later = tuple(f"{parent}.{each}." for each in layers[index + 1 :])
        assert names and not {name for name in names if name.startswith(later)}, layer


def test_every_module_has_a_layer():
    assert {path.stem for path in PACKAGE.glob("[a-z]*") if path.name != "py.typed"} == set(TOP_LEVEL)


def test_estimation_knows_nothing_of_claims():
    earlier = tuple(f"claims_ce.{stage}." for stage in ("ingest", "validate", "cohort"))
    assert not [name for name in imported(PACKAGE / "estimation") if name.startswith(earlier)]


def test_no_two_public_classes_have_one_name():
    names = Counter(node.name for node in nodes_of(PACKAGE) if isinstance(node, ast.ClassDef))
    assert not [name for name, count in names.items() if count > 1 and not name.startswith("_")]
