"""What the tests of the application share."""

import re
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import contextmanager

import pandas as pd

from catalog import Project


def assert_same_catalog(folder, reference):
    """Events and picks to the last digit. Ids may differ: they date from a first sighting."""
    for listing in ("events", "picks"):
        ours, theirs = (getattr(Project(f), listing)() for f in (folder, reference))
        assert len(theirs) > 0
        pd.testing.assert_frame_equal(*(t.drop(columns="event_id") for t in (ours, theirs)))


def add_settings(folder, section, text):
    path = folder / "hypocat.toml"
    old, heading = path.read_text(), f"[{section}]\n"
    old += "" if heading in old else heading
    for key in re.findall(r"^(\w+) =", text, re.M):
        old = re.sub(rf"^{key} = .*\n", "", old, flags=re.M)
    path.write_text(old.replace(heading, f"{heading}{text}\n"))


def wait_until(condition, timeout_s=240):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.1)
    return result


def get(url):
    """Status and text."""
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


@contextmanager
def serving(folder, interval_s=0.3):
    """`hypocat serve` in a process of its own, which must stop cleanly unless the test kills it."""
    log = folder / "serve.log"
    command = [sys.executable, "-m", "catalog", "-C", folder, "serve", "--port", "0"]
    with open(log, "w") as file:
        options = ["--interval", str(interval_s), "--workers", "1"]
        process = subprocess.Popen([*command, *options], stderr=file)
    try:
        wait_until(lambda: "serving on" in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        process.url = re.search(r"serving on (\S+)", log.read_text())[1]
        yield process
        if process.poll() is None:
            process.send_signal(signal.SIGTERM)
            assert process.wait(60) == 0
        assert "Traceback" not in log.read_text(), log.read_text()
    finally:
        process.kill()
        process.wait()
