"""Take the manual's pictures in Chromium, by going through the guide's worked example.

python docs/pictures.py
"""

import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests/browser"))

from conftest import QUIET, Visitor, serving  # noqa: E402

PRESSURE, TERMS = "Systolic blood pressure", "Terms, the main one first"


def take(visitor: Visitor, name: str) -> None:
    visitor.page.mouse.move(0, 0)
    visitor.page.wait_for_timeout(1000)
    visitor.page.screenshot(path=ROOT / f"docs/pictures/{name}.png")


def walk(visitor: Visitor) -> None:
    take(visitor.press("Next").press("Next"), "start")
    take(visitor.go("Data").upload(ROOT / "data/synthetic_cohort.csv"), "data")
    take(visitor.go("Missingness"), "missingness")
    visitor.go("Imputation").tab("If the value matters").choose("Variable", PRESSURE)
    visitor.main.get_by_test_id("stPlotlyChart").first.scroll_into_view_if_needed()
    take(visitor, "imputation")
    visitor.press("It goes missing when low").go("Estimates")
    for term in (PRESSURE, "Heart rate", "Capillary haemoglobin"):
        visitor.choose(TERMS, term).page.keyboard.press("Escape")
    take(visitor, "estimates")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, serving(Path(folder)) as server, sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        walk(Visitor(browser, server.url, viewport={"width": 1280, "height": 860}))
