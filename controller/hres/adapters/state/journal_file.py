"""Keeps the day's journal over a restart. It is only for showing, so losing it troubles nothing else."""

import json
from dataclasses import dataclass
from pathlib import Path

import structlog

from hres.adapters.state.codec import decode, encode
from hres.simulation.journal import Journal

FILE_NAME = "today.json"
FORMAT_VERSION = 1

log = structlog.get_logger()


@dataclass(frozen=True)
class JournalFile:
    folder: Path

    def load(self) -> Journal:
        try:
            document = json.loads((self.folder / FILE_NAME).read_bytes())
            if document["version"] != FORMAT_VERSION:
                raise ValueError(f"its format is {document['version']}, and this release reads {FORMAT_VERSION}")
            return decode(Journal, document["journal"])
        except FileNotFoundError:
            return Journal()
        except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
            log.warning("the day so far cannot be read, so it begins now", file=FILE_NAME, cause=str(error))
            return Journal()

    def save(self, journal: Journal) -> None:
        draft = self.folder / f"{FILE_NAME}.new"
        try:
            draft.write_text(json.dumps({"version": FORMAT_VERSION, "journal": encode(journal)}, separators=(",", ":")))
            draft.replace(self.folder / FILE_NAME)
        except OSError as error:
            log.debug("the day so far cannot be saved", cause=str(error))  # The status tells of the disk already.
