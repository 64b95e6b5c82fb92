import atexit
import gc
import os
import shutil
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

from objectives.cache import is_compiled
from objectives.gas.coolprop import claim_process
from objectives.gas.reference import free_states

COMPILE = (
    "from objectives.kernel.compiled import load; load(); from optimizer.search.catalog.sweeps import load; load()"
)

claim_process()
atexit.register(free_states)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PYTHONUNBUFFERED", None)  # commands must buffer their output as they do for users
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # and not compile every module at each start
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure():
    os.environ.pop("COLUMNS", None)  # which pytest's workers inherit, and which would wrap the sheets differently


def pytest_sessionstart(session):
    """With several workers, compile beside their first tests. Else all would wait for the one that needs it first."""
    if getattr(session.config.option, "numprocesses", 0) and not is_compiled():
        compiler = subprocess.Popen([sys.executable, "-c", COMPILE], cwd=session.config.rootpath)
        session.config.add_cleanup(lambda: (compiler.kill(), compiler.wait()))


@pytest.hookimpl(trylast=True)  # after the markers have left tests out
def pytest_collection_modifyitems(config, items):
    """Deal out the files, so that each worker's share begins with tests that need nothing compiled."""
    workers = getattr(config, "workerinput", {}).get("workercount", 1)
    early = [item for item in items if item.path.parent.name in ("study", "calibration")]
    late = [item for item in items if item.path.parent.name not in ("study", "calibration")]

    def share(own, worker):
        return own[len(own) * worker // workers : len(own) * (worker + 1) // workers]

    items[:] = [item for worker in range(workers) for item in share(early, worker) + share(late, worker)]
    gc.freeze()  # or each search for garbage would go through all libraries and tests again
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def browser():
    """Headless Chromium: the one named in RECIPOPT_CHROMIUM, or one on the PATH. Its bare shell is the quickest."""
    names = [*filter(None, [os.environ.get("RECIPOPT_CHROMIUM")]), "chromium-headless-shell", "chromium"]
    names += ["chromium-browser", "google-chrome", "msedge"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        message = "no Chromium on the PATH, so the browser tests did not run"
        pytest.fail(message) if os.environ.get("CI") else pytest.skip(message)
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=path, args=quiet)


@pytest.fixture(scope="session")
def window(browser):
    """A tab opens in half the time of a window."""
    with browser.new_context(viewport={"width": 1280, "height": 900}) as context:
        context.new_page()  # keeps the window open
        yield context
