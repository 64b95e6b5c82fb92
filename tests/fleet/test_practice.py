"""Enquiries and fleets under practice."""

import pytest
from sites import SITES, enquiries_study

from support import run, searched

SHARE = 0.28  # of the rod's rating
ONE_UNIT = {"parallel_units": 1}
DUTIES = [{key: site[key] for key in ("suction_pressure", "flow")} for site in (SITES[0], SITES[3])]


def rod_share(design):
    """Of the ratings in the catalogue."""
    loads = [(one["rod_compression_N"] / 32000, one["rod_tension_N"] / 30000) for one in design["throws"]]
    return max(map(max, loads)) / 4.448222


@pytest.mark.slow
def test_an_enquiry_that_must_bend_practice_gets_what_optimize_gives_it_and_a_warning(tmp_path):
    keys = {"practice": {"rod_load": f"{SHARE:.0%}"}, "search": ONE_UNIT}
    rows = run("optimize", enquiries_study(DUTIES, **keys), tmp_path)["enquiries"]
    alone = searched(enquiries_study(None, duty=DUTIES[0], **keys))["design"]
    assert (rows[0]["design"]["machine"], rows[0]["design"]["practice"]) == (alone["machine"], alone["practice"])
    assert rod_share(rows[0]["design"]) > SHARE >= rod_share(rows[1]["design"])
    assert ["comes closest" in " ".join(one["warnings"]) for one in rows] == [True, False]


def test_a_package_serves_a_site_only_within_practice(tmp_path):
    practice = {"rod_load": f"{SHARE:.0%}", "driver_load": "60 %"}
    study = enquiries_study(DUTIES, fleet={"packages": 2}, practice=practice, search=ONE_UNIT)
    beyond, within = run("optimize", study, tmp_path)["enquiries"]
    assert (beyond["status"], within["status"]) == ("unserved", "selected")
    assert "rod load" in beyond["why"]
    assert (rod_share(within["design"]) <= SHARE, within["design"]["driver"]["load"] <= 0.6) == (True, True)


@pytest.mark.slow
def test_a_gas_that_must_condense_is_still_served(tmp_path):
    gas = {"composition": {"methane": 60, "propane": 20, "n-butane": 15, "n-pentane": 5}}
    row = {"suction_pressure": "60 psig", "flow": "1 MMSCFD", "cooler_temperature": "80 degF", "gas": gas}
    study = enquiries_study([row], fleet={"packages": 1}, search={"stages": 2})
    (site,) = run("optimize", study, tmp_path)["enquiries"]
    (rule,) = (rule for rule in site["design"]["practice"] if rule["name"] == "condensed")
    assert (site["package"], rule["value"] > 0.02) == (1, True)
