"""The address of a PostgreSQL server, as a study's source or an export's target.

No message quotes an address that was refused, since it may hold a secret.
"""

import re

from claims_ce.errors import StudyError

ADDRESS_EXAMPLE = "postgresql://user@host:5432/database"
_ADDRESS = re.compile(r"postgres(ql)?://([^/@:\s]+@)?[^/@\s]*(/[^@?\s]*)?(\?\S*)?")
_PASSWORD = re.compile(r"""postgres\w*(\+\w+)?://([^\s"'/@]*:[^\n/@]*@|\S*[?&](ssl)?password=)""", re.IGNORECASE)


def is_url(text: object) -> bool:
    """Tell whether the text names a server of any kind, and so no file."""
    return "://" in str(text)


def is_postgres_address(text: str) -> bool:
    return bool(_ADDRESS.fullmatch(text))


def refuse_password(text: str, key: str, harm: str) -> None:
    """Raise an error about `key` if any address in the text holds a password. `harm` says where it would end up."""
    if _PASSWORD.search(text):
        raise StudyError(
            f"{key}: the address holds a password, which {harm}. Remove it, and put it in PGPASSWORD or in the file "
            "~/.pgpass."
        )
