"""Commented configs to start from. Each YAML file here is one, and its first line says what it is for."""

from importlib.resources import files

DEFAULT_TEMPLATE = "home"


def templates() -> dict[str, str]:
    """Their texts, by name."""
    found = sorted((file for file in files(__name__).iterdir() if file.name.endswith(".yaml")), key=lambda f: f.name)
    return {file.name.removesuffix(".yaml"): file.read_text(encoding="utf-8") for file in found}


def purpose(template: str) -> str:
    return template.partition("\n")[0].lstrip("# ")
