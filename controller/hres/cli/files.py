"""The files that commands read and write."""

from pathlib import Path

from hres.config import Config, load_config
from hres.model.errors import InputError


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm")


def open_config(path: Path) -> Config:
    """From YAML, or from a workbook."""
    if not is_workbook(path):
        return load_config(path)
    from hres.adapters.workbook.reading import load_workbook_config

    return load_workbook_config(path)


def write_new(path: Path, content: bytes, *, replace: bool = False) -> None:
    """Writes over an existing file only if told to."""
    try:
        with path.open("wb" if replace else "xb") as file:
            file.write(content)
    except FileExistsError:
        raise InputError(str(path), "the file exists already", "Name another, or add --force to replace it") from None
    except OSError as error:
        remedy = "Check that its folder exists, that you may write there, and that no program has it open"
        raise InputError(str(path), f"cannot be written ({error.strerror})", remedy) from None
