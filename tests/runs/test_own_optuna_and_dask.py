"""A search with the user's own sampler, storage and Dask client."""

import distributed
import optuna
import pytest
import xarray as xr
from small_catalogs import small_catalog

import optimizer
from optimizer import InputError
from support import search_study

STUDY = search_study(practice="none")


def least_power(trials):
    return float(trials["specific_power"].where(trials["feasible"]).min())


class Fixed(optuna.samplers.RandomSampler):
    """Always three stages of one cylinder each, after a first choice that has too many throws."""

    def __init__(self):
        super().__init__()
        self.finished = []

    def sample_independent(self, study, trial, name, distribution):
        if name.startswith("cylinders"):
            return 2 if trial.number == 0 else 1
        return 3 if name == "stages" else distribution.choices[0]

    def after_trial(self, study, trial, state, values):
        self.finished.append((state.name, values))


def test_a_sampler_chooses_every_layout_and_is_told_how_each_did():
    sampler = Fixed()
    trials = optimizer.optimize(STUDY, sampler=sampler, trials=20, workers=0, keep=False)
    assert set(trials["layout"].values) == {"1-1-1"}
    assert sampler.finished[0] == ("PRUNED", None)
    assert sampler.finished[1] == ("COMPLETE", [pytest.approx(float(trials["specific_power"][0]), rel=1e-3)])
    assert any("Not every layout" in warning for warning in optimizer.summary(trials)["warnings"])


@pytest.fixture(scope="module")
def ours():
    return optimizer.optimize(STUDY, trials=24, workers=0, keep=False)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["TPESampler", "NSGAIISampler", "BruteForceSampler"])
def test_optunas_samplers_find_the_best_of_a_small_space(ours, kind):
    theirs = optimizer.optimize(STUDY, sampler=getattr(optuna.samplers, kind)(seed=1), trials=24, workers=0, keep=False)
    assert least_power(theirs) == pytest.approx(least_power(ours), rel=5e-4)


@pytest.mark.slow
def test_a_run_opens_without_its_sampler_and_resume_asks_for_it(tmp_path):
    first = optimizer.optimize(STUDY, out=tmp_path, sampler=optuna.samplers.RandomSampler(), trials=10, workers=0)
    xr.testing.assert_equal(optimizer.open_run(tmp_path), first)
    with pytest.raises(InputError, match="sampler: must be a RandomSampler"):
        optimizer.resume(tmp_path, trials=20, workers=0)
    more = optimizer.resume(tmp_path, trials=20, workers=0, sampler=optuna.samplers.RandomSampler())
    assert more.sizes["design"] == 20
    xr.testing.assert_equal(more.isel(design=slice(10)), first)


@pytest.mark.slow
@pytest.mark.parametrize("study", [STUDY, small_catalog(1, pockets=False)], ids=["free", "stock"])
def test_a_storage_is_filled_as_the_search_goes(tmp_path, study):
    storage, seen = f"sqlite:///{tmp_path / 'runs.db'}", []
    optuna.create_study(storage=storage, study_name="recipopt")

    class Dashboard(optimizer.Watcher):
        def say(self, message):
            if "search has ended" in message:
                seen.append(len(optuna.load_study(study_name="recipopt-2", storage=storage).trials))

    trials = optimizer.optimize(study, storage=storage, trials=6, workers=0, keep=False, watcher=Dashboard())
    stored = optuna.load_study(study_name="recipopt-2", storage=storage)
    assert seen[0] > 0
    assert not optuna.load_study(study_name="recipopt", storage=storage).trials
    numbered = [trial for trial in stored.trials if trial.user_attrs["design"] is not None]
    assert [trial.user_attrs["layout"] for trial in numbered] == trials["layout"].values.tolist()
    assert stored.best_value == pytest.approx(least_power(trials), rel=1e-3)
    assert all(
        (trial.constraints["violation"] == 0) == (trial.state.name == "COMPLETE") for trial in numbered if trial.params
    )


@pytest.mark.parametrize(
    ("study", "options", "key"),
    [
        (STUDY, {"sampler": "tpe"}, "sampler"),
        (small_catalog(1, pockets=False), {"sampler": optuna.samplers.RandomSampler()}, "sampler"),
        (STUDY, {"storage": "sqlite:///no/such/folder/runs.db"}, "storage"),
        (STUDY, {"storage": "runs.db"}, "storage"),
        (STUDY, {"cluster": 4}, "cluster"),
    ],
)
def test_what_cannot_be_used_is_refused_by_name(study, options, key):
    with pytest.raises(InputError) as caught:
        optimizer.optimize(study, keep=False, **options)
    assert caught.value.key == key


def test_a_client_runs_the_search_and_is_left_running():
    with distributed.Client(processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        with distributed.get_task_stream(client) as tasks:
            there = optimizer.optimize(STUDY, cluster=client, trials=6, keep=False)
        assert any(task["key"].startswith("trial") for task in tasks.data)
        assert client.submit(sum, [1, 2]).result() == 3
    xr.testing.assert_equal(there, optimizer.optimize(STUDY, workers=0, trials=6, keep=False))
