import shutil

import pytest

from streambci.console.web.server import serve
from streambci.console.workbench import Workbench
from streambci.service.settings import Settings
from tests.console.support import Client

_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture
def bench(tmp_path, name):
    (tmp_path / "recordings").mkdir()
    return Workbench(Settings(name=name, port=0, models=tmp_path / "models", recordings=tmp_path / "recordings"))


@pytest.fixture
def console(bench):
    """A console in this process, and a client with its token."""
    with serve(bench) as link:
        client = Client(link)
        yield client
        client.close()


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("there is no chromium on PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_QUIET)


@pytest.fixture
def page(browser):
    """A page that fails its test by logging an error, or by asking another host for anything."""
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.set_default_timeout(60_000)
    page.problems = problems = []
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or problems.append(request.url))
    yield page
    seen = list(problems)
    page.close()
    assert not seen
