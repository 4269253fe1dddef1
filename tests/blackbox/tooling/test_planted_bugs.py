"""Planting the bugs is too slow for every change, but their list must not rot meanwhile."""

import runpy

from harness import ROOT


def test_every_planted_bug_fits_todays_source():
    plant = runpy.run_path(str(ROOT / "tests/planted_bugs/plant.py"), run_name="plant")
    edits = plant["read_bugs"]()
    assert len({edit.name for in_file in edits.values() for edit in in_file}) >= 30
