"""Renew docs/report.png, the README's picture of a report. It needs Playwright and Chromium."""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import portfolio_qp as pq

ROOT = Path(__file__).parents[1]

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    report = pq.write_report(pq.compare(ROOT / "data/min-norm.toml", ranges=15), folder)
    browser = playwright.chromium.launch(
        executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
    )
    page = browser.new_page(viewport={"width": 1080, "height": 1200}, offline=True)
    page.goto(report.as_uri())
    first = page.locator("figure").first.bounding_box()
    area = {"x": 0, "y": first["y"] - 10, "width": 1080, "height": first["height"] + 20}
    page.screenshot(path=ROOT / "docs/report.png", clip=area)
