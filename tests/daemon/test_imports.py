"""The two processes of the daemon stay light."""

import subprocess
import sys

import pytest

from tests.support.daemon import ENVIRONMENT


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("hres.cli.run", {"scipy", "highspy", "rich", "openpyxl"}),
        ("hres.adapters.worker.__main__", {"scipy.optimize", "structlog", "paho", "apscheduler", "sqlite3"}),
    ],
)
def test_a_process_imports_only_what_it_needs(module, unwanted):
    command = [sys.executable, "-c", f"import sys, {module}; print(*sys.modules)"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True, env=ENVIRONMENT).stdout.split()
    assert module in imported
    assert not unwanted & set(imported)
