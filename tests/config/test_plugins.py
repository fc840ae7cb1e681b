import os
import pickle
import subprocess
import sys

import pytest

from hres.config import load_config
from hres.model import InputError

LAMP = """\
from hres.model import ELECTRICITY, Declaration, Device, Response


class Lamp(Device):
    type_name = "lamp"

    power_kw: float

    def declare(self, context):
        return Declaration()

    def physics(self, context, controls, states):
        return Response(flows_kw={ELECTRICITY: -self.power_kw})
"""
CONFIG = """\
plant: {name: test, timezone: UTC}
plugins: [%s]
tariff: {type: market, buy_price: 0.2}
devices: {porch: {type: lamp, power_kw: 0.1}}
"""


def load(folder, listed, files):
    for name, text in {"config.yaml": CONFIG % listed, **files}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return load_config(folder / "config.yaml")


def test_a_file_beside_the_config_is_loaded_even_if_named_like_a_module_of_python(tmp_path):
    assert load(tmp_path, "json.py", {"json.py": LAMP}).plant.devices["porch"].power_kw == 0.1
    assert hasattr(sys.modules["json"], "loads")


def test_the_files_of_a_folder_import_each_other_and_may_be_listed_twice(tmp_path):
    files = {"own/lamp.py": LAMP, "own/spot.py": "from .lamp import Lamp\nclass Spot(Lamp):\n    type_name = 'spot'\n"}
    assert load(tmp_path, "own, own/lamp.py", files).plant.devices["porch"].type_name == "lamp"


def test_another_process_rebuilds_a_config_with_its_plugins(tmp_path):
    content = pickle.dumps(load(tmp_path, "lamp.py", {"lamp.py": LAMP}))
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).plant.devices['porch'].power_kw)"
    assert subprocess.check_output([sys.executable, "-c", script], input=content).strip() == b"0.1"


def test_an_installed_package_is_found_by_its_entry_point(tmp_path):
    for name, text in {
        "lamps/__init__.py": "",
        "lamps/lamp.py": LAMP,
        "lamps-1.dist-info/METADATA": "Name: lamps\nVersion: 1\n",
        "lamps-1.dist-info/entry_points.txt": "[hres.plugins]\nlamps = lamps\n",
        "config.yaml": CONFIG % "",
    }.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    command = [sys.executable, "-m", "hres", "check", tmp_path / "config.yaml"]
    assert b"porch (lamp)" in subprocess.check_output(command, env={**os.environ, "PYTHONPATH": str(tmp_path)})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1\nimport absent_library\n", r"line 2, plugins\.0.*lamp\.py, line 2: ModuleNotFoundError"),
        ("def broken(:\n", r"SyntaxError.*lamp\.py, line 1"),
        ("x = 1\n", "defines no device or tariff"),
        (LAMP.replace('"lamp"', '"battery"'), r"Battery in .* and Lamp in .*lamp\.py both have the type_name"),
        (LAMP.replace("def physics", "def fysics"), "has no method physics"),
    ],
)
def test_a_broken_plugin_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, "lamp.py", {"lamp.py": text})


def test_a_missing_plugin_is_named(tmp_path):
    with pytest.raises(InputError, match=r"line 2.*there is no folder or \.py file"):
        load(tmp_path, "absent", {})
