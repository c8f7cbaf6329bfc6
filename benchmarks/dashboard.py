"""How long a visitor waits, from a click to the result on the page, in Chromium on the synthetic cohort.

python benchmarks/dashboard.py
"""

import os
import shutil
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator

from playwright.sync_api import Locator, Page, sync_playwright

PORT, VISITS = 8597, 3
FINDING = "[data-testid=stAlertContentInfo], [data-testid=stAlertContentSuccess]"
# Each page, with the button that starts its study.
PAGES = {
    "Missingness": None,
    "Imputation": None,
    "Classifier": None,
    "Hide and score": "Hide and score",
    "Estimates": None,
    "Sensitivity": "Look for a tipping point",
    "Report": "Make the report",
    "Simulation": "Run the simulation",
}
SHOWN = f"""([title, finished]) =>
    document.title.startsWith(title) && document.querySelector('{FINDING}') &&
    document.querySelector('[data-testid=stApp]').dataset.testScriptState === 'notRunning' &&
    !document.querySelector('[data-stale=true]' + (finished ? ', [data-testid=stProgress]' : ''))"""


def seconds_until_shown(page: Page, title: str, control: Locator | None, finished: bool = True) -> float:
    start = time.perf_counter()
    if control is not None:
        control.dispatch_event("click")
    page.wait_for_function(SHOWN, arg=[title, finished], polling=25, timeout=300_000)
    return time.perf_counter() - start


def visit(page: Page) -> Iterator[tuple[str, str, float]]:
    """One new visitor's way through the pages. Nothing is kept from earlier visitors."""
    links = {title: page.get_by_role("link", name=title, exact=True) for title in ("Data", *PAGES)}
    page.goto(f"http://127.0.0.1:{PORT}/data")
    seconds_until_shown(page, "Data", None)
    page.wait_for_timeout(5000)
    for title, button in PAGES.items():
        control = links[title]
        if button:
            control.click()
            control = page.get_by_role("button", name=button)
            page.wait_for_timeout(1000)
        first = seconds_until_shown(page, title, control, finished=False)
        yield title, "First results", first
        yield title, "Whole result", first + seconds_until_shown(page, title, None)
        page.wait_for_timeout(1000)
        seconds_until_shown(page, "Data", links["Data"])
        yield title, "Redraw", seconds_until_shown(page, title, links[title])


def main() -> None:
    environment = os.environ | {"STREAMLIT_SERVER_HEADLESS": "true"}
    command = [sys.executable, "-m", "mnarcore", "app", "--port", str(PORT)]
    seconds = defaultdict(list)
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as server, sync_playwright() as driver:
        try:
            time.sleep(5)
            path = shutil.which(os.environ.get("MNARCORE_BROWSER", "chromium"))
            browser = driver.chromium.launch(executable_path=path, args=["--disable-background-networking"])
            for _ in range(VISITS):
                with browser.new_page() as page:
                    for title, stage, waited in visit(page):
                        seconds[title, stage].append(waited)
        finally:
            server.terminate()
    stages = ("First results", "Whole result", "Redraw")
    print(f"| Page | {' | '.join(stages)} |\n|---|--:|--:|--:|")
    for title in PAGES:
        print(f"| {title} | {' | '.join(f'{statistics.median(seconds[title, each]):.1f} s' for each in stages)} |")


if __name__ == "__main__":
    main()
