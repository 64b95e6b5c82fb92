"""How high a study's own machine can go, and how low its suction can fall."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Generic

from objectives.machine.design import Machine
from optimizer.errors import InputError
from optimizer.search.control import control_speeds
from optimizer.search.nlp.capacity_control import Setting, regrouped
from optimizer.search.nlp.loading import loaded_in
from optimizer.search.nlp.relief_control import Solved, share_relief
from optimizer.search.problem import ReliefRange, Requirements, range_requirements
from optimizer.study.io.files import Document
from optimizer.study.study import Study

_STEP, _STEPS = math.log(1.15), 40
_PATIENCE = 4  # steps past the last one that held, since another load step may hold further on
_SPAN = 10.5 * _STEP
_PRECISION = 2e-4  # of the pressure


class Reach(Generic[Solved]):
    """One case of a study, with one of its line pressures moved by a `distance`: the logarithm of how much harder.

    `load` finds the settings for requirements that have only the moved case.
    """

    def __init__(self, study: Study, number: int, load: Callable[[Requirements], Solved]) -> None:
        assert study.typed.control is not None
        self._study, self._number, self._load, self._key = study, number, load, study.typed.control.meet
        self._spans: dict[int, Requirements | None] = {}

    def keys(self, distance: float) -> Document:
        """The moved pressure, as a study gives it."""
        given = getattr(self._study.cases[self._number].duty, self._key)
        pressure = given * math.exp(distance if self._key == "discharge_pressure" else -distance)
        return {self._key: self._study.display.typed("pressure", pressure)}

    def _moved(self, distance: float) -> Study | None:
        """The case as a study of its own; None if that is no duty, as with a suction that is liquid."""
        document = self._study.document | self._study.pinned_site
        own = document["cases"][self._number - 1] if self._number else {}
        duty = document["duty"] | {key: own[key] for key in own.keys() - {"gas", "settings", "hours"}}
        alone = {key: value for key, value in document.items() if key not in ("cases", "catalog")}
        try:
            return Study(alone | {"gas": own.get("gas") or alone["gas"], "duty": duty | self.keys(distance)})
        except InputError:
            return None

    def setting(self, distance: float) -> Solved | None:
        """The machine at its most flow there. Tables are built for a whole span of pressures at a time."""
        if (moved := self._moved(distance)) is None:
            return None
        span, machine = math.floor(distance / _SPAN), self._study.machines[0]
        if span not in self._spans:
            ends = [end.design_case for side in (0, 1) if (end := self._moved((span + side) * _SPAN))]
            self._spans[span] = range_requirements(moved, ends, machine.stage_count) if len(ends) == 2 else None
        covering = self._spans[span] or range_requirements(moved, moved.cases, machine.stage_count)
        any_flow = dataclasses.replace(moved.design_case, mass_flow=None)
        return self._load(dataclasses.replace(covering, cases=(any_flow,), tables=covering.tables[:1]))

    def holds(self, distance: float) -> bool:
        setting = self.setting(distance)
        return setting is not None and setting.point.feasible

    def _held_steps(self) -> Iterator[int]:
        """Outward from the study's own pressure, and inward only if none of those holds."""
        last = None
        for step in range(_STEPS):
            if step > (2 * _PATIENCE if last is None else last + _PATIENCE):
                break
            if self.holds(step * _STEP):
                yield (last := step)
        if last is None:
            yield from next(([step] for step in range(-1, -_STEPS, -1) if self.holds(step * _STEP)), ())

    def furthest(self) -> tuple[Document, Solved]:
        """The pressure and the settings. Where nothing holds, those of the study's own pressure."""
        steps = list(self._held_steps())
        low, high = (steps[-1] * _STEP, (steps[-1] + 1) * _STEP) if steps else (0.0, 0.0)
        while high - low > _PRECISION:
            middle = (low + high) / 2
            low, high = (middle, high) if self.holds(middle) else (low, middle)
        for back in (0, 1, 2, 4, 8, 16, 32, 64):  # the tables may be a little kinder than the equation of state
            distance = low - back * _PRECISION
            setting = self.setting(distance)
            assert setting is not None
            setting = setting.confirmed() if steps else setting
            if not steps or setting.point.feasible:
                break
        assert setting is not None
        return self.keys(distance), setting


def reach_in_each_case(
    cases: int, furthest: Callable[[int, Sequence[ReliefRange]], tuple[Document, Solved]]
) -> tuple[list[Document], list[Solved]]:
    """Each case's pressure and settings. The cases share the relief valves, so one may hold another back."""
    pressures: list[tuple[Document, Solved]] = []

    def solved(number: int, relief: Sequence[ReliefRange] = ()) -> Solved:
        pressures.append(furthest(number, relief))
        return pressures[-1][1]

    settings = share_relief([*map(solved, range(cases))], solved, exact=True)
    return [next(keys for keys, tried in pressures if tried.solver is one.solver) for one in settings], settings


def reach(study: Study) -> tuple[list[Document], tuple[Machine, ...]]:
    """For each case, the furthest line pressure that holds every limit, and the machine as it is set there."""
    if study.range_cases:
        with study.origin.locating():
            raise InputError("control.meet", "does not go with a range of suction pressures", "Give one pressure")
    assert study.typed.control is not None
    speeds, deactivate = control_speeds(study), study.typed.control.deactivate

    def furthest(number: int, relief: Sequence[ReliefRange]) -> tuple[Document, Setting]:
        def load(requirements: Requirements) -> Setting:
            held = requirements.within(relief[0] if relief else None)
            return loaded_in(held, 0, study.machines[0], speeds, deactivate)

        return Reach(study, number, load).furthest()

    reached, settings = reach_in_each_case(len(study.cases), furthest)
    return reached, regrouped([setting.machine for setting in settings])
