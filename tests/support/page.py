"""A real browser, and a plain client, for what the daemon serves on loopback."""

import shutil
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from tests.support.broker import TIMEOUT_S
from tests.support.daemon import NOON, Daemon

MARKUP = "<img src=x onerror=alert(1)>"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def chromium():
    if CHROMIUM is None:
        pytest.skip("chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


def opened(browser, url, **options):
    """The page, and all that goes wrong in it or is fetched from elsewhere."""
    page, troubles = browser.new_page(locale="en-GB", **options), []
    page.set_default_timeout(1000 * TIMEOUT_S)
    page.on("pageerror", troubles.append)
    page.on("console", lambda message: troubles.append(message.text))
    page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith(url) or troubles.append(request.url))
    page.goto(url)
    return page, troubles


def fetch(url, path, method="GET", **headers):
    """The status and the text."""
    with closing(HTTPConnection(urlsplit(url).netloc, timeout=TIMEOUT_S)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


@contextmanager
def serving(rig, clock=NOON, speed=1):
    """A rig's daemon with its page on a free port, and the page's URL."""
    arguments = ["--broker", rig.broker.url, "--state-dir", rig.state, "--clock", clock, "--speed", speed]
    with Daemon(rig.config, *arguments, "--http", 0) as daemon:
        yield daemon, daemon.wait_event("serving the page")["url"]
