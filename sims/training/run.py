"""A training run: a learner is advanced to its last iteration, with a learning curve and checkpoints on the way."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple

import numpy as np

from checkers.placement.hand_over import Use
from sims.blocks import serial_algebra
from sims.training.checkpoint import LearningCheckpoint, Snapshot
from sims.training.learner import Diverged, Learner, P
from theory.errors import LimitError
from theory.progress import Progress, silent


class CurvePoint(NamedTuple):
    """A point of the learning curve. `cost` is the mean cost per period of training since the point before."""

    iteration: int
    samples: int
    cost: float
    actor_gap: float | None = None
    greedy_gap: float | None = None
    actor_cost: float | None = None
    one_step_cost: float | None = None


@dataclass(frozen=True)
class TrainingRun(Generic[P]):
    """A run has no policy if it did not meet its constraints, or if `diverged` says why."""

    policy: P | None
    settings: Any
    structure: tuple[Use, ...]
    curve: tuple[CurvePoint, ...]
    notes: tuple[str, ...]
    diverged: str | None
    resumed_from: int


def train(
    learner: Learner[P],
    progress: Progress = silent,
    checkpoint: LearningCheckpoint | None = None,
    evaluate: Callable[[], Mapping[str, float]] = dict,
) -> TrainingRun[P]:
    """Run a learner to the end. The same model, settings and structure give one policy, however often it is stopped.

    An existing checkpoint is resumed, and is left for the caller to delete once the result is safe. `evaluate` is
    called at each point of the curve, and gives some of the point's optional fields.
    """
    rng, total = np.random.default_rng(learner.settings.seed), learner.marks[-1]
    done, curve = 0, list[CurvePoint]()

    def snapshot() -> Snapshot:
        return Snapshot(done, rng.bit_generator.state, curve, learner.memory)

    if checkpoint is not None and checkpoint.exists:
        saved = checkpoint.restore(learner.memory)
        done, rng.bit_generator.state, curve = saved.done, saved.rng, [CurvePoint(*point) for point in saved.curve]
        learner.memory.update(saved.arrays)
    elif checkpoint is not None:
        checkpoint.save(snapshot())
    resumed_from, policy, diverged = done, None, None
    progress("Learning", done / total)
    try:
        with serial_algebra() if learner.needs_serial_algebra else nullcontext():
            while done < total:
                mark = next(mark for mark in learner.marks if mark > done)
                done, cost = learner.advance(done, mark, rng)
                if done == mark:
                    curve.append(CurvePoint(mark, mark * learner.samples_per_iteration, cost, **evaluate()))
                if checkpoint is not None:
                    checkpoint.offer(snapshot())
                progress("Learning", done / total)
        policy = learner.finish()
    except Diverged as reason:
        diverged = str(reason)
    return TrainingRun(policy, learner.settings, learner.structure, tuple(curve), learner.notes, diverged, resumed_from)


def learned_policy(learner: Learner[P], progress: Progress = silent) -> P:
    """Train for a caller who needs the policy alone, and to whom divergence is therefore an error."""
    run = train(learner, progress)
    if run.policy is None:
        raise LimitError(f"learning diverged: {run.diverged}. Try another seed")
    return run.policy
