"""A real server and a real Chromium."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from urllib.request import ProxyHandler, build_opener

import pytest
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).resolve().parents[2]
BROWSERS = (
    *("chromium", "chromium-browser", "google-chrome", "msedge"),
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
)
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
PATIENCE_MS = 900_000


@contextmanager
def serving(folder, command=(sys.executable, "-m", "mnarcore")):
    """A cold server on a free port, whose home, temporary and working folders all lie in `folder`."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    environment = os.environ | dict.fromkeys(("HOME", "USERPROFILE", "TMPDIR", "TEMP"), str(folder))
    environment |= {"STREAMLIT_SERVER_PORT": str(port), "STREAMLIT_SERVER_HEADLESS": "true"}
    if command[0] == sys.executable:
        environment["PYTHONPATH"] = str(ROOT)
    url, log = f"http://127.0.0.1:{port}", folder / "server.log"
    with log.open("w") as output:
        process = subprocess.Popen([*command, "app"], cwd=folder, env=environment, stdout=output, stderr=output)
    try:
        for _ in range(300):
            try:
                build_opener(ProxyHandler({})).open(f"{url}/_stcore/health", timeout=2).close()
                break
            except OSError:
                assert process.poll() is None, log.read_text()
                time.sleep(0.2)
        yield SimpleNamespace(url=url, port=port, folder=folder, log=log, process=process)
    finally:
        process.terminate()
        process.wait(30)


class Visitor:
    """One person's browser tab."""

    def __init__(self, browser, url, path="", **context):
        self.context = browser.new_context(**{"viewport": {"width": 1366, "height": 900}} | context)
        self.page, self.requests = self.context.new_page(), []
        self.context.on("request", lambda request: self.requests.append(request.url))
        self.page.on("websocket", lambda connection: self.requests.append(connection.url))
        self.main = self.page.get_by_test_id("stMain")
        self.tab_buttons = self.main.get_by_test_id("stButtonGroup").locator("button")
        self.page.goto(f"{url}/{path}")
        self.main.get_by_role("heading", level=1).wait_for(timeout=60_000)
        self.settle()

    def settle(self, work=True):
        """Wait until the script, and unless told otherwise any study on the page, has finished."""
        self.page.evaluate("window.lastBusy = performance.now()")
        self.page.wait_for_function(
            """work => {
                const state = document.querySelector('[data-testid=stApp]')?.dataset.testScriptState;
                const pending = '[data-stale=true], [data-testid=stSkeleton]'
                    + (work ? ', [data-testid=stProgress]' : '');
                if (state !== 'notRunning' || document.querySelector(pending)) window.lastBusy = performance.now();
                return performance.now() - window.lastBusy > (work ? 450 : 150);
            }""",
            arg=work,
            polling=40,
            timeout=PATIENCE_MS,
        )
        return self

    def go(self, title, work=True):
        self.page.get_by_test_id("stSidebarNav").get_by_role("link", name=title, exact=True).click()
        expect(self.page).to_have_title(f"{title} · mnarcore", timeout=60_000)
        return self.settle(work)

    def press(self, label, work=True):
        self.main.get_by_role("button", name=label).first.click()
        return self.settle(work)

    def tab(self, label, work=True):
        self.tab_buttons.get_by_text(label, exact=True).click()
        return self.settle(work)

    def tabs(self):
        """Open each tab in turn."""
        for label in self.tab_buttons.all_inner_texts():
            self.tab(label)
            yield label

    def click(self, text, work=True):
        self.page.get_by_text(text, exact=True).first.click()
        return self.settle(work)

    def choose(self, label, option):
        menu = self.main.get_by_role("combobox", name=label).first
        menu.click()
        menu.fill(option)
        self.page.get_by_role("option", name=option, exact=True).click()
        return self.settle()

    def type(self, label, value, work=True):
        field = self.page.get_by_label(label, exact=True)
        field.fill(str(value))
        field.press("Enter")
        return self.settle(work)

    def upload(self, path):
        self.main.locator("input[type=file]").set_input_files(path)
        expect(self.page.locator("body")).to_contain_text(Path(path).suffix, timeout=60_000)
        return self.settle()

    def download(self, label):
        with self.page.expect_download(timeout=PATIENCE_MS) as event:
            self.page.get_by_role("button", name=label).first.click()
        return event.value.suggested_filename, Path(event.value.path()).read_bytes()

    def open_settings(self):
        if not self.page.get_by_role("button", name="Save settings").is_visible():
            self.click("Settings")

    def load_settings(self, content):
        self.open_settings()
        file = {"name": "settings.json", "mimeType": "application/json", "buffer": content}
        self.page.get_by_test_id("stSidebar").locator("input[type=file]").set_input_files(file)
        answer = "[data-testid=stToast], [data-testid=stAlertContentError]"
        self.page.locator(answer).first.wait_for()
        return self.settle()

    @property
    def text(self):
        return self.main.inner_text().replace("\N{WORD JOINER}", "")

    @property
    def errors(self):
        return self.page.locator("[data-testid=stAlertContentError], [data-testid=stException]").all_inner_texts()


@pytest.fixture(scope="session")
def browser():
    path = next(filter(None, map(shutil.which, (os.environ.get("MNARCORE_BROWSER", ""), *BROWSERS))), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium was found: set MNARCORE_BROWSER to one")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture(scope="session")
def server(browser, tmp_path_factory):
    with serving(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture
def cold_server(browser, tmp_path):
    """A server that nobody has visited: the checkout's, or the command named by MNARCORE_COMMAND."""
    installed = os.environ.get("MNARCORE_COMMAND")
    with serving(tmp_path, *([(installed,)] if installed else [])) as running:
        yield running


@pytest.fixture
def visit(browser):
    visitors = []

    def arrive(running, path="", **context):
        visitors.append(Visitor(browser, running.url, path, **context))
        return visitors[-1]

    yield arrive
    for visitor in visitors:
        visitor.context.close()
