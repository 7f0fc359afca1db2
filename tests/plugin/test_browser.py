"""The plugin as a person uses it: JupyterLab on loopback, in headless Chromium."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from importlib.util import find_spec

import pytest
from synthetic import ERROR, FLUX, WAVE, spectrum, write_reduceme_fits

import specutils_cat as sc

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(
    not (CHROMIUM and all(map(find_spec, ["jdaviz", "jupyterlab", "playwright"]))),
    reason="needs Chromium on PATH and the extra 'browser-test'",
)

FLAGS = [
    *["--use-gl=angle", "--use-angle=swiftshader", "--enable-unsafe-swiftshader"],
    *["--disable-background-networking", "--disable-component-update", "--disable-sync"],
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
CELL = """
import jdaviz as jd
import specutils_cat.jdaviz
jd.load("scan001.fits")
jd.plugins["Line Indices"].open_in_tray()
jd.show()
"""


@pytest.fixture
def lab(tmp_path):
    """The address of a JupyterLab that serves tmp_path, and its token."""
    token = secrets.token_hex(16)
    folders = ["JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR"]
    settings = dict.fromkeys(folders, str(tmp_path / ".jupyter")) | {"JUPYTER_TOKEN": token}
    options = [
        *["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"],
        *["--LabApp.extension_manager=readonly", "--LabApp.news_url=None"],
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    command = [sys.executable, "-m", "jupyterlab", *options]
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | settings) as server:
        try:
            deadline = time.monotonic() + 120
            while not list(tmp_path.glob(".jupyter/jpserver-*-open.html")):
                assert server.poll() is None and time.monotonic() < deadline, "no JupyterLab"
                time.sleep(0.2)
            (about,) = tmp_path.glob(".jupyter/jpserver-*.json")
            yield json.loads(about.read_text())["url"], token
        finally:
            server.terminate()


def open_and_run(browser, lab, folder, source):
    cell = {"cell_type": "code", "source": source, "outputs": [], "execution_count": None}
    kernel = {"name": "python3", "display_name": "Python 3"}
    notebook = {"cells": [cell | {"metadata": {}}], "metadata": {"kernelspec": kernel}}
    (folder / "a.ipynb").write_text(json.dumps(notebook | {"nbformat": 4, "nbformat_minor": 4}))
    page = browser.new_page(viewport={"width": 1500, "height": 1300})
    page.set_default_timeout(240_000)
    page.goto(f"{lab[0]}doc/tree/a.ipynb?token={lab[1]}")
    page.get_by_text("| Idle").wait_for()
    page.locator(".jp-CodeCell .cm-content").first.click()
    page.keyboard.press("Control+Enter")
    return page


def test_pressing_the_button_fills_the_table(lab, tmp_path):
    from playwright.sync_api import expect, sync_playwright

    write_reduceme_fits(tmp_path / "scan001.fits")
    write_reduceme_fits(tmp_path / "scan001e.fits", ERROR, "HD1 @ERROR@")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        page = open_and_run(browser, lab, tmp_path, CELL)
        rows = page.locator(".plugin-table-component tr:visible", has_text="CaT_star")
        for count, redshift in enumerate([0, 0.001], 1):
            if redshift:
                page.get_by_label("Redshift", exact=True).fill(str(redshift))
            page.get_by_role("button", name="Measure", exact=True).click()
            expect(rows).to_have_count(count, timeout=60_000)
            shown = [float(text) for text in rows.last.locator("td").all_inner_texts()[1:3]]
            expected = sc.cat_star(spectrum(FLUX, ERROR, WAVE), redshift=redshift)
            assert shown == pytest.approx([expected.value, expected.uncertainty.value], abs=2e-5)
        browser.close()
