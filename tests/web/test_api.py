"""The HTTP API, against a real service on loopback."""

import concurrent.futures
import contextlib
import io
import json
import re
import subprocess
import sys
import zipfile

import httpx
import psutil
import pytest
from browsing import TOKEN
from processes import Processes, logged, wait_for
from sites import SITES, enquiries_study

from optimizer.study.load import load
from optimizer.web import queue
from support import RECIPOPT, ROOT, rate, rating_study, search_study

SMALL_SEARCH = search_study(search={"stages": 3, "cylinders_per_stage": 1}, duty={"flow": "3 MMSCFD"}, practice="none")


def serve(processes, *options):
    process = processes.recipopt("serve", "--port", 0, "--data", "data", *options)
    address = wait_for(lambda: re.search(r"Serving on (\S+)/", process.errors()))[1]
    return process, processes.enter_context(httpx.Client(base_url=address, trust_env=False, timeout=120))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("service")


@pytest.fixture(scope="module")
def client(folder):
    with Processes(folder) as processes:
        process, client = serve(processes, "--workers", 2)
        yield client
        process.terminate()  # a service with workers ends cleanly
        assert process.wait(60) == 0 or sys.platform == "win32"


def submit(client, study, command="optimize", **options):
    answer = client.post("/api/runs", json={"command": command, "study": study, "options": options})
    assert answer.status_code == 202, answer.text
    return answer.json()["id"]


def reach(client, run, *states):
    return wait_for(lambda: (found := client.get(f"/api/runs/{run}").json())["state"] in states and found)


def test_rate_gives_the_json_of_the_command_line(client):
    assert client.post("/api/rate", json=rating_study()).json() == json.loads(json.dumps(rate(rating_study())))
    assert client.get("/api/health").json()["status"] == "ok"


def test_an_option_that_has_no_effect_is_named(client):
    done = reach(client, submit(client, rating_study(), "rate", patience=5, time="1h"), "done")
    ignored = [text.split()[0] for text in done["result"]["warnings"] if "ignored" in text]
    assert sorted(ignored) == ["--patience", "--time"]


@pytest.mark.cluster
def test_a_long_run_holds_up_neither_ratings_nor_a_short_search_and_can_be_cancelled(client):
    long = submit(client, search_study(), time="1h")
    wait_for(lambda: client.get(f"/api/runs/{long}").json()["progress"]["best"])
    studies = [rating_study(duty={"suction_pressure": f"{40 + n} psig"}) for n in range(20)]
    with concurrent.futures.ThreadPoolExecutor(20) as pool:
        answers = list(pool.map(lambda study: client.post("/api/rate", json=study).json()["design"], studies))
    assert answers == [rate(study)["design"] for study in studies]
    short = reach(client, submit(client, SMALL_SEARCH, trials=8), "done", "failed")
    assert short["result"]["design"]["feasible"]
    assert client.get(f"/api/runs/{long}").json()["state"] == "running"
    client.post(f"/api/runs/{long}/cancel")
    assert reach(client, long, "cancelled", "done", "failed")["result"]["state"] == "stopped"
    assert {entry["id"]: entry["state"] for entry in client.get("/api/runs").json()}[long] == "cancelled"
    assert "Recommended" in client.get(short["result"]["files"]["report"]).text


@pytest.mark.slow
def test_a_calibration_takes_its_readings_as_rows_and_serves_the_fitted_study(client, folder):
    study = load(ROOT / "studies" / "field_readings.yaml").document
    run = submit(client, study, "calibrate")
    result = reach(client, run, "done", "failed")["result"]
    assert result["fit"]["suspects"] == ["reading 7"]
    (folder / "fitted.yaml").write_bytes(client.get(result["files"]["calibrated"]).content)
    assert load(folder / "fitted.yaml").typed.calibration.fitted.readings == 10
    assert "parity_flow" in [chart["name"] for chart in client.get(f"/api/page/runs/{run}").json()["charts"]]
    named = client.post("/api/runs", json={"command": "calibrate", "study": study | {"readings": "log.csv"}})
    assert (named.status_code, named.json()["error"]["key"]) == (422, "readings")
    assert "names a file" in named.json()["error"]["fault"]


@pytest.mark.slow
def test_a_fleet_takes_its_sites_as_rows_and_serves_their_proposals(client, folder):
    study = enquiries_study([SITES[0] | {"name": "Süd"}, {"name": "Typo", "flow": "2 psig"}], fleet={"packages": 1})
    run = submit(client, study)
    result = reach(client, run, "done", "failed")["result"]
    assert ([one["serves"] for one in result["fleet"]["packages"]], result["fleet"]["unserved"]) == (
        [["Süd"]],
        ["Typo"],
    )
    proposals = zipfile.ZipFile(io.BytesIO(client.get(result["files"]["proposals_zip"]).content))
    assert proposals.namelist() == ["001-Süd.html"]
    own = result["enquiries"][0]
    assert client.get(own["proposal"]).content == proposals.read("001-Süd.html")
    assert "machine:" in client.get(own["study"]).text
    assert {client.get(address).status_code for address in result["files"].values()} == {200}
    assert str(folder) not in json.dumps(result)
    assert "1 package for 1 of 2 sites" in client.get(f"/api/page/runs/{run}").json()["story"]["verdict"]
    named = client.post("/api/runs", json={"command": "optimize", "study": study | {"enquiries": "sites.csv"}})
    assert (named.status_code, named.json()["error"]["key"]) == (422, "enquiries")


def test_downloads_stay_inside_their_run(client, folder):
    run = submit(client, rating_study(), "rate")
    reach(client, run, "done")
    (folder / "secret.txt").write_text("secret", encoding="utf-8")
    (folder / "data" / run / "best.yaml").symlink_to(folder / "secret.txt")
    for name in ("..%2F..%2Fsecret.txt", "%2e%2e", "..%5Csecret.txt", "run.lock", "best.yaml", "x%00"):
        assert client.get(f"/api/runs/{run}/files/{name}").status_code == 404
    assert client.get("/api/runs/%2e%2e/files/report.html").status_code == 404
    assert client.get("/api/runs/none/files/001-North.html").status_code == 404
    answer = client.get(f"/api/runs/{run}/files/report.html")
    assert answer.headers["content-disposition"].startswith("attachment")
    assert str(folder) not in client.get(f"/api/runs/{run}").text


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"study": search_study(duty={"suction_pressure": "50 psi"})}, "duty.suction_pressure"),
        ({"study": search_study(gas={"file": "secret.txt"})}, "gas.file"),
        ({"study": search_study(cases=[{"gas": {"file": "secret.txt"}}])}, "cases[0].gas.file"),
        ({"study": search_study(catalog={"file": "secret.txt"})}, "catalog.file"),
        ({"study": search_study(cluster="tcp://127.0.0.1:1")}, "cluster"),
        ({"study": search_study(cases=[{}] * 13)}, "cases"),
        ({"study": {"services": [{"cases": [{"name": f"{own} {n}"} for n in range(7)]} for own in "ab"]}}, "services"),
        ({"study": "secret.txt"}, "study"),
        ({"options": {"cluster": "dask_cluster.yaml"}}, "options.cluster"),
        ({"options": {"out": "elsewhere"}}, "options.out"),
        ({"options": {"trials": 100_001}}, "options.trials"),
        ({"options": {"time": "25h"}}, "options.time"),
        ({"command": "serve"}, "command"),
        (
            {
                "command": "sweep",
                "study": rating_study(sweep={"machine.speed": {"min": "1 rpm", "max": "9 rpm", "points": 5_000_001}}),
            },
            "sweep",
        ),
        ({"command": "sweep", "study": search_study(sweep={"gas.file": ["secret.txt"]})}, "sweep.gas.file"),
    ],
)
def test_faults_are_422_with_the_key_and_the_fix(client, changes, key):
    answer = client.post("/api/runs", json={"command": "optimize", "study": search_study()} | changes)
    assert (answer.status_code, answer.json()["error"]["key"]) == (422, key)
    assert answer.json()["error"]["fix"]


def test_a_table_that_is_there_and_sound_is_still_not_read(client, folder):
    analysis = folder / "gas.csv"
    analysis.write_text("component,mol %\nmethane,90\nethane,10\n", encoding="utf-8")
    study = rating_study(gas={"file": str(analysis)})
    assert load(study).services[0].cases[0].path.gas.components == ("methane", "ethane")
    answer = client.post("/api/rate", json=study)
    assert (answer.status_code, answer.json()["error"]["key"]) == (422, "gas.file")


@pytest.mark.parametrize(
    "body", [b"", b"[1]", b"{" * 100_000, b'{"gas": NaN}', b'{"a": 1, "a": 2}', b"\xff\xfe\x00", b'{"\\ud800": 1}']
)
def test_a_body_that_is_no_study_is_422(client, body):
    assert client.post("/api/rate", content=body).status_code == 422


def test_a_large_body_is_413_whether_or_not_it_says_so(client):
    assert client.post("/api/rate", content=b" " * 2_000_001).status_code == 413
    assert client.post("/api/rate", content=iter([b" " * 500_001] * 4)).status_code == 413


def test_host_and_origin_are_checked(client):
    assert client.get("/api/runs", headers={"Host": "rebound.example"}).status_code == 403
    assert client.get("/api/runs", headers={"Host": "localhost.example"}).status_code == 403
    assert client.get("/api/runs", headers={"Host": "localhost:1"}).status_code == 200
    assert client.post("/api/rate", json=rating_study(), headers={"Origin": "http://other.example"}).status_code == 403
    assert (
        client.post("/api/rate", json=rating_study(), headers={"Origin": str(client.base_url).rstrip("/")}).status_code
        == 200
    )


def test_another_address_needs_a_token_and_a_token_is_required_once_set(tmp_path, site):
    refused = subprocess.run(
        [*RECIPOPT, "serve", "--host", "0.0.0.0"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=100,
        check=False,
    )
    assert (refused.returncode, "needs a token" in refused.stderr) == (2, True)
    with httpx.Client(base_url=site.base_url, trust_env=False, timeout=120) as client:
        codes = [
            client.get("/api/runs", headers=h).status_code
            for h in ({}, {"Authorization": "Bearer no"}, {"Authorization": f"Bearer {TOKEN}"})
        ]
        assert codes == [401, 401, 200]
        assert client.get("/").status_code == 200


def test_a_full_queue_is_429_and_a_waiting_run_can_be_cancelled(tmp_path, monkeypatch):
    import asyncio

    from optimizer.web.app import create_app

    runs = queue.RunQueue(tmp_path, None)
    monkeypatch.setattr(queue, "MAX_RUNNING", 1)
    monkeypatch.setattr(queue, "MAX_WAITING", 2)
    monkeypatch.setattr(queue.jobs, "execute", lambda _, __, options: options.watcher.stopped.wait(100))

    async def ask():
        transport = httpx.ASGITransport(create_app(runs))
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as client:
            answers = [
                await client.post("/api/runs", json={"command": "optimize", "study": search_study()}) for _ in range(4)
            ]
            assert [answer.status_code for answer in answers] == [202, 202, 202, 429]
            waiting = answers[2].json()["id"]
            assert (await client.get(f"/api/runs/{waiting}")).json()["state"] == "queued"
            assert (await client.post(f"/api/runs/{waiting}/cancel")).json()["state"] == "cancelled"

    # The browser tests may own this thread's event loop. Left open, the queue would start its waiting run for real.
    with contextlib.closing(runs), concurrent.futures.ThreadPoolExecutor(1) as pool:
        pool.submit(asyncio.run, ask()).result()


@pytest.mark.cluster
@pytest.mark.skipif(sys.platform == "win32", reason="SIGTERM cannot be caught there")
def test_on_dask_workers_no_run_is_lost_to_kill_9_or_to_sigterm(tmp_path):
    trials, data = 32, tmp_path / "data"
    with Processes(tmp_path) as processes:
        process, client = serve(processes, "--workers", 2)
        finished = reach(client, submit(client, rating_study(), "rate"), "done")
        searches = [submit(client, SMALL_SEARCH, trials=trials) for _ in range(2)]
        endless = submit(client, search_study(), time="1h")
        wait_for(lambda: logged(data / searches[0]) >= 5)
        assert client.get(f"/api/runs/{endless}").json()["state"] == "running"
        workers = psutil.Process(process.pid).children(recursive=True)
        assert len(workers) >= 2
        process.kill()
        process.wait()
        assert logged(data / searches[0]) < trials
        for worker in workers:
            with contextlib.suppress(psutil.Error):
                worker.kill()

        process, client = serve(processes, "--workers", 2)
        assert client.get(f"/api/runs/{finished['id']}").json() == finished
        results = [reach(client, run, "done", "failed")["result"] for run in searches]
        assert [result["search"]["trials"] for result in results] == [trials, trials]
        assert results[0]["design"] == results[1]["design"]  # wherever each was cut off
        assert load(data / searches[0] / "best.yaml").has_machine
        before = wait_for(lambda: logged(data / endless))
        process.terminate()
        assert process.wait(60) == 0

        process, client = serve(processes, "--workers", 0)
        wait_for(lambda: logged(data / endless) > before)
        assert client.get(f"/api/runs/{endless}").json()["state"] == "running"


@pytest.mark.slow
def test_schemathesis_finds_no_server_error(client, folder):
    address = str(client.base_url).rstrip("/")
    assert (
        "suction_pressure" in client.get("/openapi.json").json()["components"]["schemas"]["DutySection"]["properties"]
    )
    options = [
        "--checks",
        "not_a_server_error",
        "--seed",
        "1",
        "--max-examples",
        "20",
        "--phases",
        "fuzzing",
        "--generation-database",
        "none",
    ]
    command = [
        sys.executable,
        "-m",
        "schemathesis.cli",
        "run",
        f"{address}/openapi.json",
        *options,
        "--suppress-health-check",
        "all",
    ]
    done = subprocess.run(
        command, cwd=folder, capture_output=True, encoding="utf-8", errors="replace", timeout=250, check=False
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-1000:]
    assert re.search(r"Tested: 16\b", done.stdout)
