"""The SQL and schema files that ship with the package."""

from functools import cache
from pathlib import Path
from typing import Any

import yaml

_PACKAGE = Path(__file__).parents[1]
# A wheel holds sql/ and schemas/ inside the package; a checkout holds them beside it.
ROOT = _PACKAGE if (_PACKAGE / "sql").is_dir() else _PACKAGE.parent


def shipped_files() -> dict[str, Path]:
    """Return our code, SQL and schemas, under names that are the same in a wheel and in a checkout."""
    found = {file.relative_to(_PACKAGE).as_posix(): file for file in _PACKAGE.rglob("*.py")}
    for folder in ("sql", "schemas"):
        files = (file for file in (ROOT / folder).rglob("*") if file.suffix in (".sql", ".yaml"))
        found |= {file.relative_to(ROOT).as_posix(): file for file in files}
    return found


@cache
def sql_text(step: str) -> str:
    return (ROOT / "sql" / f"{step}.sql").read_text(encoding="utf-8")


@cache
def read_yaml(name: str) -> dict[str, Any]:
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    content: dict[str, Any] = yaml.load((ROOT / f"{name}.yaml").read_text(encoding="utf-8"), loader)
    return content
