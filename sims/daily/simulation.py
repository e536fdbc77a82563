"""An instance is simulated from the empty system under its exact optimal policy, a learned one or a fixed rule.

The discounted cost of a replication estimates V at the empty state. A run must stop somewhere, so the most that the
days after its end could add is reported too.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from exact_mdp.placement.limits import fits_the_register, require_few_placements, require_solvable
from exact_mdp.placement.solution import Solution
from exact_mdp.runtime.limits import require_memory
from sims.blocks import run_in_blocks, thread_count
from sims.daily.actor_critic.learner import DailyLearner, DailySettings
from sims.daily.actor_critic.policy import DailyPolicy
from sims.daily.baselines import fixed_rule, one_step_rule
from sims.daily.bound.estimate import bound_for
from sims.daily.optimal import optimal_of
from sims.daily.rare_events import RareEventDesign
from sims.daily.results import InstanceSimulation, require_distinct_names
from sims.daily.simulator import LEARNED_DAILY, MAX_DAYS, MYOPIC, Runs, SimulatedPolicy, Simulator, length_of
from sims.daily.tabulating import mean_arrivals, residents_by_station
from sims.training.run import learned_policy
from sims.weekly.from_daily import epoch_for, weekly_from_daily
from sims.weekly.learning.learner import WeeklyLearner
from sims.weekly.learning.policy import Policy
from sims.weekly.learning.settings import WeeklySettings
from theory.arguments import check_whole
from theory.arrays import Array
from theory.errors import InputError, LimitError, clip, within
from theory.placement.arrivals import day_tree
from theory.placement.departures import transfer_transitions
from theory.placement.instance import Instance
from theory.progress import Progress, silent

MAX_WORK = 10**11


def measure_runs(simulator: Simulator, policies: Sequence[SimulatedPolicy], seed: int, runs: Runs) -> Array:
    """Return the `measures` by run and policy, on common random numbers."""
    instance, days, limits = simulator.instance, simulator.days - simulator.warm_up, simulator.instance.layout.limits
    tallies = []
    for own, path, _ in simulator.draw(runs, seed):
        for policy in policies:
            run = own.run(policy, path)
            costs = own.discounted(run), run.paid[own.warm_up :].sum() / days
            tallies.append((costs, run.person_days, run.placed, run.events, run.peaks, run.full_days))
    paid, person_days, placed, events, peaks, full_days = map(np.array, zip(*tallies, strict=True))
    columns = [
        paid,
        person_days / days,
        placed.sum(axis=2),
        *([events] if instance.moves or instance.transfers else []),
    ]
    columns += [peaks, placed.reshape(len(placed), -1)]
    # The dynamics lower a capacity that can never be reached, and a station is not full at that level.
    columns += [full_days[:, j] / days * (simulator.dynamics.capacities[j] == limits[j]) for j in sorted(limits)]
    return np.column_stack(columns).reshape(len(runs), len(policies), -1)


def _daily_work(instance: Instance, solved: bool, learned: int, fixed: int) -> int:
    """Estimate how many costs, values or draws a day takes, under so many learned policies and fixed rules."""
    means = mean_arrivals(instance)
    singly = len(instance.stations) * sum(1 + mean for mean in means)
    splits = math.prod(
        (mean + k) / k for m, mean in enumerate(means) for k in range(1, len(instance.layout.open_to(m)))
    )
    deciding = 4 * learned * (splits if instance.decisions == "batch" else singly) + fixed * singly
    if solved:
        deciding += day_tree(instance).rows + min(len(transfer_transitions(instance)), 30) ** 2
    residents = residents_by_station(instance, means)
    slots = np.array([group.sentence for group in instance.classes]).sum(axis=0) + len(means)
    drawing = sum(residents[j] + slots[j] for j in {move.origin for move in instance.moves})
    return len(means) * math.ceil(deciding) + (solved + learned + fixed) * math.ceil(drawing)


@contextmanager
def _solving() -> Iterator[None]:
    try:
        yield
    except LimitError as error:
        reason = f"{error.reason}. Only the optimal policy needs it solved: a fixed rule, such as {MYOPIC}, does not"
        raise LimitError(reason, error.advice) from None


def _given_policies(
    instance: Instance, policies: Mapping[str, Policy | DailyPolicy | str]
) -> dict[str, SimulatedPolicy]:
    """Prepare the policies that need no solving or learning. What cannot run is refused here, before any of that."""
    ready: dict[str, SimulatedPolicy] = {}
    for name, policy in policies.items():
        if isinstance(policy, Policy):
            with within(clip(name)):
                ready[name] = one_step_rule(instance, policy)
        elif isinstance(policy, DailyPolicy):
            with within(clip(name)):
                ready[name] = policy.on(instance).acting
        elif policy == "learned" and instance.features:
            raise InputError(
                f"policy = learned: the weekly learner takes the paper's model alone, and this instance has "
                f"{'; '.join(instance.features)}",
                f"Use {LEARNED_DAILY}, optimal, {MYOPIC}, or a saved policy's file",
            )
        elif policy not in ("optimal", "learned", LEARNED_DAILY):
            with within(f"policy = {clip(policy)}"):
                ready[name] = fixed_rule(instance, policy)
    return ready


def simulate_instance(
    instance: Instance,
    policies: Mapping[str, Policy | DailyPolicy | str],
    replications: int | None,
    seed: int,
    days: int | None = None,
    workers: int | None = None,
    progress: Progress = silent,
    *,
    bound: bool = False,
    warm_up: int = 0,
) -> InstanceSimulation:
    """A policy is "optimal", learned on the spot, a fixed rule or given. By default, replications fill a few seconds.

    The `bound` takes its penalty from the first daily policy, or from one that is learned for it.
    """
    ready = _given_policies(instance, policies)
    solved = "optimal" in policies.values()
    learned = sum(isinstance(policy, Policy) or policy == "learned" for policy in policies.values())
    daily = sum(isinstance(policy, DailyPolicy) or policy == LEARNED_DAILY for policy in policies.values())
    exact = None
    with within(instance.source):
        require_distinct_names(instance)
        measured = length_of(instance, days)
        check_whole("warm_up", warm_up, 0, MAX_DAYS - measured)
        length = warm_up + measured
        if solved:
            with _solving():
                if fits_the_register(instance):
                    require_solvable(instance, arrays=5)
                require_few_placements(instance)
        steps = length * _daily_work(instance, solved, learned, len(policies) - solved - learned)
        steps += length * daily * len(instance.layout.slots) // 4
        count = replications or max(20, min(2000, 10**8 // steps))
        if count * steps > MAX_WORK:
            raise LimitError(
                f"replications = {count:,} of {length:,} days take {count * steps:,} steps, and the limit is "
                f"{MAX_WORK:,}; use fewer replications or days"
            )
        size = max(1, min(100, 10**6 // steps))
        needed = min(thread_count(workers), math.ceil(count / size)) * length * 32 * (len(instance.classes) + 1)
        require_memory(needed, f"these are runs of {length:,} days", "Use fewer days or workers")
        if solved:
            with _solving():
                solution = Solution(instance, progress=progress)
            exact = solution.value()
            ready["optimal"] = optimal_of(solution)
        simulator = Simulator(instance, length, warm_up=warm_up)
    guides = []
    for name, policy in policies.items():
        if policy == LEARNED_DAILY:
            policy = learned_policy(DailyLearner(instance, DailySettings(seed)), progress)
        if isinstance(policy, DailyPolicy):
            guides.append(policy.on(instance))
            ready[name] = guides[-1].acting
        elif policy == "learned":
            learner = WeeklyLearner(weekly_from_daily(instance, epoch_for(instance)), WeeklySettings(seed))
            ready[name] = one_step_rule(instance, learned_policy(learner, progress))
    chosen, design = {name: ready[name] for name in policies}, RareEventDesign.of(simulator, count, seed)
    block = partial(measure_runs, simulator, list(chosen.values()), seed)
    done = run_in_blocks(block, design.runs, size, workers, progress)
    found = bound_for(instance, next(iter(guides), None), chosen, seed, workers, progress) if bound else None
    figures = dict(zip(policies, np.concatenate(done).transpose(1, 0, 2), strict=True))
    samples, forced = ({name: x[part] for name, x in figures.items()} for part in (np.s_[:count], np.s_[count:]))
    tail = simulator.tail
    return InstanceSimulation(
        instance, seed, count, measured, tail, exact, samples, found, design.events, forced, warm_up
    )
