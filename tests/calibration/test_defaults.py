"""The fit of the default constants to the run sheets."""

import subprocess
import sys

import pytest

from support import ROOT

pytestmark = pytest.mark.slow


def in_the_checkout(*arguments):
    return subprocess.check_output([sys.executable, "-X", "utf8", *arguments], cwd=ROOT, encoding="utf-8")


def test_the_manual_has_the_tables_that_the_command_prints():
    rows = [line for line in in_the_checkout("-m", "benchmarks.validation").splitlines() if line.startswith("|")]
    manual = (ROOT / "docs" / "model.md").read_text(encoding="utf-8").splitlines()
    assert len(rows) > 20
    assert [row for row in rows if row not in manual] == []


def test_a_service_that_is_left_out_has_no_say():
    script = """
from benchmarks.validation import RunSheets, read_sheets
sheets = read_sheets()
for factor in (1, 1.05):
    sheets["heavy gas"]["frame_hp"] *= factor
    print(*(RunSheets(sheets).fit(without).constants[-1] for without in ("heavy gas", None)))
"""
    (left_out, kept), (left_out_changed, kept_changed) = (
        map(float, line.split()) for line in in_the_checkout("-c", script).splitlines()
    )
    assert left_out_changed == pytest.approx(left_out, rel=1e-9)
    assert kept_changed > 1.005 * kept
