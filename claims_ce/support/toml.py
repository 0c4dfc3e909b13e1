"""A value as it would stand in a study file, on one line."""

from collections.abc import Mapping
from typing import Any

import tomlkit


def as_toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return (
            "{ "
            + ", ".join(f"{tomlkit.key(name).as_string()} = {as_toml(each)}" for name, each in value.items())
            + " }"
        )
    return f"[{', '.join(map(as_toml, value))}]" if isinstance(value, list) else str(tomlkit.item(value).as_string())
