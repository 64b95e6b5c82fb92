"""A machine's load steps, for an operating map that takes the best one at each point."""

import itertools
from typing import NamedTuple

import numpy as np

from objectives.machine.batch import Batch
from objectives.machine.records import ACTIVE, DEACTIVATED, VENTED
from optimizer.search.control import control_speeds
from optimizer.study.study import Study

_MOST_STEPS = 120
_SPEEDS = 5  # taken from a range


class LoadStep(NamedTuple):
    """A speed (None: the point's own), and for each stage how many head ends are idle and how far pockets are open."""

    speed: float | None
    idle: tuple[int, ...]
    openings: tuple[float, ...]

    def __str__(self) -> str:
        parts = [] if self.speed is None else [f"{60 * self.speed:.0f} rpm"]
        for stage, (idle, opening) in enumerate(zip(self.idle, self.openings, strict=True), start=1):
            parts += [f"stage {stage}: {idle} head end{'s' * (idle > 1)} idle"] * bool(idle)
            parts += [f"stage {stage}: pockets {100 * opening:.0f} % open"] * bool(opening)
        return ", ".join(parts) or "fully loaded"

    def apply(self, batch: Batch) -> Batch:
        """`batch` at this step, with an entry for each single cylinder."""
        cylinders = np.repeat(batch.cylinders, batch.cylinders[0]["count"], axis=1)
        cylinders["count"] = 1
        cylinders["head_end"] &= VENTED
        cylinders["crank_end"] &= VENTED
        first = cylinders[0].copy()
        for stage, (idle, opening) in enumerate(zip(self.idle, self.openings, strict=True)):
            own = first["stage"] == stage
            double = np.flatnonzero(own & (first["head_end"] == ACTIVE) & (first["crank_end"] == ACTIVE))
            cylinders["head_end"][:, double[len(double) - idle :]] = DEACTIVATED
            cylinders["pocket_open"][:, own] = np.where(first["fixed_pocket"][own], np.floor(opening), opening)
            pockets = np.flatnonzero(own & (first["pocket"] > 0) & (cylinders["head_end"][0] == ACTIVE))
            if first["fixed_pocket"][pockets].all():  # then a share of them is open
                cylinders["pocket_open"][:, pockets[: round(opening * len(pockets))]] = 1.0
        frames = batch.frames.copy()
        if self.speed is not None:
            frames["speed"] = self.speed
        return batch._replace(frames=frames, cylinders=np.ascontiguousarray(cylinders))


def load_steps(study: Study, speed_is_swept: bool) -> list[LoadStep]:
    """The steps that the study's `control` allows, the simplest first. Later stages idle only if the first does."""
    machine, control = study.machines[0], study.typed.control
    assert control is not None
    domain = control_speeds(study)
    speeds = np.linspace(domain.high, domain.low, _SPEEDS).tolist() if domain.is_continuous else domain.values()[::-1]
    speeds = (
        [None] if speed_is_swept or (domain.is_fixed and control.speed is None) else speeds[:: len(speeds) // 12 + 1]
    )
    by_stage = []
    for stage in range(machine.stage_count):
        own = [cylinder for cylinder in machine.cylinders if cylinder.stage == stage]
        double = sum(c.count for c in own if VENTED not in (c.head_end, c.crank_end)) * control.deactivate
        is_variable = stage == 0 and any(c.pocket and not c.fixed_pocket for c in own)
        openings = (0.0, 0.5, 1.0) if is_variable else (0.0, 1.0) if any(c.pocket for c in own) else (0.0,)
        all_heads = sum(c.count for c in own)
        by_stage.append([(n, o) for n in range(double + 1) for o in openings if not (o and n == all_heads)])
    patterns = [
        p for p in itertools.islice(itertools.product(*by_stage), 50_000) if p[0][0] or not any(n for n, _ in p)
    ]
    patterns.sort(key=lambda pattern: sum(bool(opening) + 0.6 * bool(idle) for idle, opening in pattern[1:]))
    kept = patterns[: _MOST_STEPS // len(speeds)]
    return [LoadStep(speed, *zip(*pattern, strict=True)) for pattern in kept for speed in speeds]
