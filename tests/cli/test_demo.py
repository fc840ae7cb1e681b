import re
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import pytest

from hres.cli import main
from tests.support.broker import TIMEOUT_S


def test_the_top_level_config_is_the_demos():
    assert (Path(__file__).parents[2] / "config.yaml").read_bytes() == files("hres.cli").joinpath(
        "demo.yaml"
    ).read_bytes()


def test_the_demo_ends_with_its_bill_from_any_folder_however_fast_its_clock(tmp_path):
    pytest.importorskip("amqtt")
    command = [sys.executable, "-m", "hres", "demo", "--hours", "2", "--speed", "100000"]
    demo = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=3 * TIMEOUT_S)
    assert demo.returncode == 0, demo.stderr
    assert "synthetic" in demo.stdout
    assert float(re.search(r"^total +(\S+)$", demo.stdout, re.MULTILINE)[1]) > 0
    assert "All demand was served" in demo.stdout
    assert "100%  02:00" in demo.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("arguments", [["--speed", "0"], ["--hours", "nan"], ["--broker", "http://localhost"]])
def test_bad_arguments_are_named(arguments, capsys, monkeypatch):
    monkeypatch.setattr("hres.cli.demo.configure_logs", lambda _: None)
    assert main(["demo", *arguments]) == 2
    assert arguments[0] in capsys.readouterr().err
