"""Chooses each baseline's settings for each light, on a seed that is never reported."""

from collections.abc import Sequence

from silhouette_eval.baselines.catalogue import BASELINES, Settings, configure
from silhouette_eval.contenders import Contender
from silhouette_eval.simulator import simulate
from silhouette_eval.suite import Condition
from silhouette_eval.table import mean
from silhouette_ros.core.parameters import Parameters
from silhouette_ros.recordings import Clip

TUNING_SEED = 1


def tune_baselines(light: str) -> dict[str, Settings]:
    clips = [simulate(setup).clip for setup in Condition(light).setups([TUNING_SEED], 0.5)]
    return {name: tune(name, clips) for name in BASELINES}


def tune(name: str, clips: Sequence[Clip]) -> Settings:
    """Change one setting at a time for the best mean MCC, until no change helps."""
    scores: dict[str, float] = {}

    def score(settings: Settings) -> float:
        if repr(settings) not in scores:
            who = Contender(Parameters(), configure(name, settings))
            scores[repr(settings)] = mean(mean(who.scores(clip, 9).values()) for clip in clips)
        return scores[repr(settings)]

    choices = BASELINES[name].choices
    best, before = {key: values[0] for key, values in choices.items()}, None
    while best != before:
        before = best
        for key, values in choices.items():
            best = max([best, *({**best, key: value} for value in values)], key=score)
    return best
