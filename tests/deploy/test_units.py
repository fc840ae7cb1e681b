"""The systemd units, as far as they can be checked without booting. deploy/check-systemd.sh does the rest."""

import shutil
import subprocess
from pathlib import Path

import pytest

DEPLOY = Path(__file__).parents[2] / "deploy"

pytestmark = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")


@pytest.mark.parametrize("name", ["hres.service", "hres@.service"])
def test_a_unit_is_valid_and_has_an_exposure_of_at_most_2(tmp_path, name):
    unit = tmp_path / name.replace("@", "@plant")
    unit.write_text((DEPLOY / name).read_text().replace("/opt/hres/bin/hres", shutil.which("true")))
    for check in (["verify", "--recursive-errors=no"], ["security", "--offline=true", "--threshold=20"]):
        result = subprocess.run(["systemd-analyze", *check, unit], capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
