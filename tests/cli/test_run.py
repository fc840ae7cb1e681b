"""What `hres run` and `hres replay` refuse. tests/daemon has them at work."""

import json

import pytest

from hres.cli import main
from hres.config.mqtt import BrokerAddress
from tests.support.daemon import NOON, SMALL_PLANT


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.setattr("hres.cli.run.configure_logs", lambda *_: None)
    monkeypatch.setattr("hres.cli.run.Service.__enter__", lambda _: pytest.fail("the daemon was started"))
    path = tmp_path / "config.yaml"
    path.write_text(json.dumps(SMALL_PLANT))
    return path


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--clock", NOON], "never reach a live plant"),
        (["--clock", NOON, "--broker", "mqtt://broker.invalid"], "--state-dir"),
        (["--speed", "10"], "only a virtual clock"),
        (["--clock", NOON, "--speed", "nan", "--broker", "broker.invalid", "--state-dir", "s"], "--speed"),
        (["--clock", "noon", "--broker", "broker.invalid", "--state-dir", "s"], "not a date or time"),
        (["--broker", "http://me:hunter2@broker.invalid"], "mqtt://"),
        (["--broker", "mqtt://me:hunter2@broker.invalid:port"], "port from 1"),
    ],
)
def test_wrong_flags(config, capsys, flags, message):
    assert main(["run", str(config), *flags]) == 2
    error = capsys.readouterr().err
    assert message in error
    assert "hunter2" not in error


@pytest.mark.parametrize(
    ("mqtt", "message"),
    [
        ({"username": "me", "password_file": "absent"}, "mqtt.password_file"),
        ({"password_file": "config.yaml"}, "needs a username"),
        ({"ca_file": "config.yaml"}, "mqtts://"),
        ({"url": "mqtts://broker.invalid", "ca_file": "config.yaml"}, "holds no certificate"),
        ({"url": "mqtts://broker.invalid", "cert_file": "config.yaml"}, "PEM"),
        ({"prefix": "a/#"}, "mqtt.prefix"),
    ],
)
def test_wrong_mqtt_settings(config, capsys, mqtt, message):
    config.write_text(json.dumps({**SMALL_PLANT, "mqtt": mqtt}))
    assert main(["run", str(config)]) == 2
    assert message in capsys.readouterr().err


def test_an_address_never_shows_its_password():
    address = BrokerAddress.parse("mqtts://me:p%40ss@[::1]")
    assert (str(address), address.username, address.password) == ("mqtts://[::1]:8883", "me", "p@ss")
    assert "p@ss" not in repr(address)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "No such file"),
        ("plant: {}", "no snapshot"),
        ('{"version": 1, "memory": {}}', "no snapshot"),
        ('{"version": 99}', "newer release"),
        ("SQLite format 3\0 and nothing else", "damaged"),
    ],
)
def test_what_is_no_snapshot(tmp_path, capsys, content, message):
    if content:
        (tmp_path / "step").write_text(content)
    assert main(["replay", str(tmp_path / "step")]) == 2
    assert message in capsys.readouterr().err
