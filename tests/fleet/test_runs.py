"""Runs with enquiries, and with a fleet."""

import csv
import itertools
import json
import math
import re
import shutil
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xarray as xr
from sites import CATALOG, SITES, enquiries_study

import optimizer
from optimizer import InputError
from optimizer.fleet import choice, selection
from optimizer.runs.progress import Watcher
from support import HP, cli, cli_here, merged, rate, run, searched, write

IMPOSSIBLE = {"name": "Too much", "suction_pressure": "1 psig", "flow": "400 MMSCFD"}
FAULTY = {"name": "=Typo", "suction_pressure": "100 degF", "flow": "2 MMSCFD"}
ROWS = [FAULTY, *SITES[:2], IMPOSSIBLE, *SITES[2:]]
MOTOR = {"motor": "60 Hz", "variable_speed": True}


def alone(site, **changes):
    """One site's study, put together here."""
    duty = {key: site[key] for key in ("suction_pressure", "flow")}
    own = {"duty": duty, "site": {"elevation": site.get("elevation", "0 ft")}} | {
        k: site[k] for k in site if k == "gas"
    }
    return merged(enquiries_study(None, **own), changes)


def answer_of(output):
    """What does not depend on where and when it was run."""
    rows = [{key: one[key] for key in one if key not in ("proposal", "study")} for one in output["enquiries"]]
    return rows, output.get("fleet")


class StopAt(Watcher):
    def __init__(self, done):
        super().__init__()
        self._done = done

    def update(self, progress):
        if progress.done >= self._done:
            self.stopped.set()


@pytest.fixture(scope="module")
def enquiries(tmp_path_factory):
    return run("optimize", enquiries_study(ROWS), tmp_path_factory.mktemp("enquiries"))


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    return run("optimize", enquiries_study(ROWS, fleet={"packages": 2}), tmp_path_factory.mktemp("fleet"))


def test_each_enquiry_gets_what_optimize_gives_it_alone(enquiries):
    states = [one["status"] for one in enquiries["enquiries"]]
    assert states == ["faulty", "selected", "selected", "impossible", "selected", "selected"]
    assert [one["design"] is None for one in enquiries["enquiries"]] == [state != "selected" for state in states]
    assert enquiries["enquiries"][0]["why"].startswith("enquiries[0].suction_pressure: ")
    for site, one in ((SITES[1], enquiries["enquiries"][2]), (SITES[2], enquiries["enquiries"][4])):
        own = searched(alone(site))["design"]
        assert (one["name"], one["design"]["machine"]) == (site["name"], own["machine"])
        assert one["design"]["objectives"] == own["objectives"]


@pytest.mark.parametrize("kind", ["enquiries", "fleet"])
def test_the_files_say_what_the_json_does(kind, request):
    output = request.getfixturevalue(kind)
    files, rows = output["files"], output["enquiries"]
    with Path(files["csv"]).open(encoding="utf-8-sig") as stream:
        table = list(csv.DictReader(stream))
    dataset = xr.load_dataset(files["results"])
    assert list(dataset["enquiry"].values) == [one["name"] for one in rows]
    assert (table[0]["name"], openpyxl.load_workbook(files["workbook"])["Data"]["A2"].data_type) == ("'=Typo", "s")
    for given, one, line in zip(ROWS, rows, table, strict=True):
        if design := one["design"]:
            own = dataset.sel(enquiry=one["name"])
            assert float(line["suction [psig]"]) == pytest.approx(float(given["suction_pressure"].split()[0]))
            assert float(line["flow [MMSCFD]"]) == pytest.approx(float(given["flow"].split()[0]))
            assert float(line["power [hp]"]) * HP == pytest.approx(design["brake_power_W"], rel=1e-6)
            assert own["brake_power"].item() == pytest.approx(design["brake_power_W"], rel=1e-5)
            assert own["life_cycle_cost"].item() == pytest.approx(design["objectives"]["life_cycle_cost"], rel=1e-5)
            assert one["name"] in Path(one["proposal"]).read_text(encoding="utf-8")
            rated = rate(one["study"])["design"]
            assert (rated["feasible"], rated["objectives"]["life_cycle_cost"]) == (
                True,
                pytest.approx(design["objectives"]["life_cycle_cost"], rel=1e-5),
            )
    assert zipfile.ZipFile(files["proposals_zip"]).namelist() == [Path(o["proposal"]).name for o in rows if o["design"]]
    assert all(one["name"] in Path(files["report"]).read_text(encoding="utf-8") for one in rows)


def test_a_package_has_one_machine_and_one_driver_at_all_its_sites(fleet):
    found, rows = fleet["fleet"], {one["name"]: one for one in fleet["enquiries"]}
    assert (len(found["packages"]), found["unserved"]) == (2, ["=Typo", "Too much"])
    for number, package in enumerate(found["packages"], start=1):
        designs = [rows[name]["design"] for name in package["serves"]]
        assert {rows[name]["package"] for name in package["serves"]} == {number}
        assert {design["driver"]["rated_power_W"] for design in designs} == {designs[0]["driver"]["rated_power_W"]}
        assert designs[0]["driver"]["rated_power_W"] == pytest.approx(package["driver_power_W"])
        for design in designs:
            assert [stage["bore_m"] for stage in design["stages"]] == pytest.approx(package["bores_m"])
            assert design["driver"]["load"] <= 1 / 1.1
            assert {rule["met"] for rule in design["practice"]} == {True}
            assert design["mass_flow_kg_s"] >= design["wanted_flow_kg_s"] * (1 - 1e-4)
        costs = [design["objectives"]["life_cycle_cost"] for design in designs]
        assert package["life_cycle_cost"] == pytest.approx(sum(costs), rel=1e-8)
    assert found["life_cycle_cost"] == pytest.approx(sum(one["life_cycle_cost"] for one in found["packages"]))


def cost_by_rating(site, parts, layout, power, rated_speed):
    """What `rate` makes of a candidate at a site; infinite if it does not serve."""
    frame, stock = CATALOG["frames"][0], {one["name"]: one for one in CATALOG["cylinders"]}
    cylinders = [
        {
            "stage": stage,
            "count": int(count),
            "clearance": {"head": "20 %", "crank": "22 %"},
            "pocket": {"size": "45 %"},
        }
        | {key: stock[name][key] for key in ("bore", "mawp")}
        for stage, (name, count) in enumerate(zip(parts.split(", "), layout.split("-"), strict=True), start=1)
    ]
    sizes = {key: frame[key] for key in ("stroke", "rod_diameter")}
    machine = sizes | {"speed": "1200 rpm", "frame": {k: frame[k] for k in frame if k not in sizes}}
    control = {"meet": "flow", "speed": {"min": f"{0.65 * 1200} rpm", "max": "1200 rpm"}}  # as practice has it
    study = alone(site, catalog=None, search=None, control=control, driver=MOTOR)
    try:
        design = rate(study | {"machine": machine | {"cylinders": cylinders}})["design"]
    except InputError:
        return math.inf
    torque_share = min(design["speed_rpm"] / rated_speed, 1)
    delivers = design["mass_flow_kg_s"] >= design["wanted_flow_kg_s"] * (1 - 1e-4)
    is_sound = design["feasible"] and all(rule["met"] for rule in design["practice"])
    is_sound &= design["speed_rpm"] <= 1.2 * rated_speed
    if not (is_sound and delivers and 1.1 * design["brake_power_W"] <= power * torque_share * (1 + 1e-9)):
        return math.inf
    as_set = {"machine": design["machine"], "driver": MOTOR | {"power": f"{power} W", "speed": f"{rated_speed} rpm"}}
    return rate(merged(study, {"control": None}) | as_set)["design"]["objectives"]["life_cycle_cost"]


@pytest.mark.slow
def test_the_fleet_equals_a_brute_force_on_plain_ratings(fleet):
    stored = xr.load_dataset(fleet["files"]["results"])
    columns = (
        stored[f"candidate_{name}"].values.tolist() for name in ("cylinders", "layout", "driver_power", "driver_speed")
    )
    costs = [[cost_by_rating(site, *candidate) for site in SITES] for candidate in zip(*columns, strict=True)]
    assert len(costs) == fleet["fleet"]["candidates"] > 4
    for one in fleet["fleet"]["by_packages"]:
        each = ([*map(min, zip(*chosen, strict=True))] for chosen in itertools.combinations(costs, one["packages"]))
        left, least = min((own.count(math.inf), sum(filter(math.isfinite, own))) for own in each)
        assert (one["served"], one["life_cycle_cost"]) == (len(SITES) - left, pytest.approx(least, rel=1e-4))
    totals = [one["life_cycle_cost"] for one in fleet["fleet"]["by_packages"]]
    assert totals[0] > totals[1] == fleet["fleet"]["life_cycle_cost"] >= totals[2] >= totals[3]


@pytest.mark.slow
def test_a_choice_that_is_not_proven_says_so(fleet, tmp_path, monkeypatch):
    assert "choice is optimal over" in Path(fleet["files"]["report"]).read_text(encoding="utf-8")
    folder, choose = shutil.copytree(fleet["files"]["run"], tmp_path / "run"), choice.choose
    log = (folder / "tasks.jsonl").read_text(encoding="utf-8")
    (folder / "tasks.jsonl").write_text(log[: log.rindex("\n", 0, log.index('"choice of')) + 1], encoding="utf-8")
    monkeypatch.setattr(
        choice, "choose", lambda costs, most: choose(costs, most)._replace(more_served=most % 2, saving=0.01231)
    )
    output = optimizer.summary(optimizer.resume(folder, workers=0))
    one, two, *_ = output["fleet"]["by_packages"]
    assert (one["more_served_at_most"], "more_served_at_most" in two, two["saving_at_most"]) == (1, False, 0.01231)
    report = Path(output["files"]["report"]).read_text(encoding="utf-8")
    assert "choice is optimal" not in report
    assert "not proven. Another may cost up to 1.24 % less" in report
    assert "Not proven for 1: another choice may serve up to 1 more site, or cost up to 1.24 % less." in report


@pytest.mark.slow
def test_a_fleet_that_is_stopped_in_every_step_ends_as_one_that_was_not(fleet, tmp_path, monkeypatch):
    optimizer.optimize(enquiries_study(ROWS, fleet={"packages": 2}), out=tmp_path, workers=0, watcher=StopAt(3))
    first = optimizer.summary(optimizer.open_run(tmp_path))
    assert (first["state"], "fleet" in first, first["enquiries"][-1]["status"]) == ("stopped", False, "pending")
    assert (optimizer.status(tmp_path)["state"], optimizer.status(tmp_path)["progress"]["done"]) == ("stopped", 3)
    own_best = [Path(one["proposal"]) for one in first["enquiries"] if one["design"]]
    assert sorted((tmp_path / "proposals").iterdir()) == own_best != []
    total = fleet["search"]["trials"]
    monkeypatch.setattr("optimizer.workflows.fleet._LAST_STEP_GRACE", 0)
    for done in (7, 11, total - 6, total - 4):
        stopped = optimizer.summary(optimizer.resume(tmp_path, workers=0, watcher=StopAt(done)))
        assert stopped["state"] == "stopped"
        assert all(Path(one["proposal"]).is_file() for one in stopped["enquiries"] if one["design"])
    verdict = re.search('class="verdict">(.*)</p>', (tmp_path / "report.html").read_text(encoding="utf-8"))[1]
    assert re.search(
        r"4 of 6 sites.* no proposal yet for \d .* leaves 1 without .* and 1 with a fault in the row.$", verdict
    )
    monkeypatch.setattr("optimizer.workflows.fleet._LAST_STEP_GRACE", 100)
    stopped = optimizer.summary(optimizer.resume(tmp_path, workers=0, watcher=StopAt(0)))
    assert [bool(one["proposal"]) for one in stopped["enquiries"]] == [
        bool(one["design"]) for one in fleet["enquiries"]
    ]
    with (tmp_path / "tasks.jsonl").open("ab") as log:
        log.write(b'{"step": "torn')
    last = optimizer.summary(optimizer.resume(tmp_path, workers=0))
    assert (last["state"], last["search"]["trials"], answer_of(last)) == ("done", total, answer_of(fleet))


@pytest.mark.cluster
def test_workers_give_the_same_fleet_and_the_terminal_one_screen(fleet, tmp_path):
    study = write(tmp_path / "study.yaml", enquiries_study(ROWS, fleet={"packages": 2}))
    done = cli("optimize", study, "--workers", 2, "--out", "run", cwd=tmp_path)
    lines = done.stdout.splitlines()
    assert (done.returncode, len(lines) <= 60, max(map(len, lines)) <= 100) == (0, True, True), done.stdout
    assert "Recommended: 2 packages for 4 of 6 sites" in done.stdout
    assert answer_of(json.loads((tmp_path / "run" / "result.json").read_text())) == answer_of(fleet)


@pytest.mark.slow
def test_a_run_that_is_out_of_time_says_so_and_goes_on_to_the_same_end(enquiries, tmp_path):
    short = run("optimize", enquiries_study(ROWS), tmp_path, time=1e-3, patience=5)
    assert (short["state"], short["enquiries"][-1]["status"]) == ("stopped", "pending")
    assert any(warning.startswith("--patience is ignored") for warning in short["warnings"])
    assert answer_of(optimizer.summary(optimizer.resume(tmp_path, workers=0))) == answer_of(enquiries)


def test_a_moved_run_opens_and_writes_its_proposals_again(fleet, tmp_path):
    moved = shutil.copytree(fleet["files"]["run"], tmp_path / "moved")
    before = Path(fleet["enquiries"][1]["proposal"])
    shutil.rmtree(moved / "proposals")
    optimizer.rebuild_report(moved)
    opened = optimizer.open_run(moved)
    after = Path(optimizer.summary(opened)["enquiries"][1]["proposal"])
    assert (after.parent.parent, after.read_bytes()) == (moved, before.read_bytes())
    assert set(optimizer.figures(opened)) == {"fleet_cost", "enquiries"}
    with pytest.raises(InputError, match="--design: picks from a short list"):
        optimizer.rebuild_report(moved, design=2)


def test_a_task_that_fails_stops_no_other(tmp_path, monkeypatch):
    def fail_once(*_):
        monkeypatch.undo()
        raise ZeroDivisionError("on purpose")

    monkeypatch.setattr(selection, "search_from", fail_once)
    output = run("optimize", enquiries_study(SITES[:2]), tmp_path)
    assert [one["status"] for one in output["enquiries"]] == ["failed", "selected"]
    assert "ZeroDivisionError: on purpose" in output["enquiries"][0]["why"]


def test_with_no_design_at_all_the_exit_code_is_3(tmp_path):
    study = write(tmp_path / "study.yaml", enquiries_study([IMPOSSIBLE], fleet={"packages": 1}))
    done = cli_here("optimize", study, "--workers", 0, "--json", cwd=tmp_path)
    found = json.loads(done.stdout)["fleet"]
    assert (done.returncode, found["packages"], found["unserved"]) == (3, [], ["Too much"])


@pytest.mark.slow
def test_a_motor_without_a_drive_has_one_speed_at_all_sites(tmp_path):
    study = enquiries_study(SITES[:3], fleet={"packages": 1}, driver={"motor": "60 Hz"})
    designs = [one["design"] for one in run("optimize", study, tmp_path)["enquiries"] if one["design"]]
    assert (len(designs), len({design["speed_rpm"] for design in designs})) == (3, 1)


@pytest.mark.slow
def test_a_large_site_takes_several_of_a_package_where_that_is_allowed(tmp_path):
    rows = [SITES[0], SITES[0] | {"name": "Large", "flow": "11 MMSCFD"}]
    study = enquiries_study(rows, fleet={"packages": 1}, search={"parallel_units": {"min": 1, "max": 3}})
    output = run("optimize", study, tmp_path)
    units = [one["design"]["parallel_units"] for one in output["enquiries"]]
    assert units[0] == 1 < units[1]
    assert output["fleet"]["packages"][0]["units"] == sum(units)


def test_a_motor_is_sized_at_the_pole_speed_that_suits_its_site(tmp_path):
    """At 780 rpm, a motor for 1,188 rpm gives 66 % of its rating, and one for 891 rpm 88 %."""
    economics = {"driver_price": 1000, "years": 25, "discount_rate": "4 %"}  # so that a slow machine wins
    output = run("optimize", enquiries_study(SITES[3:], fleet={"packages": 1}, economics=economics), tmp_path)
    design = output["enquiries"][0]["design"]
    needed = 1.1 * design["brake_power_W"] / HP * 891 / design["speed_rpm"]
    assert 0.65 * 1200 <= design["speed_rpm"] < design["driver"]["rated_speed_rpm"] == pytest.approx(891)
    assert design["driver"]["rated_power_W"] / HP == pytest.approx(
        min(hp for hp in (150, 200, 250, 300) if hp >= needed)
    )
