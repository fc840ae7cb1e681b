"""What systemd sees, and reloads."""

import socket
import uuid

from tests.support.broker import TIMEOUT_S
from tests.support.daemon import SMALL_PLANT, codes, is_running


def test_it_notifies_reloads_and_keeps_the_old_config_if_the_new_one_is_wrong(rig):
    name = f"hres-test-{uuid.uuid4().hex}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        systemd.settimeout(TIMEOUT_S)

        def hears(line):
            while not systemd.recv(4096).decode().startswith(line):
                pass

        rig.forecast()
        daemon = rig.start(environment={"NOTIFY_SOCKET": f"@{name}"})
        for line in ("READY=1", "WATCHDOG=1", "STATUS=ok"):
            hears(line)

        rig.configure(grid={"import_limit": 50})
        daemon.reload()
        for line in ("RELOADING=1", "READY=1", "STATUS=degraded; config"):
            hears(line)
        assert "import_limit" in rig.wait_problem("config_rejected")[1]["message"]
        assert rig.after(lambda: rig.command("replan"), "setpoint/battery")["source"] == "optimised"

        rig.configure(devices={**SMALL_PLANT["devices"], "barn": {"type": "pv", "available_kw": "barn_kw"}})
        rig.forecast({"barn_kw": 3})
        assert rig.after(daemon.reload, "setpoint/barn")["power_kw"] == 3
        assert not codes(rig.wait("status", lambda status: status["state"] == "ok", len(rig.payloads("status")) - 1))
        assert "offline" not in rig.payloads("availability")

        (worker,) = daemon.children()
        assert daemon.stop() == 0
        assert not is_running(worker)
        rig.wait("availability", lambda word: word == "offline")
