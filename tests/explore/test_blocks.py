"""The blocks that a large exploration is drawn in, made small."""

import collections
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from small_blocks import DESIGNS, small_blocks

import optimizer
from optimizer.exploration.cloud.blocks import BlockOrder
from optimizer.exploration.cloud.key_set import KeySet
from optimizer.runs import cloud
from optimizer.runs.blocks import Block
from optimizer.runs.storage.cloud_store import ColumnStore
from optimizer.runs.storage.folder import BUILDS, EXPLORATION, INCOMING, RunFolder
from optimizer.search.front import on_the_front
from support import search_study

pytestmark = pytest.mark.slow

STUDY = search_study()


@pytest.fixture(scope="module", autouse=True)
def _small_blocks():
    with small_blocks():
        yield


def explored(folder, **options):
    return optimizer.explore(STUDY, designs=DESIGNS, trials=12, out=folder, workers=0, **options)


def rounds_of(folder):
    return RunFolder.open(folder).read(EXPLORATION)["rounds"]


def assert_sound(folder, designs):
    assert designs["design"].values.tolist() == list(range(designs.sizes["design"]))
    assert len(np.unique(ColumnStore(folder / BUILDS, "r").column("key"))) == designs.sizes["design"]
    values = np.column_stack([designs[name].where(designs["feasible"]) for name in ("specific_power", "capital_cost")])
    assert (designs["pareto"].values == on_the_front(values)).all()
    assert not (folder / INCOMING).exists()
    counted, margins = optimizer.summary(designs)["exploration"], designs["margin"].min("stage")
    stops = margins.isel(design=~designs["feasible"].values).fillna(0).idxmin("limit")
    assert counted["stopped_by"] == collections.Counter(stops.values.tolist())
    assert counted["feasible"] == designs["feasible"].sum()
    assert counted["within_practice"] == designs["meets_practice"].sum()
    assert (counted["layouts"], counted["on_front"]) == (len(set(designs["layout"].values)), designs["pareto"].sum())


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("blocks")
    return folder, explored(folder)


def test_most_designs_come_in_blocks_and_any_can_be_picked(whole):
    folder, designs = whole
    assert designs.sizes["design"] == DESIGNS
    assert rounds_of(folder)["blocks"] >= 10
    assert_sound(folder, designs)
    last = designs.isel(design=slice(-500, None))
    assert 0.7 < last["feasible"].mean() < 0.95
    assert len(set(last["layout"].values)) > 2
    for design_id in last["design"].values[last["feasible"].values][::150]:
        picked = optimizer.pick(folder, design_id)
        for name in ("specific_power", "capital_cost"):
            assert float(picked[name]) == pytest.approx(float(designs[name][design_id]), rel=3e-3)


def test_a_run_that_is_stopped_and_then_crashes_resumes_to_the_same_designs_without_a_shared_disk(
    whole, tmp_path, monkeypatch
):
    class Stops(optimizer.Watcher):
        def update(self, progress):
            if progress.unit == "designs" and progress.done >= 700:
                self.stopped.set()

    class Crashes(optimizer.Watcher):
        def update(self, progress):
            if progress.unit == "designs" and progress.done >= 1100:
                raise MemoryError

    so_far = explored(tmp_path, watcher=Stops())
    xr.testing.assert_equal(so_far["bore"], whole[1]["bore"][:700])
    monkeypatch.setattr(cloud, "_SAVE_SECONDS", 0.0)
    with pytest.raises(MemoryError):
        optimizer.resume(tmp_path, workers=0, watcher=Crashes())
    assert RunFolder.open(tmp_path).read(EXPLORATION)["count"] == 1000
    run = Block.run
    monkeypatch.setattr(Block, "run", lambda block, problem: run(replace(block, incoming="another disk"), problem))
    xr.testing.assert_equal(optimizer.resume(tmp_path, workers=0), whole[1])


def test_repeated_machines_are_left_out_and_rounds_go_on_once_a_block_runs_dry(tmp_path, monkeypatch):
    """Block 3 has ten of the machines of block 2, and block 9 has only those of block 8."""

    def repeating(order, problem):
        blocks.append(blocks[8] if order.number == 9 else draw(order, problem))
        lots, draws = blocks[-1]
        return [blocks[2][0][0].take(np.arange(10)), *lots[1:]] if order.number == 3 else lots, draws

    blocks, draw = [], BlockOrder.draw
    monkeypatch.setattr(BlockOrder, "draw", repeating)
    designs = explored(tmp_path)
    assert (rounds_of(tmp_path)["blocks"], rounds_of(tmp_path)["has_run_dry"]) == (10, True)
    assert designs.sizes["design"] >= 0.99 * DESIGNS
    assert_sound(tmp_path, designs)


def test_the_set_of_keys_agrees_with_a_plain_set_where_keys_crowd_together():
    random, keys, known = np.random.default_rng(0), KeySet(600), set()
    for _ in range(6):
        batch = np.iinfo(np.uint64).max - random.integers(900, size=100).astype(np.uint64) * np.uint64(2**52)
        new_rows = [row for row, key in enumerate(batch.tolist()) if key not in known]
        assert np.flatnonzero(keys.lacks(batch)).tolist() == new_rows
        assert keys.add(batch, 80).tolist() == new_rows[:80]
        known.update(batch[new_rows[:80]].tolist())
