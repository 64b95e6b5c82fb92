"""Race recipopt against general-purpose optimisers, each on one core, with the same kernel and the same time.

python -m benchmarks.race [--seconds 3] [--seeds 5] [--jobs 1] [PROBLEM ...]
"""

import argparse
import collections
import concurrent.futures
import contextlib
import json
import math
import statistics
import time

import numpy as np

from benchmarks.race.best_known import FILE, front_of
from benchmarks.race.encoding import Encoding, TimeIsUpError
from benchmarks.race.peers import ONE_OBJECTIVE, SEVERAL_OBJECTIVES
from benchmarks.race.suite import STUDIES, problem
from benchmarks.running import header, row
from optimizer.search.free.candidates import candidates_of
from optimizer.search.free.search import FreeSearch

OURS, NEAR = "recipopt", 1e-3
PATIENCE, LONGEST = 75, 5.0  # a peer gets so many times our time to come near, up to so many s, for a lead to show


def ours(posed, trials=None):
    """The default search. It counts only designs that it has confirmed on the exact path."""
    began, search, waiting, found = time.perf_counter(), FreeSearch(posed, trials), collections.deque(), []
    while (task := search.ask()) or waiting:
        if task:
            waiting.append(task)
            continue
        result = waiting.popleft().run(posed)
        search.tell(result)
        scores = [one.values(posed.objectives) for one in result.outcomes if one.feasible and one.exact]
        found.append((time.perf_counter() - began, np.reshape(scores, (-1, len(posed.objectives)))))
    return found


def heat(name, seed, seconds, best):
    """What each contestant found and when, and how long the peers had. Set-up comes before the clocks start."""
    posed = problem(name, seed)
    FreeSearch(posed).ask().run(posed)
    candidates_of.cache_clear()  # ordering the layouts is part of the search
    results = {OURS: ours(posed)}
    if len(best) == 1 and (arrival := time_to_near(results[OURS], best.item())) < math.inf:
        seconds = max(seconds, min(PATIENCE * arrival, LONGEST))
    for peer, run in (SEVERAL_OBJECTIVES if len(posed.objectives) > 1 else ONE_OBJECTIVE).items():
        encoding = Encoding(posed, seconds)
        with contextlib.suppress(TimeIsUpError):
            run(encoding, seed)
        results[peer] = encoding.found
    return results, seconds


def by(found, seconds):
    return np.concatenate([found[0][1][:0], *(scores for when, scores in found if when <= seconds)])


def hypervolume(scores, best):
    """In a box from the best known front's ideal point to a tenth beyond its worst."""
    scaled = (scores - best.min(axis=0)) / np.ptp(best, axis=0)
    front = front_of(scaled[(scaled < 1.1).all(axis=1)])
    return float(np.diff(np.r_[front[:, 0], 1.1]) @ (1.1 - front[:, 1]))


def gap(found, seconds, best):
    return by(found, seconds).min(initial=math.inf) / best - 1


def per_cent(share):
    return f"{100 * share:.3f} %" if math.isfinite(share) else "none feasible"


def time_to_near(found, best):
    return next((when for when, scores in found if (scores <= best * (1 + NEAR)).any()), math.inf)


def report(heats, allowed, best, seconds):
    single = {name: runs for name, runs in heats.items() if len(best[name]) == 1}
    names = [OURS, *ONE_OBJECTIVE]
    header(f"Median gap after {seconds:g} s", *names, "recipopt, default budget, worst seed")
    for name, runs in single.items():
        gaps = [statistics.median(gap(run[who], seconds, best[name].item()) for run in runs) for who in names]
        row(name, *map(per_cent, [*gaps, max(gap(run[OURS], math.inf, best[name].item()) for run in runs)]))
    header("Median seconds to come within 0.1 %", *names, "Lead on Optuna", "Lead on the others")
    for name, runs in single.items():
        times = [statistics.median(time_to_near(run[who], best[name].item()) for run in runs) for who in names]
        leads = [
            f"{min(group) / times[0]:.1f}" if min(group) < math.inf else f"> {allowed[name] / times[0]:.0f}"
            for group in (times[1:4], times[4:])
        ]
        row(name, *(f"{when:.3f}" if when < math.inf else f"> {allowed[name]:.1f}" for when in times), *leads)
    for name in heats.keys() - single.keys():
        header(f"Hypervolume over the best known after {seconds:g} s: {name}", *heats[name][0])
        for seed, run in enumerate(heats[name]):
            whole = hypervolume(best[name], best[name])
            row(f"seed {seed}", *(f"{hypervolume(by(one, seconds), best[name]) / whole:.4f}" for one in run.values()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(STUDIES))
    parser.add_argument("--seconds", type=float, default=3.0)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--jobs", type=int, default=1, help="heats at once; at most one for each core")
    given = parser.parse_args()
    best = {name: np.array(front) for name, front in json.loads(FILE.read_text(encoding="utf-8")).items()}
    with concurrent.futures.ProcessPoolExecutor(given.jobs) as pool:
        futures = {
            name: [pool.submit(heat, name, seed, given.seconds, best[name]) for seed in range(given.seeds)]
            for name in given.problems
        }
    heats = {name: [one.result()[0] for one in own] for name, own in futures.items()}
    allowed = {name: min(one.result()[1] for one in own) for name, own in futures.items()}
    report(heats, allowed, best, given.seconds)


if __name__ == "__main__":
    main()
