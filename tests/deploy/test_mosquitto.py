"""The shipped Mosquitto config and ACL, with passwords, TLS and client certificates."""

import re
import shutil
import subprocess
import zlib
from contextlib import ExitStack, closing
from pathlib import Path
from sqlite3 import connect

import pytest

from hres.adapters.mqtt.connection import Connection
from hres.config.mqtt import MqttSettings
from tests.support.broker import MOSQUITTO, Listener, Mosquitto, wait_for
from tests.support.daemon import SMALL_FORECASTS, Rig

SHIPPED = Path(__file__).parents[2] / "deploy" / "mosquitto"
USERS = ("controller", "gateway", "operator")

pytestmark = pytest.mark.skipif(
    not (MOSQUITTO and shutil.which("mosquitto_passwd") and shutil.which("openssl")), reason="needs Mosquitto, OpenSSL"
)


@pytest.fixture(scope="module")
def secrets(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secrets")

    def certificate(name, *options):
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", f"{name}.key"]
        command = ["openssl", "req", "-x509", *key, "-subj", f"/CN={name}", "-out", f"{name}.crt", *options]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)

    signed = ["-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    for authority in ("ca", "stranger"):
        certificate(authority, "-addext", "keyUsage=keyCertSign")
    certificate("broker", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    certificate("controller", *signed)
    (folder / "hres.passwd").touch(0o600)
    for user in USERS:
        (folder / user).write_text(f"sesame-{user}\n")
        subprocess.run(["mosquitto_passwd", "-b", folder / "hres.passwd", user, f"sesame-{user}"], check=True)
    shutil.copy(SHIPPED / "hres.acl", folder)
    return folder


def shipped_broker(secrets, *, client_certificates=False, identity="broker"):
    """The shipped file with its TLS lines uncommented, on one port of the test's."""
    keys = "certfile|keyfile" + "|cafile|require_certificate|use_identity_as_username" * client_certificates
    text = re.sub(rf"^#({keys})", r"\1", (SHIPPED / "hres.conf").read_text(), flags=re.MULTILINE)
    text = re.sub(r"^listener.*", "", text.replace("/broker.", f"/{identity}."), flags=re.MULTILINE)
    broker = Mosquitto(re.sub(r"/etc/mosquitto/(\w+/)?", f"{secrets}/", text))
    broker.url = broker.url.replace("mqtt:", "mqtts:")
    return broker


def login(secrets, user):
    return {"username": user, "password_file": str(secrets / user), "ca_file": str(secrets / "ca.crt")}


def refusal(url, **settings):
    """Why the first attempt to connect fails; None if it does not."""
    causes = []
    with Connection(MqttSettings(url=url, **settings), "probe", on_disconnect=causes.append) as connection:
        wait_for(lambda: causes or connection.connected)
        return causes[0] if causes else None


def test_a_plant_runs_over_tls_and_each_user_reaches_only_its_own_topics(secrets, tmp_path):
    with shipped_broker(secrets) as broker, ExitStack() as stack:
        controller, gateway, operator = (
            stack.enter_context(Listener(broker.url, "hres/#", **login(secrets, user))) for user in USERS
        )
        rig = Rig(broker, operator, tmp_path, "hres/site", stack)
        rig.configure(
            mqtt={"username": "controller", "password_file": "controller", "ca_file": "ca.crt", "protocol": 5}
        )
        for series, value in SMALL_FORECASTS.items():
            gateway.publish(f"hres/site/forecast/{series}", value, retain=True)
        daemon = rig.start(environment={"CREDENTIALS_DIRECTORY": str(secrets)})
        assert gateway.wait("hres/site/setpoint/battery")["source"] == "optimised"
        gateway.wait("hres/site/heartbeat")

        gateway.publish("hres/site/command/pause", "forged")
        gateway.publish("hres/site/setpoint/battery", "forged")
        operator.publish("hres/site/setpoint/battery", "forged")
        controller.publish("hres/site/measurement/battery", "forged")
        gateway.publish("hres/site/dispatch/request", "forged")
        assert rig.after(lambda: rig.publish("dispatch/request", {"id": "a"}), "dispatch/response")["id"] == "a"
        assert rig.command("replan") == {
            "command": "replan",
            "accepted": True,
            "reason": rig.wait("command/response")["reason"],
        }
        assert not [message for message in operator.messages if message.payload == b"forged"]
        assert rig.payloads("plan")
        assert not gateway.payloads("hres/site/plan")
        assert daemon.stop() == 0

    with closing(connect(rig.state / "state.sqlite")) as state:
        rows = state.execute("SELECT content FROM steps UNION ALL SELECT content FROM state")
        saved = b"".join(zlib.decompress(content) for (content,) in rows)
    assert b"battery" in saved
    assert b"password" not in saved
    assert b"sesame" not in saved + daemon.log.encode() + b"".join(message.payload for message in operator.messages)


def test_a_wrong_password_authority_or_name_gets_no_connection(secrets):
    right = login(secrets, "controller")
    with shipped_broker(secrets) as broker:
        assert refusal(broker.url, **right) is None
        assert "refused the login" in refusal(broker.url, **{**right, "password_file": str(secrets / "gateway")})
        assert "refused the login" in refusal(broker.url, ca_file=right["ca_file"])
        assert "certificate verify failed" in refusal(broker.url, **{**right, "ca_file": str(secrets / "stranger.crt")})
    with shipped_broker(secrets, identity="controller") as impostor:
        assert "mismatch" in refusal(impostor.url, **right)


def test_a_client_certificate_stands_in_for_a_password(secrets):
    authority = {"ca_file": str(secrets / "ca.crt")}
    with shipped_broker(secrets, client_certificates=True) as broker:
        for name, connects in [("controller", True), ("stranger", False)]:
            files = {"cert_file": str(secrets / f"{name}.crt"), "key_file": str(secrets / f"{name}.key")}
            assert (refusal(broker.url, **authority, **files) is None) == connects
        assert refusal(broker.url, **authority)
