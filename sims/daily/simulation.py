"""An instance, simulated from the empty system under its exact optimal policy, a learned one or a fixed rule.

The discounted cost of a replication estimates V at the empty state. A run must stop somewhere, so the most that
the days after its end could add is reported too.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple, Protocol

import numpy as np

from exact_mdp.day import day_circuit
from exact_mdp.night import transfer_ways
from exact_mdp.runtime.limits import fits_the_register, require_few_placements, require_memory, require_solvable
from exact_mdp.solution import Solution
from sims.blocks import run_blocks, split, thread_count
from sims.daily.dynamics import Dynamics, Run, start
from sims.daily.fixed import MYOPIC, fixed_rule
from sims.daily.learned import learned_rule
from sims.daily.optimal import optimal_of
from sims.daily.results import InstanceSimulation, measures, require_distinct_names
from sims.daily.tabulating import dearest_day, dynamics_of, residents_by_station, steps_of
from sims.learning.policy import Policy
from sims.learning.settings import Settings
from sims.learning.training import train
from sims.weekly.from_daily import longest_epoch, weekly_from_daily
from theory.arguments import check_whole
from theory.arrays import Array
from theory.errors import InputError, LimitError, clip, within
from theory.models.instance import Instance
from theory.progress import Progress, silent

NEGLIGIBLE = 1e-7
"""By default a run lasts until the discount has shrunk a day's weight to this."""
MAX_DAYS = 5_000_000
MAX_WORK = 10**11


class Player(Protocol):
    """A policy as the simulator takes it. Threads share one, and a cluster needs to pickle it."""

    def play(self, dynamics: Dynamics, run: Run) -> None:
        """Take the run through all its days, by the steps of `sims.daily.dynamics`."""


class Block(NamedTuple):
    instance: Instance
    dynamics: Dynamics
    policies: tuple[Player, ...]
    days: int
    seed: int
    replications: range


def run_block(block: Block) -> Array:
    """The `measures` by replication and policy. A pure function of the block, which can be pickled."""
    instance, dynamics, days = block.instance, block.dynamics, block.days
    steps = [steps_of(group.arrivals) for group in instance.classes]
    weights = float(instance.discount) ** np.arange(1, days + 1)
    first_morning = sum(dynamics.costs.holding[:, 0])
    found = np.empty((len(block.replications), len(block.policies), len(measures(instance))))
    for rows, replication in zip(found, block.replications, strict=True):
        rng = np.random.default_rng(np.random.SeedSequence(block.seed, spawn_key=(replication,)))
        luck = rng.random((days, len(steps)))
        arrivals = np.column_stack([np.searchsorted(own, luck[:, m], "right") for m, own in enumerate(steps)])
        key = np.uint64(rng.bit_generator.random_raw())
        for row, policy in zip(rows, block.policies, strict=True):
            policy.play(dynamics, run := start(dynamics, arrivals, key))
            discounted = first_morning + (weights * run.paid).sum()
            row[:] = (discounted, run.paid.mean(), *run.person_days / days, *run.placed, *run.events)[: len(row)]
    return found


def _length(instance: Instance, days: int | None) -> int:
    check_whole("days", days, 1, MAX_DAYS)
    if days is not None:
        return days
    leak = float(1 - instance.discount)
    if leak * MAX_DAYS < -math.log(NEGLIGIBLE):
        raise LimitError(
            f"discount: this near 1, a run would pass the limit of {MAX_DAYS:,} days. Set the days yourself"
        )
    if leak >= 1:
        return 1
    return max(1, math.ceil(math.log(NEGLIGIBLE) / math.log1p(-leak)))


def _tail(instance: Instance, dynamics: Dynamics, days: int) -> float:
    """The most that the days after the last could add: the dearest day there can be, for ever, discounted."""
    return dearest_day(instance, dynamics) * float(instance.discount) ** (days + 1) / float(1 - instance.discount)


def _daily_work(instance: Instance, solved: bool, learned: int, fixed: int) -> int:
    """About how many costs, values or draws a day takes, under so many learned policies and fixed rules."""
    means = [float(sum(n * p for n, p in enumerate(group.arrivals))) for group in instance.classes]
    singly = len(instance.stations) * sum(1 + mean for mean in means)
    splits = math.prod(
        (mean + k) / k for m, mean in enumerate(means) for k in range(1, len(instance.layout.open_to(m)))
    )
    deciding = 4 * learned * (splits if instance.decisions == "batch" else singly) + fixed * singly
    if solved:
        deciding += day_circuit(instance).rows + min(len(transfer_ways(instance)), 30) ** 2
    residents = residents_by_station(instance, means)
    slots = np.array([group.sentence for group in instance.classes]).sum(axis=0) + len(means)
    drawing = sum(residents[j] + slots[j] for j in {move.origin for move in instance.moves})
    return len(means) * math.ceil(deciding) + (solved + learned + fixed) * math.ceil(drawing)


def learn_for(instance: Instance, seed: int, progress: Progress = silent) -> Policy:
    """What `turnstile learn` gives with its default settings."""
    run = train(weekly_from_daily(instance, min(7, longest_epoch(instance))), Settings(seed=seed), progress=progress)
    if run.policy is None:
        raise LimitError(f"learning diverged: {run.diverged}. Try another seed, or 'turnstile learn' with its settings")
    return run.policy


@contextmanager
def _solving() -> Iterator[None]:
    try:
        yield
    except LimitError as error:
        reason = f"{error.reason}. Only the optimal policy needs it solved: a fixed rule, such as {MYOPIC}, does not"
        raise LimitError(reason, error.advice) from None


def _ready_made(instance: Instance, policies: Mapping[str, Policy | str]) -> dict[str, Player]:
    """Those that need no solving or learning. What cannot run is refused here, before any of that."""
    players: dict[str, Player] = {}
    for name, policy in policies.items():
        if isinstance(policy, Policy):
            with within(clip(name)):
                players[name] = learned_rule(instance, policy)
        elif policy == "learned" and instance.is_wider:
            raise InputError(
                f"policy = learned: the learner takes the paper's model alone, and this instance has "
                f"{'; '.join(instance.features)}",
                f"Use optimal, {MYOPIC}, or the file of a policy that was learned on a weekly model",
            )
        elif policy not in ("optimal", "learned"):
            with within(f"policy = {clip(policy)}"):
                players[name] = fixed_rule(instance, policy)
    return players


def simulate_instance(
    instance: Instance,
    policies: Mapping[str, Policy | str],
    replications: int | None,
    seed: int,
    days: int | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> InstanceSimulation:
    """A policy is "optimal", "learned", a fixed rule or given. By default, replications fill a few seconds."""
    players = _ready_made(instance, policies)
    solved = "optimal" in policies.values()
    learned = sum(isinstance(policy, Policy) or policy == "learned" for policy in policies.values())
    exact = None
    with within(instance.source):
        require_distinct_names(instance)
        length = _length(instance, days)
        if solved:
            with _solving():
                if fits_the_register(instance):
                    require_solvable(instance, arrays=5)
                require_few_placements(instance)
        steps = length * _daily_work(instance, solved, learned, len(policies) - solved - learned)
        count = replications or max(20, min(2000, 10**8 // steps))
        if count * steps > MAX_WORK:
            raise LimitError(
                f"replications = {count:,} of {length:,} days take {count * steps:,} steps, and the limit is "
                f"{MAX_WORK:,}; use fewer replications or days"
            )
        blocks = split(count, max(1, min(100, 10**6 // steps)))
        needed = min(thread_count(workers), len(blocks)) * length * 32 * (len(instance.classes) + 1)
        require_memory(needed, f"these are runs of {length:,} days", "Use fewer days or workers")
        if solved:
            with _solving():
                solution = Solution(instance, progress=progress)
            exact = solution.value()
            players["optimal"] = optimal_of(solution)
        dynamics = dynamics_of(instance)
    for name in policies.keys() - players.keys():
        players[name] = learned_rule(instance, learn_for(instance, seed, progress))
    chosen = tuple(players[name] for name in policies)
    work = [Block(instance, dynamics, chosen, length, seed, block) for block in blocks]
    done = run_blocks(run_block, work, workers, progress)
    samples = dict(zip(policies, np.concatenate(done).transpose(1, 0, 2), strict=True))
    return InstanceSimulation(instance, seed, count, length, _tail(instance, dynamics, length), exact, samples)
