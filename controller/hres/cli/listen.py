"""`hres check --listen`: shows what arrives on a plant's inputs."""

import contextlib
import shutil
import signal
import sys
import time

from hres.adapters.gateways.listening import InputListener
from hres.adapters.gateways.listening_text import listening_report
from hres.adapters.logs import configure_logs
from hres.adapters.mqtt.link import Endpoint
from hres.config import Config
from hres.model.errors import InputError

TURN_S = 0.5
CONNECT_WAIT_S = 10
_CLEAR_SCREEN = "\x1b[H\x1b[J"


def listen(config: Config, seconds: float) -> None:
    """Until the time is up or it is interrupted. Either way it ends with a whole report."""
    configure_logs("error", "text")
    with InputListener(Endpoint.of(config)) as listener:
        if not listener.wait_connected(min(seconds, CONNECT_WAIT_S)):
            cause = f"there is no connection to the broker: {listener.trouble or 'it does not answer'}"
            raise InputError(str(config.mqtt.address), cause, "Check the mqtt section, or name another with --broker")
        print(f"\nListening for {seconds:g} s. Ctrl-C ends it sooner.\n", flush=True)
        before = signal.signal(signal.SIGTERM, signal.default_int_handler)
        with contextlib.suppress(KeyboardInterrupt):
            _watch(listener, config, time.monotonic() + seconds)
        signal.signal(signal.SIGTERM, before)
        print(_CLEAR_SCREEN * sys.stdout.isatty() + listening_report(listener, config.plant, time.time()))


def _watch(listener: InputListener, config: Config, end_s: float) -> None:
    """A terminal is drawn afresh. A pipe gets a report only when an input appears, fails or recovers."""
    shown: object = None
    while (left_s := end_s - time.monotonic()) > 0:
        time.sleep(min(TURN_S, left_s))
        listener.poll()
        report = listening_report(listener, config.plant, time.time())
        outline = [one.heard and (bool(one.heard.values), bool(one.heard.faults)) for one in listener.inputs]
        if sys.stdout.isatty():
            print(_CLEAR_SCREEN + "\n".join(report.splitlines()[1 - shutil.get_terminal_size().lines :]), flush=True)
        elif outline != shown:
            shown = outline
            print(f"{report}\n\n{'-' * 40}\n", flush=True)
