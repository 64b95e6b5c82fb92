"""Checking a design against practice, and reporting how practice and the prices affect a search's answer."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence

from objectives.costs import Economics, frame_throws
from objectives.machine.design import Machine
from objectives.practice import RULES, CaseFigures, Practice, rule_margins
from optimizer.results.design import Design
from optimizer.results.practice import PracticeCost, PracticeRule, PriceChange
from optimizer.results.scoring.definitions import COSTS, scoring_of
from optimizer.results.search import RunnerUp
from optimizer.results.wording import (
    configuration_text,
    difference,
    listing,
    preset_name,
    rule_text,
    sentence,
    share_between,
)
from optimizer.study.study import Study

NEAR_TIE = "near_tie"
_PLAUSIBLE = 2.0  # each price may be this many times higher or lower
_PRICE_STEPS = 20
_SIZES = ("stages", "throws", "tail rods")
_PARTS = {
    "energy": "energy",
    "maintenance": "maintenance",
    "frame": "frames",
    "cylinders": "cylinders",
    "stage_equipment": "each stage's equipment",
}


def check_practice(
    practice: Practice,
    cases: list[CaseFigures],
    places: Sequence[tuple[str | None, str | None]],
    frame: Machine,
    in_use: int,
) -> list[PracticeRule]:
    """Check a machine against each rule of practice, in the case where the rule's margin is least.

    Args:
        practice: The rules.
        cases: Each service's rating in each case.
        places: The case name and the service name for each of `cases`.
        frame: A machine that has the frame.
        in_use: The number of the frame's throws that carry cylinders.
    """
    rules = []
    for standing in rule_margins(practice, cases, frame_throws(frame) - in_use, frame.frame.speed):
        scale = 60 if RULES[standing.rule].quantity == "speed" else 1
        case, service = places[standing.case or 0]
        rules.append(
            PracticeRule(
                name=standing.rule,
                value=scale * standing.value,
                limit=scale * standing.limit,
                met=standing.margin >= 0,
                margin=standing.margin,
                stage=None if standing.stage is None else standing.stage + 1,
                case=None if standing.case is None else case,
                service=service if standing.stage is not None or standing.rule == "condensed" else None,
            )
        )
    return rules


def size_of(design: Design) -> tuple[int, int, bool]:
    """Return the stage count, the total throws and whether there are tail rods. These decide a near tie."""
    has_rods = any(cylinder.tail_rod for stage in design.stages for cylinder in stage.cylinders)
    return len(design.stages), design.parallel_units * len(design.design_case.throws or ()), has_rods


def loss_text(study: Study, score: float, size: tuple[int, int, bool], winner: Design) -> str:
    """Say why a design that meets practice has lost, given its `score` on the first objective and its `size`."""
    objective = study.objectives[0]
    text = difference(study, objective, score, winner.score(objective))
    if score < winner.score(objective) and len(study.objectives) > 1:
        return f"{text}, but a worse balance of all the objectives"
    if score < winner.score(objective) and size > size_of(winner):
        fewer = next(
            name
            for name, loser_size, winner_size in zip(_SIZES, size, size_of(winner), strict=True)
            if loser_size != winner_size
        )
        return f"{text}, a near tie, so the design with fewer {fewer} wins"
    return text


def runner_up_of(study: Study, design: Design, winner: Design) -> RunnerUp:
    """Report the runner-up, and why it lost."""
    why = loss_text(study, design.score(study.objectives[0]), size_of(design), winner)
    speed = study.display.text("speed", design.design_case.speed / 60)
    return RunnerUp(design=design, text=f"The runner-up is {configuration_text(design)} at {speed}. It has {why}.")


def unmet_practice_warning(study: Study, winner: Design) -> Iterator[str]:
    """Warn if the recommended design does not meet practice."""
    if winner.unmet_rules:
        rules = "; ".join(rule_text(rule, study.display) for rule in winner.unmet_rules)
        preset = preset_name(study.practice.preset)
        yield f"No design was found that meets {preset} practice. This one comes closest: {rules}."


def practice_assumptions(study: Study, practice: Practice, winner: Design | None) -> Iterator[str]:
    """State the assumptions that the search made about practice."""
    if winner and study.practice.pole_speeds and winner.feasible:
        supply = f"{study.driver.frequency:g} Hz motor"
        if practice.motor_speeds:
            yield f"No driver is given, so the speeds are a {supply}'s. For others, give driver.engine or a drive."
        else:
            yield f"No design meets practice at a {supply}'s own speeds, so any speed is allowed."
    if study.selects_on_a_drive:
        yield "No driver is given, so each machine has a drive. A motor of one speed may cost less: give driver.motor."
    if dict(practice.relaxations).get("condensed"):
        most = study.display.text("share", study.practice.condensed)
        yield (
            f"No design was found that condenses under {most} between stages, "
            "so that rule is relaxed to the lowest share found."
        )


def practice_cost(study: Study, winner: Design, optimum: Design | None, is_tie: bool, known: bool) -> PracticeCost:
    """Compare the recommended design with the optimum without design margins.

    Args:
        study: The study that was searched.
        winner: The recommended design.
        optimum: The best design within the limits alone, if that is a different one.
        is_tie: Whether the winner won a near tie.
        known: Whether the optimum was searched for.
    """
    objective, display, preset = study.objectives[0], study.display, study.practice.preset
    cost = PracticeCost(preset=preset, cost=0.0, rules=[], bent=[rule.name for rule in winner.unmet_rules], text="")
    if optimum is None:
        text = f"Practice ({preset_name(preset)}) costs nothing: no better design was found within the limits."
        return dataclasses.replace(cost, text=text) if known else dataclasses.replace(cost, cost=None)
    winner_margins = {rule.name: rule.margin for rule in winner.practice or ()}
    broken = [rule for rule in optimum.unmet_rules if rule.margin < min(winner_margins.get(rule.name, 0.0), 0.0)]
    broken.sort(key=lambda rule: rule.name == "driver_speed")
    score, best = winner.score(objective), optimum.score(objective)
    is_tie = is_tie or (not broken and size_of(optimum) > size_of(winner))
    cost.cost = math.copysign(share_between(objective, score, best), score - best)
    cost.rules = [rule.name for rule in broken]
    reasons = [rule_text(rule, display) for rule in broken[:1]]
    labels = dict.fromkeys(rule.rule.label.partition(" against")[0] for rule in broken)
    if further := [f"on {label}" for label in labels][1:]:
        reasons.append(f"it also does not meet the {'rules' if len(further) > 1 else 'rule'} {listing(further)}")
    if is_tie:
        cost.rules.append(NEAR_TIE)
        reasons.append("a simpler machine wins a near tie")
    speed = display.text("speed", optimum.design_case.speed / 60)
    gap = difference(study, objective, best, score)
    machine = f"{configuration_text(optimum)} at {speed}"
    cost.text = f"Without practice ({preset_name(preset)}), the optimum is {machine}, with {gap}."
    if reasons:
        cost.text += f" But {'; '.join(reasons)}."
    return cost


def _priced(design: Design, objective: str, part: str, factor: float, economics: Economics) -> float:
    """Return a design's score with one part of its cost multiplied by `factor`."""
    parts, running = design.capital_cost.parts, design.running_cost
    assert running is not None
    total = sum(parts.values())
    if objective == "life_cycle_cost":
        total += running.energy + running.maintenance
    markup = (
        economics.hardware_factor(bool(parts.get("skid"))) if part in ("frame", "cylinders") else economics.installed
    )
    part_cost = parts[part] * markup if part in parts else getattr(running, part)
    return design.score(objective) * (1 + (factor - 1) * part_cost / total)


def price_changes(study: Study, winner: Design, others: Sequence[Design]) -> list[PriceChange] | None:
    """Find the smallest change of one price, within a factor of two, that makes each other kind of machine win."""
    objective, economics, tie = study.objectives[0], study.economics, study.practice.near_tie
    if objective not in COSTS or scoring_of(study).replaces_costs:
        return None
    designs = [winner, *others]
    by_build: dict[str, PriceChange] = {}
    parts = [part for part in _PARTS if objective == "life_cycle_cost" or part in winner.capital_cost.parts]
    for step in range(1, _PRICE_STEPS + 1):
        for part, direction in itertools.product(parts, (1, -1)):
            factor = _PLAUSIBLE ** (direction * step / _PRICE_STEPS)
            scores = [_priced(design, objective, part, factor, economics) for design in designs]
            tied = (number for number, score in enumerate(scores) if score <= min(scores) * (1 + tie))
            chosen = designs[min(tied, key=lambda number: (size_of(designs[number]), scores[number]))]
            if (build := configuration_text(chosen)) not in (configuration_text(winner), *by_build):
                change = f"{100 * abs(factor - 1):.0f} % {'more' if direction > 0 else 'less'}"
                text = sentence(f"if {_PARTS[part]} cost {change}, {build} would win.")
                by_build[build] = PriceChange(
                    part=part, factor=factor, layout=chosen.layout, frame=chosen.frame, text=text
                )
    return list(by_build.values())
