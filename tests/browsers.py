"""Chromium, and what it has drawn."""

import base64
import io
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

BEST, FASTEST, SIDE_STREET = (0x00, 0x79, 0x6F), (0xCF, 0x5A, 0x0C), (0xD9, 0xD5, 0xCA)


@contextmanager
def chromium():
    """It can reach only loopback, where every name under .test leads too."""
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if path is None:
        pytest.skip("install Chromium to test the map page")
    rules = "MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=[f"--host-resolver-rules={rules}", "--no-proxy-server"]
        )


def pixels(page, colour):
    """Where the map has this colour."""
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    page.wait_for_selector("#map[aria-busy=false]")
    picture = page.locator("#map").evaluate("canvas => canvas.toDataURL()").partition(",")[2]
    dots = np.array(Image.open(io.BytesIO(base64.b64decode(picture))).convert("RGB"), int)
    return set(np.flatnonzero(np.abs(dots - colour).max(axis=2) <= 2).tolist())
