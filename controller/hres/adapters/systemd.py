"""Tells systemd how the service is doing, as sd_notify(3) describes. Without systemd it does nothing."""

import os
import socket

import structlog

from hres.daemon.ports import Observer
from hres.daemon.status import Status

log = structlog.get_logger()


class Systemd(Observer):
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        self._warned = False

    def ready(self) -> None:
        self._notify("READY=1")

    def reloading(self) -> None:
        self._notify("RELOADING=1")

    def stopping(self) -> None:
        self._notify("STOPPING=1")

    def alive(self) -> None:
        self._notify("WATCHDOG=1")

    def status_changed(self, status: Status) -> None:
        """Sets the line that `systemctl status` shows."""
        summary = "; ".join([status.state, *(f"{problem.subject}: {problem.message}" for problem in status.problems)])
        self._notify(f"STATUS={' '.join(summary.split())[:300]}")  # a line break would begin another order

    def _notify(self, line: str) -> None:
        if not self._address:
            return
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
                link.setblocking(False)
                link.sendto(line.encode(errors="replace"), self._address)
        except OSError as error:
            if not self._warned:
                log.warning("systemd cannot be notified", cause=str(error))
            self._warned = True
