"""A plain instance, simulated from the empty system under its exact optimal policy or a learned one.

The discounted cost of a replication estimates V at the empty state. A run must stop somewhere, so the most that
the days after its end could add is reported too.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from exact_mdp.costs import curve
from exact_mdp.day import day_circuit
from exact_mdp.register.grid import axis_keys
from exact_mdp.register.stored import stored_grid
from exact_mdp.register.sweep import sweep_of
from exact_mdp.runtime.limits import require_memory, require_solvable
from exact_mdp.solution import Solution
from exact_mdp.source import Estimate
from sims.blocks import run_blocks, split, thread_count
from sims.daily.kernel import Costs, Optimal, day_cost, run_learned, run_optimal
from sims.intervals import Interval, mean_of, ratio_of, written
from sims.learning.policy import Policy
from sims.learning.rule import Rule
from sims.learning.settings import Settings
from sims.learning.training import train
from sims.table_text import text
from sims.tables import Column, Table
from sims.weekly.from_daily import longest_epoch, weekly_from_daily
from theory.arguments import check_whole
from theory.arrays import Array
from theory.errors import InputError, LimitError, clip, suggest, within
from theory.language.logic import Quantity
from theory.models.formula import MAX_COST
from theory.models.instance import RULES, Instance
from theory.models.stations import CC, JAIL, STATIONS
from theory.progress import Progress, silent

MEASURES = ("discounted_cost", "daily_cost", "jail", "cc", "jail_placed", "cc_placed")
NEGLIGIBLE = 1e-7
"""By default a run lasts until the discount has shrunk a day's weight to this."""
MAX_DAYS = 5_000_000
MAX_OCCUPANCY = 100_000
MAX_WORK = 10**11


@dataclass(frozen=True, eq=False)
class InstanceSimulation:
    """`run["optimal"]["discounted_cost"]` is a mean with its interval. Iterating gives the policies' names.

    `exact` is the solver's V at the empty state, if the optimal policy was run. The days after the last could change
    a discounted cost by at most `tail`.
    """

    instance: Instance
    seed: int
    replications: int
    days: int
    tail: float
    exact: Estimate | None
    samples: dict[str, Array] = field(repr=False)

    def __iter__(self) -> Iterator[str]:
        return iter(self.samples)

    def __getitem__(self, name: str) -> dict[str, Interval]:
        if name not in self.samples:
            raise InputError(f"no policy '{clip(str(name))}' was run. {suggest(str(name), self.samples)}")
        return dict(zip(MEASURES, map(mean_of, self.samples[name].T), strict=True))

    def gap(self, name: str) -> Interval | None:
        """A policy's extra discounted cost as a share of the optimal policy's, on the same arrivals."""
        if "optimal" not in self.samples:
            return None
        cost = MEASURES.index("discounted_cost")
        best = self.samples["optimal"][:, cost]
        return ratio_of(self.samples[name][:, cost] - best, best * np.sign(best.mean()))

    @property
    def agrees(self) -> bool | None:
        """Whether the optimal policy's interval, widened by the tail, meets the solver's bounds.

        None if that policy was not run, or if the run is so short that the tail would excuse anything.
        """
        if self.exact is None:
            return None
        found = self["optimal"]["discounted_cost"]
        if self.tail > max(found.half_width, abs(found.mean) / 1000):
            return None
        return found.lower - self.tail <= self.exact.upper and self.exact.lower <= found.upper + self.tail

    def tables(self) -> list[Table]:
        columns = [Column("policy", "Policy"), Column("discounted_cost", "Discounted cost", None)]
        columns += [Column("daily_cost", "Cost a day", None), Column("jail", "Jail", 3), Column("cc", "CC", 3)]
        if self.exact is not None and len(self.samples) > 1:
            columns.append(Column("gap", "Over optimal, %", 2, 100))
        rows = [{"policy": name, **self[name], "gap": self.gap(name)} for name in self]
        notes = [f"The days after the last could change a discounted cost by at most {self.tail:.2g}."]
        if self.exact is not None:
            verdict = {
                True: "The simulated interval, widened by that much, covers it.",
                False: "It is OUTSIDE the simulated interval, as it should be for one seed in twenty.",
                None: "This run is too short to be compared with it.",
            }
            notes.append(f"The exact optimal cost is {float(self.exact):.10g}. {verdict[self.agrees]}")
        title = f"{self.days:,} days from the empty system, with {self.instance.decisions} decisions"
        return [Table("outcomes", title, columns, rows, notes)]

    def __str__(self) -> str:
        return text(self.tables(), self.replications, self.seed)

    def to_dict(self) -> dict[str, object]:
        policies = [
            {
                "policy": name,
                "measures": {key: written(found) for key, found in self[name].items()},
                "gap": written(self.gap(name)),
            }
            for name in self
        ]
        return {
            "format": 1,
            "kind": "instance-simulation",
            "seed": self.seed,
            "replications": self.replications,
            "days": self.days,
            "tail": self.tail,
            "policies": policies,
            "exact": None if self.exact is None else self.exact.to_dict(),
            "agrees": self.agrees,
        }


def _sentences(instance: Instance) -> Array:
    return np.ascontiguousarray(np.array([group.sentence for group in instance.classes]).T)


def _most_residents(instance: Instance) -> Array:
    most: Array = (_sentences(instance) + 1) * [group.largest_batch for group in instance.classes]
    return most


def costs_of(instance: Instance) -> Costs:
    most = _most_residents(instance).sum(axis=1).tolist()
    if max(most) > MAX_OCCUPANCY:
        raise LimitError(
            f"a station could hold {max(most):,} people, and the limit for simulating is {MAX_OCCUPANCY:,}"
        )
    holding = np.zeros((2, max(most) + 1))
    for j in (JAIL, CC):
        holding[j, : most[j] + 1] = curve(instance.holding[j], range(most[j] + 1))
    violation = [curve(group.violation, range(most[CC] + 1), per_resident=True) for group in instance.classes]
    if any(rate > MAX_COST for group in instance.classes for rate in group.recidivism):
        raise LimitError("recidivism: a cost may be at most 1e100")
    recidivism = [[group.recidivism[j] for group in instance.classes] for j in (JAIL, CC)]
    return Costs(holding, np.array(recidivism, dtype=float), np.array(violation, dtype=float))


def optimal_of(solution: Solution) -> Optimal:
    instance = solution.instance
    grid, circuit, classes = stored_grid(instance), day_circuit(instance), len(instance.classes)
    sweep = sweep_of(grid, circuit)
    digits, shares = [], list[int]()
    axes = zip(axis_keys(instance.layout), sweep.filled.axes, sweep.filled.successor_shares, strict=True)
    for (age, m), axis, own in list(axes)[classes:]:
        width = instance.classes[m].largest_batch + 1
        digits.append((age, m, len(shares), width))
        share_of = dict(zip(axis, own.tolist(), strict=True))
        shares += [share_of.get(divmod(k, width), 0) for k in range(width**2)]
    return Optimal(
        later=solution.floats.over(Quantity("value", "s", instance.layout.empty), grid).values,
        digits=np.array(digits, dtype=np.int64).reshape(-1, 4),
        shares=np.array(shares, dtype=np.int64),
        placements=np.ascontiguousarray(np.array(circuit.placements, dtype=np.int64).transpose(0, 2, 1)),
        successors=sweep.successor[0],
        starts=np.cumsum([0, *(len(gate.inputs) for gate in circuit.gates)]),
        inputs=np.array([row for gate in circuit.gates for row in gate.inputs], dtype=np.int64),
        weights=np.array([weight for weights in circuit.float_weights for weight in weights], dtype=float),
        is_least=np.array([gate.weights is None for gate in circuit.gates], dtype=bool),
    )


def _rule_for(instance: Instance, policy: Policy) -> Rule:
    if policy.model.stations != STATIONS or policy.model.names != instance.layout.names:
        raise InputError(
            f"this policy was learned for the stations {', '.join(policy.model.stations)} and the classes "
            f"{', '.join(policy.model.names)}; the instance has jail, cc and "
            f"{', '.join(instance.layout.names)}, in that order"
        )
    return policy.rule


class Block(NamedTuple):
    instance: Instance
    costs: Costs
    policies: tuple[Optimal | Rule, ...]
    days: int
    seed: int
    replications: range


def run_block(block: Block) -> Array:
    """The MEASURES by replication and policy. A pure function of the block, which can be pickled."""
    instance, costs, days = block.instance, block.costs, block.days
    sentences, discount = _sentences(instance), float(instance.discount)
    # The last step is left out, so that rounding can never give more arrivals than the law allows.
    steps = [np.cumsum(np.array(group.arrivals, dtype=object))[:-1].astype(float) for group in instance.classes]
    weights = discount ** np.arange(1, days + 1)
    nobody = np.zeros_like(sentences)
    found = np.empty((len(block.replications), len(block.policies), len(MEASURES)))
    paid = np.empty(days)
    for rows, replication in zip(found, block.replications, strict=True):
        rng = np.random.default_rng(np.random.SeedSequence(block.seed, spawn_key=(replication,)))
        luck = rng.random((days, len(steps)))
        arrivals = np.column_stack([np.searchsorted(own, luck[:, m], "right") for m, own in enumerate(steps)])
        for row, policy in zip(rows, block.policies, strict=True):
            tally = np.zeros(4, dtype=np.int64)
            if isinstance(policy, Optimal):
                run_optimal(sentences, costs, discount, arrivals, policy, paid, tally)
            else:
                run_learned(sentences, costs, RULES.index(instance.decisions), arrivals, policy, paid, tally)
            person_days, placements = tally.reshape(2, 2)
            discounted = day_cost(costs, nobody, nobody) + (weights * paid).sum()
            row[:] = (discounted, paid.mean(), *person_days / days, *placements)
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


def _tail(instance: Instance, costs: Costs, days: int) -> float:
    """The most that the days after the last could add: the dearest day there can be, for ever, discounted."""
    most = _most_residents(instance)
    dearest = np.abs(costs.holding).max(axis=1).sum() + (most * costs.recidivism).sum()
    dearest += most[CC] @ np.abs(costs.violation).max(axis=1)
    return float(dearest) * float(instance.discount) ** (days + 1) / float(1 - instance.discount)


def _daily_work(instance: Instance, solved: bool, learned: int) -> int:
    """About how many costs or values a day takes."""
    means = [1 + float(sum(n * p for n, p in enumerate(group.arrivals))) for group in instance.classes]
    each = math.prod(means) if instance.decisions == "batch" else 2 * sum(means)
    return len(means) * math.ceil(4 * learned * each + (day_circuit(instance).rows if solved else 0))


def learn_for(instance: Instance, seed: int, progress: Progress = silent) -> Policy:
    """What `turnstile learn` gives with its default settings."""
    run = train(weekly_from_daily(instance, min(7, longest_epoch(instance))), Settings(seed=seed), progress=progress)
    if run.policy is None:
        raise LimitError(f"learning diverged: {run.diverged}. Try another seed, or 'turnstile learn' with its settings")
    return run.policy


def simulate_instance(
    instance: Instance,
    policies: Mapping[str, Policy | str],
    replications: int | None,
    seed: int,
    days: int | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> InstanceSimulation:
    """A policy is "optimal", "learned" or given. By default there are as many replications as a few seconds allow."""
    rules: dict[str, Optimal | Rule] = {}
    for name, policy in policies.items():
        if isinstance(policy, Policy):
            with within(clip(name)):
                rules[name] = _rule_for(instance, policy)
    solved = "optimal" in policies.values()
    learned = sum(policy != "optimal" for policy in policies.values())
    exact = None
    with within(instance.source):
        length = _length(instance, days)
        if solved:
            require_solvable(instance, arrays=5)
        steps = length * _daily_work(instance, solved, learned)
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
            solution = Solution(instance, progress=progress)
            exact = solution.value()
            rules["optimal"] = optimal_of(solution)
        costs = costs_of(instance)
    rules = {name: rules[name] if name in rules else learn_for(instance, seed, progress).rule for name in policies}
    work = [Block(instance, costs, tuple(rules.values()), length, seed, block) for block in blocks]
    done = run_blocks(run_block, work, workers, progress)
    samples = dict(zip(rules, np.concatenate(done).transpose(1, 0, 2), strict=True))
    return InstanceSimulation(instance, seed, count, length, _tail(instance, costs, length), exact, samples)
