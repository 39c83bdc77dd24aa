"""What the live map loads, and how long its frames take in headless Chromium.

python benchmarks/live_map.py NETWORK [--dots 1] [--json FILE]
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import numpy as np
from harness import report, timed
from playwright.sync_api import sync_playwright

from surefoot_workers import Server, Settings

FRAMES = 240
# Does one step in each frame, and gives the milliseconds from frame to frame.
PLAY = """async ([step, frames]) => {
  const [canvas, slider] = ["map", "slider"].map((id) => document.getElementById(id));
  const steps = {
    idle() {},
    drag: (k) => map.pan(8 * Math.cos(k / 20), 8 * Math.sin(k / 20)),
    zoom: (k) => canvas.dispatchEvent(new WheelEvent("wheel", {
      deltaY: k % 120 < 60 ? -20 : 20, clientX: 850, clientY: 380,
    })),
    slide(k) {
      slider.value = +slider.min + ((slider.max - slider.min) * (k % 120)) / 120;
      slider.dispatchEvent(new Event("input"));
    },
  };
  const moments = [];
  for (let k = 0; k <= frames; k++) {
    moments.push(await new Promise(requestAnimationFrame));
    steps[step](k);
  }
  return moments.slice(1).map((moment, k) => moment - moments[k]);
}"""
LOADED = """(name) => performance.getEntries().find((each) => each.name.endsWith(name))
  .encodedBodySize / 1000"""


def measure(page, url):
    def settle(*ids):
        for each in ids:
            page.wait_for_selector(f"#{each}[aria-busy=false]")

    browser = page.context.browser.new_browser_cdp_session()

    def browser_cpu_s():
        return sum(p["cpuTime"] for p in browser.send("SystemInfo.getProcessInfo")["processInfo"])

    def open_map():
        page.goto(url)
        page.wait_for_selector("#asking")
        settle("map")

    def click(x, y):
        page.mouse.click(x, y)
        settle("answer")

    figures = {"open_s": timed(open_map)[1]}
    page.mouse.click(800, 440)
    figures["first_trip_s"] = timed(click, 900, 320)[1]
    for name, ending in ("page", "/"), ("roads", "/roads"), ("trip", "/Frontier"):
        figures[f"{name}_kB"] = float(page.evaluate(LOADED, ending))
    for step in "idle", "drag", "zoom", "slide":
        settle("map")
        before_s = browser_cpu_s()
        frames_ms = page.evaluate(PLAY, [step, FRAMES])
        figures[f"{step}_frame_cpu_ms"] = 1000 * (browser_cpu_s() - before_s) / FRAMES
        for name, level in ("median", 50), ("p95", 95), ("worst", 100):
            figures[f"{step}_frame_{name}_ms"] = float(np.percentile(frames_ms, level))
    figures["sharp_again_s"] = timed(lambda: (page.click("#zoom-out"), settle("map")))[1]
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("network")
    parser.add_argument("--dots", type=float, default=1, help="the screen's dots a pixel")
    parser.add_argument("--json")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as state, sync_playwright() as playwright:
        settings = Settings(port=0, http_port=0, path_actors=1, preprocessors=0, state=Path(state))
        with Server(args.network, settings) as server:
            browser = playwright.chromium.launch(
                executable_path=shutil.which("chromium"),
                args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
            )
            size = {"width": 1280, "height": 760}
            page = browser.new_page(viewport=size, device_scale_factor=args.dots)
            report(measure(page, f"{server.url}/"), None, args.json)


if __name__ == "__main__":
    main()
