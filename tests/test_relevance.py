"""Whatever is accepted and has no effect gets a warning by name."""

import dataclasses
import json
import shutil
import typing

import pytest
from stored_runs import STORED_RUNS

import optimizer
from optimizer.study.fields import Section
from optimizer.study.schema import StudyFile
from optimizer.study.schema.needs import Needs
from optimizer.workflows import relevance_rules
from optimizer.workflows.options import Options
from support import ROOT, cli_here, rating_study, run, search_study, write

STORED = STORED_RUNS / "format-1"


def sections_under(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
        for field in annotation.model_fields.values():
            yield from sections_under(field.annotation)
    else:
        for argument in typing.get_args(annotation):
            yield from sections_under(argument)


def ignored(output):
    return " ".join(warning for warning in output["warnings"] if " ignored: " in warning)


def test_every_need_has_a_key_and_a_rule_and_every_option_says_where_it_applies():
    fields = [field for section in sections_under(StudyFile) for field in section.model_fields.values()]
    declared = {need for field in fields for need in field.metadata if isinstance(need, Needs)}
    assert declared == set(relevance_rules.RULES) == set(Needs)
    assert set(relevance_rules.OPTIONS) == {field.name for field in dataclasses.fields(Options)}


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"cases": [{"flow": "5 MMSCFD", "settings": {"speed": "950 rpm"}}]}, "cases[0].settings"),
        ({"driver": {"slip": "2 %"}}, "driver.slip"),
        ({"driver": {"slip": "2 %", "motor": "60 Hz"}, "search": {"speed": ["1185 rpm"]}}, "driver.slip"),
        ({"catalog": "generic", "search": {"pocket": "30 %"}}, "search.pocket"),
        ({"catalog": "generic", "search": {"by_stage": [None, {"pocket": "30 %"}]}}, "search.by_stage[1].pocket"),
        ({"gas": {"specific_gravity": 0.65, "basis": "mass"}}, "gas.basis"),
        ({"gas": {"composition": {"C1": 100}, "plus_split": {"C6": 100}}}, "gas.plus_split"),
        ({"control": {"meet": "flow"}}, "control"),
        ({"duty": {"hours": 100}}, "duty.hours"),
    ],
)
def test_a_key_that_nothing_in_the_study_uses_is_named(changes, key):
    assert ignored(optimizer.check(search_study(**changes))).startswith(f"{key} is ignored: ")


def test_keys_that_do_apply_get_no_warning():
    study = search_study(driver={"slip": "2 %", "motor": "60 Hz"}, cases=[{"hours": 3}], search={"pocket": "30 %"})
    assert ignored(optimizer.check(study)) == ""
    for path in (ROOT / "studies").glob("*.yaml"):
        assert ignored(optimizer.check(path)) == "", path.name


def test_a_section_for_another_command_is_named():
    study = rating_study(search={"stages": 3}, limits={"confidence": "90 %"}, sweep={"machine.speed": ["900 rpm"]})
    warned = ignored(optimizer.summary(optimizer.rate(study)))
    assert "limits.confidence and search are ignored" in warned
    assert "sweep is ignored" in warned


def test_an_optimised_sweep_names_its_later_objectives_and_its_patience(tmp_path):
    sweep = {"duty.flow": ["6 MMSCFD"], "driver.slip": ["2 %"]}
    study = search_study(objectives=["specific_power", "capital_cost"], sweep=sweep)
    warned = ignored(run("sweep", study, tmp_path, trials=1, patience=3))
    for name in ("objectives[1] (capital_cost)", "--patience", "driver.slip"):
        assert f"{name} is ignored" in warned
    assert "--trials" not in warned


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "option"),
    [("chart", "trials"), ("map", "trials"), ("selection", "trials"), ("map", "patience"), ("sensitivity", "time")],
)
def test_resume_names_an_option_that_the_run_cannot_take(tmp_path, kind, option):
    folder = shutil.copytree(STORED / kind, tmp_path / "run")
    output = optimizer.summary(optimizer.resume(folder, workers=0, **{option: 500}))
    assert (output["state"], ignored(output).split()[0]) == ("done", f"--{option}")
    assert ignored(optimizer.summary(optimizer.resume(folder, workers=0))) == ""


def test_the_command_line_names_the_options_that_a_rating_has_no_use_for(tmp_path):
    done = cli_here(
        "rate", write(tmp_path / "s.yaml", rating_study()), "--seed", 3, "--workers", 2, "--json", cwd=tmp_path
    )
    assert "--seed is ignored" in ignored(json.loads(done.stdout))
    assert "--workers is ignored" in ignored(json.loads(done.stdout))
