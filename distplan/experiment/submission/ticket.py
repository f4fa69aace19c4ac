"""The note in an output folder that a job is yet to be collected."""

from pathlib import Path

from pydantic import Field

from distplan.core.errors import InputError
from distplan.core.settings import Settings
from distplan.io.files import parse_json, read_bytes, write_atomically
from distplan.workflows.result_files import refuse_newer_format

TICKET_FILE = "ticket.json"
TICKET_FORMAT_VERSION = 1


class Ticket(Settings):
    format_version: int = TICKET_FORMAT_VERSION
    address: str
    job: str = Field(pattern=r"^distplan-[0-9a-f]{32}$")
    """Strict, since it names a folder on the cluster."""
    trials_digest: str
    """Of the ids of all the experiment's trials."""


def read_ticket(folder: Path) -> Ticket | None:
    path = folder / TICKET_FILE
    if not path.exists():
        return None
    try:
        values = dict(parse_json(read_bytes(path), path))
    except (ValueError, TypeError):
        raise InputError(f"{path} is damaged; delete it to submit a new job") from None
    refuse_newer_format(path, values.get("format_version"), TICKET_FORMAT_VERSION)
    return Ticket.parse(values, str(path))


def write_ticket(folder: Path, ticket: Ticket) -> None:
    write_atomically(folder / TICKET_FILE, ticket.model_dump_json(indent=2) + "\n")
