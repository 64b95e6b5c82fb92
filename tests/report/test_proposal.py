"""Which design a proposal is for, what it must say, and what it must not."""

import json
import re
import shutil
from pathlib import Path

import openpyxl
import pytest
from offered import PROJECT
from printed import body_of, number, read_table
from proposal_audit import Audit
from stored_runs import STORED_RUNS

import optimizer
from optimizer import InputError
from optimizer.runs.storage.folder import RunFolder
from optimizer.study.load import load
from optimizer.workflows import jobs, proposals
from support import HP, MACHINE, RICH, cli_here, merged, rating_study, run, search_study

NOT_FOR_A_CUSTOMER = (
    r"(?i:price|cost|USD|\$|search|winner|trial|objective|short list|recommended|optim|\bbids?\b|ignored)"
    r"|recipopt|CoolProp|pyaga8|\b[a-z]+_[a-z]+\b|\b(limits|machine|driver|duty|relief)\.[a-z]"
)
GENERIC = "The catalogue is generic"
SEARCH = search_study(project=PROJECT, gas={"composition": RICH}, objectives=["specific_power", "capital_cost"])
SEARCH = merged(SEARCH, {"driver": {"slip": "2 %"}, "duty": {"discharge_pressure": "500 psig"}})


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    return run("optimize", SEARCH, tmp_path_factory.mktemp("searched"), trials=12)


def text_of(html):
    return body_of(html).text


def read(path):
    return Path(path).read_text(encoding="utf-8")


def brake_power(html):
    lines = read_table(body_of(html).find("table", table="driver")[0])[2]
    return next(number(line.cells[0]) for line in lines if line.label == "Brake power")


def test_a_search_offers_its_winner_with_no_price_and_no_word_of_the_search(searched):
    html = read(searched["files"]["proposal"])
    Audit(html, searched["design"], optimizer.check(SEARCH)).run(searched)
    assert re.search(NOT_FOR_A_CUSTOMER, " ".join(searched["warnings"]))
    assert re.search(NOT_FOR_A_CUSTOMER, " ".join(searched["assumptions"]))
    assert re.findall(NOT_FOR_A_CUSTOMER, text_of(html)) == []
    first = body_of(html).find("section", "first")[0].text
    assert "This is a prediction" in first
    assert "no maker's products" in first
    assert GENERIC not in first


@pytest.mark.slow
def test_each_entry_of_the_short_list_gets_its_own_proposal_and_data_sheet(searched):
    folder, before = Path(searched["files"]["run"]), read(searched["files"]["proposal"])
    assert len(searched["shortlist"]) > 1
    for place in range(len(searched["shortlist"]), 0, -1):
        output = jobs.report(folder, place).to_json()
        design, html = (
            output["shortlist"][place - 1]["design"] if place > 1 else output["design"],
            read(output["files"]["proposal"]),
        )
        assert design["machine"] == searched["shortlist"][place - 1]["design"]["machine"]
        alone = optimizer.summary(optimizer.rate(merged(SEARCH, {"machine": design["machine"], "search": None})))
        margins = [[stage["dew_point_margin_K"] for stage in one["stages"]] for one in (design, alone["design"])]
        assert margins[0] == pytest.approx(margins[1], abs=1e-3)
        Audit(html, design, optimizer.check(SEARCH)).run(output, alone["cautions"])
        assert re.findall(NOT_FOR_A_CUSTOMER, text_of(html)) == []
        assert html == proposals.run_proposal(RunFolder.open(folder), place)
        sheet = openpyxl.load_workbook(output["files"]["data_sheet"])["Data sheet"]
        power = next(row[2] for row in sheet.iter_rows(values_only=True) if row[0] == "Brake power")
        assert power == pytest.approx(design["brake_power_W"] / HP)
        assert read(folder / "proposal.html") == before


@pytest.mark.slow
def test_the_command_and_the_verb_take_a_design_and_a_resumed_run_drops_its_files(searched, tmp_path):
    folder = shutil.copytree(searched["files"]["run"], tmp_path / "run")
    done = cli_here("report", "run", "--design", 2, "--json", cwd=tmp_path)
    path = Path(json.loads(done.stdout)["files"]["proposal"])
    assert path == optimizer.rebuild_report(folder, design=2) == folder.resolve() / "proposal-design-2.html"
    optimizer.resume(folder, workers=0)
    assert [one.name for one in folder.glob("proposal*")] == ["proposal.html"]


@pytest.mark.parametrize(
    ("kind", "design", "fault"),
    [
        ("search", 4, "is 4, but the short list has 3 designs. Give a whole number from 1 to 3"),
        ("search", 0, "is 0, but"),
        ("search", -1, "is -1, but"),
        ("search", "2", "is '2', but"),
        ("rating", 2, "is 2, but this run has only one design"),
        ("sensitivity", 1, "needs a run of 'optimize' or 'rate', and this is one of 'sensitivity'"),
    ],
)
def test_a_design_that_a_run_does_not_have_is_refused_and_nothing_is_written(tmp_path, kind, design, fault):
    folder = shutil.copytree(STORED_RUNS / "format-2" / kind, tmp_path / "run")
    with pytest.raises(InputError, match=f"--design: {fault}"):
        optimizer.rebuild_report(folder, design=design)
    assert list(folder.glob("*.html")) == []


def test_a_nearest_miss_is_not_offered(tmp_path):
    study = search_study(search={"stages": 1, "cylinders_per_stage": 1}, duty={"discharge_pressure": "400 psig"})
    output = run("optimize", study, tmp_path, trials=2)
    assert output["files"]["nearest_miss"]
    assert output["files"]["proposal"] is None
    assert list(tmp_path.glob("proposal*")) == []
    assert "Data sheet" not in openpyxl.load_workbook(output["files"]["workbook"]).sheetnames
    with pytest.raises(InputError, match="found no feasible design"):
        jobs.report(tmp_path, 1)


@pytest.mark.parametrize(
    "stored",
    [one for kind in ("rating", "search", "selection", "loading") for one in sorted(STORED_RUNS.glob(f"*/{kind}"))],
    ids=lambda path: f"{path.parent.name}-{path.name}",
)
def test_an_earlier_run_gets_proposals_with_its_own_figures_and_date(stored):
    folder, output = RunFolder.open(stored), json.loads(read(stored / "result.json"))
    for place, design in enumerate([one["design"] for one in output.get("shortlist", [output])], start=1):
        html = proposals.run_proposal(folder, place)
        assert brake_power(html) in [pytest.approx(design["brake_power_W"] / unit, rel=1e-3) for unit in (HP, 1e3)]
        assert json.loads(read(stored / "run.json"))["created"][:10] in text_of(html)
        assert not re.search(r"\bnan\b|\binf\b|None", html)


def test_generic_parts_are_called_so_even_in_a_study_that_no_longer_has_the_catalogue():
    frames = optimizer.check(rating_study(catalog="generic"))["catalog"]["frames"]
    for name, is_generic in ((frames[0]["name"], True), ("Generic Motors 4", False)):
        html = proposals.rating_proposal(load(rating_study(machine={"frame": {"name": name}})))
        assert (GENERIC in body_of(html).find("section", "first")[0].text) == is_generic


def test_of_several_bids_only_the_best_is_shown_and_no_price():
    small = merged(MACHINE, {"speed": "600 rpm", "frame": {"name": "Loser 4", "price": 654321}})
    bids = [
        {"name": "Loser", "machine": small, "price": 654321},
        {
            "name": "Other",
            "machine": merged(MACHINE, {"frame": {"name": "Chosen 4", "price": 765432}}),
            "price": 765432,
        },
    ]
    html = proposals.rating_proposal(load(rating_study(machine=None, bids=bids)))
    assert "Chosen 4" in html
    assert re.findall(rf"Loser|654,?321|765,?432|{NOT_FOR_A_CUSTOMER}", text_of(html)) == []


def test_a_pressure_that_control_found_is_the_one_in_the_duty():
    study = rating_study(control={"meet": "discharge_pressure"}, duty={"flow": None})
    output = optimizer.summary(optimizer.rate(study))
    reached = merged(study, {"duty": output["design"]["reached"][0], "control": None})
    Audit(proposals.rating_proposal(load(study)), output["design"], optimizer.check(reached)).run(output)


def test_the_heading_keeps_what_was_typed(tmp_path):
    path = tmp_path / "study.yaml"
    keys = "".join(f"{key}: {json.dumps(value)}\n" for key, value in rating_study().items())
    path.write_text(f"{keys}project: {{company: A & B, customer: Société, reference: 0042, revision: 1.10}}", "utf-8")
    body = body_of(proposals.rating_proposal(load(path)))
    shown = {label.text: value.text for label, value in zip(body.find("dt"), body.find("dd"), strict=True)}
    assert re.fullmatch(r"\d{4}-\d\d-\d\d", shown.pop("Date"))
    assert shown == {"Customer": "Société", "Reference": "0042", "Revision": "1.10"}
    assert body.find("p", "kind")[0].text.startswith("A & B")


def test_a_command_that_writes_no_proposal_says_that_it_ignores_the_project():
    warnings = optimizer.estimate(rating_study(project=PROJECT))["warnings"]
    assert "project is ignored: only 'rate' and 'optimize' write a proposal." in warnings
