"""Each command's story."""

from optimizer.report.design import Json
from optimizer.report.estimate import estimate_story
from optimizer.report.inputs import inputs_story
from optimizer.report.story import Story, rating_story, search_story
from optimizer.report.trade import sensitivity_story, sweep_story
from optimizer.study.study import Study

_STORIES = {
    "check": inputs_story,
    "estimate": estimate_story,
    "rate": rating_story,
    "optimize": search_story,
    "sweep": sweep_story,
    "sensitivity": sensitivity_story,
}


def story_of(study: Study, result: Json) -> Story:
    """What to show for a JSON output."""
    return _STORIES[result["command"]](study, result)
