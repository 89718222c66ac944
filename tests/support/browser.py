"""Reports in a real headless Chromium, at the width of a phone or a desktop."""

import html
import json
import os
import re
import subprocess
import tempfile
from pathlib import Path
from urllib.parse import unquote

from tests.support.needs import program

PHONE, DESKTOP = 360, 1200

# The report sits in a frame, because a headless window cannot be as narrow as a phone.
_FRAME = """<!doctype html><meta charset="utf-8"><body style="margin: 0">
<iframe style="border: 0; width: {width}px; height: {height}px" srcdoc="{report}"></iframe>
<script>{script}</script>"""

_MEASURE = """onload = () => {
  const page = frames[0].document, all = (selector, within = page) =>
    [...within.querySelectorAll(selector)];
  all("details").forEach(details => details.open = true);
  const width = page.documentElement.clientWidth, faults = [];
  if (page.documentElement.scrollWidth > width) faults.push("the page scrolls sideways");
  for (const plot of all(".plot")) {
    const labels = all("text", plot)
      .map(text => [text.textContent, text.getBoundingClientRect()]).filter(([, box]) => box.width);
    const isTimeline = plot.closest(".timeline");  // it has no y axis, and no bars if all is quiet
    if (labels.length < (isTimeline ? 2 : 3))
      faults.push(`a chart has only ${labels.length} labels`);
    labels.forEach(([text, a], index) => {
      if (a.left < 0 || a.right > width) faults.push(`${text} is cut off`);
      if (a.height < 11) faults.push(`${text} is too small to read`);
      for (const [other, b] of labels.slice(index + 1))
        if (a.left < b.right && b.left < a.right && a.top + 2 < b.bottom && b.top + 2 < a.bottom)
          faults.push(`${text} overlaps ${other}`);
    });
    const isDrawn = path => path.getBBox().width || path.getBBox().height;
    if (!isTimeline && !all("path", plot).some(isDrawn)) faults.push("a chart is empty");
    if (all("path", plot).some(path => /nan|inf/i.test(path.getAttribute("d"))))
      faults.push("a chart has a point that is not a number");
  }
  for (const element of all("body :is(script, img, iframe, object, embed, link, style)"))
    faults.push(`the page has a ${element.localName} element`);
  for (const link of all("a")) {
    const address = link.getAttribute("href");
    if (!/^(\\.\\/|sensor\\?)/.test(address)) faults.push(`a link leads away, to ${address}`);
  }
  const seen = {faults, text: page.body.innerText, charts: all(".plot").length,
                headings: all("h2").map(heading => heading.textContent)};
  document.body.textContent = `seen:${encodeURIComponent(JSON.stringify(seen))}:seen`;
};"""


def saved(document, path):
    """Save a page that a server gave, to open it as a report is opened."""
    path.write_text(document, encoding="utf-8")
    return path


def open_report(path, width):
    """What a reader sees with everything unfolded: `text`, `headings`, `charts` and `faults`."""
    dom = _chromium(path, width, 800, _MEASURE, "--dump-dom")
    return json.loads(unquote(re.search(r"seen:([^:]*):seen<", dom)[1]))


def assert_legible(path):
    """Check the layout at both widths, and return what the desktop shows."""
    for width in (PHONE, DESKTOP):
        seen = open_report(path, width)
        assert seen["faults"] == [], f"at {width} px"
    return seen


def screenshot(path, picture, width, height=2400):
    """Save the top of a report as a PNG, to look at."""
    _chromium(path, width, height, "", f"--screenshot={picture}", "--hide-scrollbars")


def _chromium(path, width, height, script, *arguments):
    report = html.escape(Path(path).read_text(encoding="utf-8"))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        frame = Path(folder) / "frame.html"
        content = _FRAME.format(width=width, height=height, report=report, script=script)
        frame.write_text(content, encoding="utf-8")
        command = [
            program("chromium"),
            *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
            *("--disable-background-networking", "--disable-component-update"),
            *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
            f"--user-data-dir={folder}/profile",
            f"--window-size={width},{height}",
            *arguments,
            frame.as_uri(),
        ]
        result = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300)
    assert result.returncode == 0, result.stderr
    return result.stdout
