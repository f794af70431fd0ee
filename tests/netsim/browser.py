"""Opening a page in Chromium."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

HOST = """<meta charset="utf-8">
<iframe style="width: %dpx; height: 700px" srcdoc="%s"></iframe><pre></pre>
<script>
onload = () => {
  const page = frames[0].document, get = (id) => page.getElementById(id);
  const choose = (id, value, event) => { get(id).value = value; get(id).dispatchEvent(new Event(event)); };
  const seen = (() => { %s })(), root = page.documentElement;
  const always = { errors: frames[0].errors, overflow: root.scrollWidth - root.clientWidth };
  document.querySelector("pre").textContent = JSON.stringify({ ...seen, ...always });
};
</script>
"""
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom "
    "--disable-background-networking --disable-component-update"
)


def in_chromium(page, probe, folder, width=360):
    """What the JavaScript `probe` returns, with the page's `errors` and its `overflow` in pixels."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if browser is None:
        pytest.skip("Chromium is needed on the PATH")
    watched = page.replace(
        "<head>", "<head><script>errors = []; onerror = (error) => errors.push(error)</script>"
    )
    (folder / "probe.html").write_text(HOST % (width, html.escape(watched), probe), "utf-8")
    flags = [*FLAGS.split(), f"--user-data-dir={folder / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    shown = subprocess.run(
        [browser, *flags, (folder / "probe.html").as_uri()], capture_output=True, timeout=120, check=True
    )
    return json.loads(html.unescape(re.search(r"</iframe><pre>(.*?)</pre>", shown.stdout.decode())[1]))
