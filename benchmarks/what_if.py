"""Times the page from a changed cost to its new advice, typing pause included, in Chromium.

python benchmarks/what_if.py
"""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time

from playwright.sync_api import sync_playwright

CHANGES = {
    "Ball bearings": ("replacement.failure_cost", ["14", "19", "25", "33", "45"]),
    "work orders": ("replacement.failure_cost", ["20000", "27000", "35000", "45000", "60000"]),
    "Sewer renewal": ("renewal.budget", ["400", "1000", "300", "600", "200"]),
    "Mains within a budget": ("renewal.failure_cost", ["0.2", "1.6", "0.3", "3", "0.15"]),
}


def waits(page, example, key, texts):
    with page.expect_navigation():
        page.get_by_role("group", name="Or try an example").get_by_role("button", name=example).first.click()
    with page.expect_navigation():
        page.get_by_role("link", name="Advice").click()
    page.get_by_role("button", name="Run", exact=True).click()
    for text in texts:
        page.locator("iframe").wait_for()
        before, start = page.locator("#sentence").inner_text(), time.perf_counter()
        page.locator(f'[data-key="{key}"]').fill(text)
        page.wait_for_function(
            "(before) => (document.getElementById('sentence')?.textContent ?? before) !== before", arg=before
        )
        advised = time.perf_counter() - start
        page.locator("iframe").wait_for()
        yield advised, time.perf_counter() - start


def main():
    with tempfile.TemporaryDirectory() as bench, sync_playwright() as playwright:
        command = [sys.executable, "-m", "wearout", "serve", bench, "--no-browser"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                address = server.stdout.readline().strip()
                page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(bypass_csp=True)
                page.set_default_timeout(120_000)
                for example, change in CHANGES.items():
                    page.goto(address)
                    advice, report = map(statistics.median, zip(*waits(page, example, *change), strict=True))
                    print(f"{example}: new advice in {advice:.2f} s, and its report in {report:.1f} s")
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
