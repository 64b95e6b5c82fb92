"""The service's bounds, its queue and its list of runs, in this process."""

import asyncio
import concurrent.futures
import contextlib
import json
import shutil
import threading
import time

import httpx
import pytest
from processes import wait_for

from objectives.checkpoints import checkpoint
from optimizer.runs.storage.edits import Edits
from optimizer.web import app as routes
from optimizer.web import queue, run_index, turns
from optimizer.web.revisions import next_revision
from optimizer.workflows import jobs
from support import DUTY, LEAN, MACHINE, rating_study, search_study

CASES = [{"name": f"case {n}", "suction_pressure": f"{40 + n} psig"} for n in range(12)]
SERVICES = [{"name": name, "gas": {"composition": LEAN}, "duty": DUTY, "cases": CASES} for name in "abcd"]
BIDS = [{"name": f"bid {n}", "machine": MACHINE, "price": 1e6} for n in range(3)]
ONE_STAGE = search_study(search={"stages": 1, "cylinders_per_stage": 1}, duty={"discharge_pressure": "120 psig"})


class Service:
    """The app on an event loop of its own, since the browser tests may own this thread's."""

    def __init__(self, data):
        self.queue = queue.RunQueue(data, None)
        self.queue.open()
        self.app = routes.create_app(self.queue)
        self._client = httpx.AsyncClient(transport=httpx.ASGITransport(self.app), base_url="http://localhost")
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

    def begin(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop)

    def send(self, method, path, body=None):
        return self.begin(self._client.request(method, path, json=body))

    def __call__(self, method, path, body=None):
        return self.send(method, path, body).result(120)

    def submit(self, study, command="rate", **options):
        answer = self("POST", "/api/runs", {"command": command, "study": study, "options": options})
        assert answer.status_code == 202, answer.text
        return answer.json()["id"]

    def run(self, run):
        return self("GET", f"/api/runs/{run}").json()

    def ended(self, run):
        return wait_for(lambda: (found := self.run(run))["state"] not in ("queued", "running") and found, 300)

    def close(self):
        self.queue.close()
        self._loop.call_soon_threadsafe(self._loop.stop)


@pytest.fixture
def service(tmp_path):
    with contextlib.closing(Service(tmp_path)) as opened:
        yield opened


@pytest.fixture
def endless(monkeypatch):
    """Makes the rating of a study named `endless` go on until it is dropped. Has the threads that are in one."""
    threads, rate = set(), routes.rating.rate

    def rate_or_spin(study):
        try:
            while study.name == "endless":
                threads.add(threading.get_ident())
                sum(range(10_000))
                checkpoint()
        finally:
            threads.discard(threading.get_ident())
        return rate(study)

    monkeypatch.setattr(routes.rating, "rate", rate_or_spin)
    return threads


@pytest.fixture
def held(monkeypatch):
    """Makes every run do nothing until it is stopped."""

    def execute(_, __, options):
        while not options.watcher.stopped.wait(0.02):
            checkpoint()

    monkeypatch.setattr(jobs, "execute", execute)


@pytest.mark.parametrize("path", ["/api/rate", "/api/proposal", "/api/page/design", "/api/page/sheets/rate"])
@pytest.mark.parametrize(
    "study",
    [
        {"services": SERVICES, "machine": MACHINE, "control": {"meet": "flow"}},
        {"services": [SERVICES[0] | {"cases": CASES + [{}] * 18}], "machine": MACHINE},
        rating_study(cases=CASES, bids=BIDS),
    ],
)
def test_too_much_for_a_direct_answer_is_refused_before_it_is_read(service, monkeypatch, path, study):
    monkeypatch.setattr("optimizer.web.bodies.from_document", None)
    answer = service("POST", path, study)
    assert (answer.status_code, "/api/runs" in answer.json()["error"]["fix"]) == (422, True)


def test_studies_side_by_side_count_together(service):
    studies = [rating_study(cases=CASES, control={"meet": "flow"})] * 2
    assert "260 ratings" in service("POST", "/api/page/compare", {"studies": studies}).json()["error"]["fault"]


def test_work_that_the_count_missed_ends_at_its_time(service, endless, monkeypatch):
    monkeypatch.setattr(turns, "MAX_SECONDS", 0.3)
    answer = service("POST", "/api/rate", rating_study(name="endless"))
    assert (answer.status_code, "/api/runs" in answer.json()["error"]["fix"]) == (422, True)


def test_a_flood_holds_up_no_rating_and_ends_with_the_service(service, endless, monkeypatch):
    monkeypatch.setattr(turns, "MAX_REQUESTS", 45)
    flood = [service.send("POST", "/api/rate", rating_study(name="endless", cases=CASES[:3])) for _ in range(50)]
    next(concurrent.futures.as_completed(flood, 100))
    assert service("POST", "/api/rate", rating_study()).json()["design"]["brake_power_W"] > 0
    assert service("GET", "/api/runs").json() == []
    service.queue.closing.set()
    assert {answer.result(100).status_code for answer in flood} == {429, 503}
    assert not endless


def test_work_is_dropped_once_its_client_has_gone(service, endless, monkeypatch):
    monkeypatch.setattr(turns, "MAX_SECONDS", 1e6)
    messages = [{"type": "http.request", "body": json.dumps(rating_study(name="endless")).encode()}]

    async def receive():
        while not messages:
            await asyncio.sleep(0.01)
        return messages.pop()

    scope = {"type": "http", "method": "POST", "path": "/api/rate", "query_string": b""}
    request = service.begin(
        service.app(scope | {"headers": [(b"host", b"localhost")]}, receive, lambda _: asyncio.sleep(0))
    )
    wait_for(lambda: endless)
    messages.append({"type": "http.disconnect"})
    request.result(100)
    assert not endless


def test_a_check_that_takes_long_is_left_to_the_run(service, monkeypatch):
    def slow_check(study, _):
        began = time.thread_time()
        while time.thread_time() - began < 0.5:
            checkpoint()
        study.require_machine("a rating")

    monkeypatch.setattr(queue, "seconds_to_check", lambda *_: 0.0)
    monkeypatch.setattr(jobs, "check_sweep", slow_check)
    run = service.ended(service.submit(search_study(sweep={"duty.flow": ["5 MMSCFD"]}), "sweep"))
    assert (run["state"], "a rating needs it" in run["progress"]["message"]) == ("failed", True)


def test_short_runs_pass_long_ones_which_know_their_place_and_outlast_a_restart(tmp_path, held):
    with contextlib.closing(Service(tmp_path)) as service:
        long = [service.submit(search_study(), "optimize", time="1h") for _ in range(8)]
        short = [service.submit(search_study(), "optimize", trials=8), service.submit(rating_study())]
        assert [service.run(run)["state"] for run in short] == ["running", "running"]
        assert [service.run(run)["place"] for run in long] == [None] * 6 + [1, 2]
        refused = [service("DELETE", f"/api/runs/{long[0]}"), service("POST", f"/api/runs/{long[0]}/resume")]
        assert [answer.status_code for answer in refused] == [409, 409]
        stopped = service("POST", f"/api/runs/{long[0]}/cancel").json()
        assert stopped["stopping"] or stopped["state"] == "cancelled"
        wait_for(lambda: service.run(long[7])["place"] == 1)
        assert service("POST", f"/api/runs/{long[0]}/resume", {"time": "2h"}).json()["place"] == 2
        service("POST", f"/api/runs/{long[1]}/cancel")
        service.ended(long[1])
    with contextlib.closing(Service(tmp_path)) as service:
        states = {run["id"]: run["state"] for run in service("GET", "/api/runs").json()}
        assert [states[run] for run in long] == ["running", "cancelled", *["running"] * 5, "queued"]
        assert service.queue.folder(long[0]).manifest["options"]["seconds"] == 7200


@pytest.mark.slow
def test_all_runs_are_searched_paged_removed_and_brought_back(service, tmp_path):
    project = {"engineer": "Åsa Öberg", "reference": "Q/10 42", "revision": "B"}
    oldest = service.submit(rating_study(name="North booster", project=project))
    other = service.submit(rating_study(name="South booster"))
    before, _ = service.ended(oldest), service.ended(other)
    for number in range(205):
        shutil.copytree(
            tmp_path / other, tmp_path / f"copy-{number:03}", ignore=shutil.ignore_patterns("re*", "*.html")
        )
    (tmp_path / "damaged").mkdir()
    (tmp_path / "damaged" / "run.json").write_text("{", encoding="utf-8")

    def ids(query):
        return [run["id"] for run in service("GET", f"/api/runs?{query}").json()]

    assert (len(ids("")), ids("")[-1]) == (207, oldest)
    assert (ids("q=BOOSTER öberg"), ids("q=south öberg"), ids("q=engineer")) == ([oldest], [], [])
    page = service("GET", "/api/runs?q=south&offset=200&limit=4").json()
    assert ([run["id"] for run in page["runs"]], page["total"]) == (ids("")[200:204], 206)
    assert service("GET", "/api/runs?limit=-1").json()["error"]["key"] == "limit"
    name = service("GET", before["result"]["files"]["report"]).headers["content-disposition"]
    assert name == 'attachment; filename="Q-10-42-rev-B-report.html"'

    assert service("DELETE", f"/api/bin/{oldest}").status_code == 404  # only what is in the bin can be deleted
    back = service("DELETE", f"/api/runs/{oldest}").json()["restore"]
    assert (ids("q=north"), service("GET", f"/api/runs/{oldest}").status_code) == ([], 404)
    assert [run["id"] for run in service("GET", "/api/bin").json()] == [oldest]
    assert [service("POST", back).status_code for _ in range(2)] == [200, 404]
    assert service.run(oldest) == before
    service("DELETE", f"/api/runs/{other}")
    assert service("DELETE", f"/api/bin/{other}").status_code == 200
    assert not list(tmp_path.rglob(other))


def test_a_search_goes_on_to_a_new_total_and_is_listed_with_its_recommended_design(service, monkeypatch):
    run = service.submit(ONE_STAGE, "optimize", trials=3)
    assert service.ended(run)["result"]["search"]["trials"] == 3
    for body in ({"trials": 2}, {"trials": 100_001}, {"time": "25h"}, {"seed": 1}):
        assert service("POST", f"/api/runs/{run}/resume", body).json()["error"]["key"] == next(iter(body))
    search = jobs.run_search

    def with_another_leader(study, folder, tracker, *others, **options):
        result = search(study, folder, tracker, *others, **options)
        tracker.improved(1.0, lambda _: "the runner-up's")
        return result

    monkeypatch.setattr(jobs, "run_search", with_another_leader)
    assert service("POST", f"/api/runs/{run}/resume", {"trials": 5}).json()["state"] == "running"
    assert service.ended(run)["result"]["search"]["trials"] == 5
    (listed,) = service("GET", "/api/runs").json()
    assert (
        service("GET", f"/api/page/runs/{run}").json()["designs"][0]["label"].endswith(listed["progress"]["best_text"])
    )


@pytest.mark.parametrize(
    "pair", [("", "B"), ("A", "B"), ("Z", "AA"), ("c", "d"), ("09", "10"), ("P1", "P2"), ("draft", "draft B")]
)
def test_the_next_revision(pair):
    assert next_revision(pair[0]) == pair[1]


@pytest.mark.slow
def test_a_restart_reads_only_the_runs_that_have_changed(tmp_path, monkeypatch):
    monkeypatch.setattr(run_index, "_SETTLING_NS", -1)
    with contextlib.closing(Service(tmp_path)) as service:
        same, retyped, gone = (service.submit(rating_study(name=name)) for name in ("Same", "Retyped", "Gone"))
        for run in (same, retyped, gone):
            service.ended(run)
        service("POST", f"/api/page/runs/{retyped}/edits/heading/name", {"text": "Once"})
        before = {run["id"]: run for run in service("GET", "/api/runs").json()}
    Edits(service.queue.folder(retyped)).change_heading(lambda heading: heading | {"name": "Twice"})
    shutil.rmtree(tmp_path / gone)
    read, progress_of = [], run_index.progress_of
    monkeypatch.setattr(run_index, "progress_of", lambda folder: read.append(folder.path.name) or progress_of(folder))
    with contextlib.closing(Service(tmp_path)) as service:
        assert service("GET", "/api/runs").json() == [before[retyped] | {"name": "Twice"}, before[same]]
    assert read == [retyped]


def test_the_faults_of_the_options_come_with_those_of_the_study(service):
    study = search_study(duty={"flow": "6", "suction_temperature": "hot"})
    answer = service("POST", "/api/runs", {"command": "optimize", "study": study, "options": {"trials": 0, "time": 5}})
    keys = {fault["key"] for fault in answer.json()["error"]["errors"]}
    assert keys == {"options.trials", "options.time", "duty.flow", "duty.suction_temperature"}
