"""Ratings over HTTP on loopback: alone, and from 20 clients at once while a search runs.

python -m benchmarks.service
"""

import concurrent.futures
import contextlib
import socket
import subprocess
import tempfile
import time

import httpx
import numpy as np

import optimizer
from benchmarks.running import RECIPOPT, example, header, row

CLIENTS, EACH = 20, 5


def study_at(number):
    study = example("operating_map", sweep=None, uncertainty=None)
    return study | {"duty": study["duty"] | {"suction_pressure": f"{40 + number / 5} psig"}}


def ask(client, study):
    began = time.perf_counter()
    answer = client.post("/api/rate", json=study).raise_for_status().json()
    return time.perf_counter() - began, answer["design"]["brake_power_W"]


def measure(client):
    studies = [study_at(number) for number in range(CLIENTS * EACH)]
    expected = [optimizer.summary(optimizer.rate(study))["design"]["brake_power_W"] for study in studies]
    ask(client, study_at(-1))
    alone = [ask(client, study) for study in studies]
    request = {"command": "optimize", "study": example("gas_gathering"), "options": {"time": "10min"}}
    run = "/api/runs/" + client.post("/api/runs", json=request).raise_for_status().json()["id"]
    while not (client.get(run).json()["progress"] or {}).get("done"):
        time.sleep(0.2)
    with concurrent.futures.ThreadPoolExecutor(CLIENTS) as pool:
        crowd = list(pool.map(lambda study: ask(client, study), studies))
    assert client.get(run).json()["state"] == "running"
    header("Ratings over HTTP", "Median, ms", "95th percentile, ms", "Right answers")
    for label, answers in (("One client", alone), (f"{CLIENTS} clients, while a search runs", crowd)):
        seconds, powers = np.array(answers).T
        right = np.isclose(powers, expected, rtol=1e-9).sum()
        row(label, *(f"{1e3 * np.percentile(seconds, p):.0f}" for p in (50, 95)), f"{right} of {len(powers)}")


def main():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    with (
        tempfile.TemporaryDirectory() as folder,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False) as client,
    ):
        command = [*RECIPOPT, "serve", "--port", str(port), "--data", folder]
        server = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        try:
            while server.poll() is None:
                with contextlib.suppress(httpx.ConnectError):
                    client.get("/api/health")
                    break
                time.sleep(0.2)
            measure(client)
        finally:
            server.terminate()
            server.wait()


if __name__ == "__main__":
    main()
