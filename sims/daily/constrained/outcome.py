"""A constrained policy is evaluated in fresh runs, and held against the constrained optimum or a lower bound on it.

The bound is Lagrange's. A policy that meets the constraints costs at least its cost plus each price times its level's
excess over the bound, which is never positive. So a bound on the priced instance, less the prices times the bounds,
holds for all such policies, whatever the prices are.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from checkers.placement.sources.own_work import Gap
from exact_mdp.constrained.result import Constrained
from exact_mdp.source import Estimate
from sims.daily.actor_critic.exact import MAX_SOLVING_WORK, solving_work
from sims.daily.actor_critic.policy import DailyPolicy
from sims.daily.bound.estimate import bound_for
from sims.daily.constrained.learner import FRESH, ConstrainedLearner
from sims.daily.constrained.levels import FigureSample, exact_figures, priced_instance
from sims.daily.constrained.master import ROUNDING
from sims.daily.learning import DailyLearning
from sims.intervals import Interval, written
from sims.lower_bound import ALONE, Bound
from sims.training.run import TrainingRun
from theory.errors import LimitError
from theory.mdp.constraints import Constraint
from theory.progress import Progress
from theory.rationals import figures_text, percent_text

_SOLVES, _CURVE_DAYS, _CURVE = 20, 30_000, 5
"""A search on the multiplier takes about so many solves."""


@dataclass(frozen=True)
class LearnedLevels:
    """These are the figures of the policy that was learned or, if none `met` the constraints, that came nearest."""

    constraints: tuple[Constraint, ...]
    met: bool
    prices: tuple[float, ...]
    """Each estimates the cost that is saved per unit by which a constraint is relaxed. There are none unless `met`."""
    cost: Interval
    levels: tuple[Interval, ...]
    """These and the cost come from so many fresh `replications`."""
    replications: int
    exact_levels: tuple[Estimate, ...] = ()
    """These are certified, where the policy can be evaluated exactly."""
    optimum: Constrained | None = None
    """This is the answer of `solve`, where that fits."""

    @property
    def feasible(self) -> bool | None:
        """Whether `solve` finds that some policy meets the constraints. None means that this is not known."""
        return self.optimum.feasible if self.optimum else None

    def lines(self) -> list[str]:
        whose = "The policy" if self.met else "The nearest"
        lines = [f"{whose} costs {self.cost} from the empty system, in {self.replications:,} fresh runs."]
        for k, (constraint, level) in enumerate(zip(self.constraints, self.levels, strict=True)):
            exact = f" ({float(self.exact_levels[k]):.6g} by exact evaluation)" if self.exact_levels else ""
            price = f"; estimated price {self.prices[k]:.3g}" if self.met else ""
            lines.append(f"  {constraint.text}: level {level}{exact}{price}")
        if self.met:
            return lines
        if self.optimum and self.feasible is False:
            return [f"INFEASIBLE: {self.optimum.refusal}. There is no policy.", *lines]
        advice = "There may be none. Relax a bound, or run longer."
        if self.feasible:
            advice = "One exists, but it may have to draw lots, which a learned one cannot. 'turnstile solve' finds it."
        return ["NOT MET: no policy that was tried meets the constraints, so there is no policy.", *lines, advice]

    def to_dict(self) -> dict[str, object]:
        """Return what `turnstile learn --subject-to --json` prints under "constrained"."""
        each = [
            {
                "text": constraint.text,
                "level": written(self.levels[k]),
                "exact_level": self.exact_levels[k].to_dict() if self.exact_levels else None,
            }
            for k, constraint in enumerate(self.constraints)
        ]
        optimum = self.optimum and self.optimum.value
        return {
            "met": self.met,
            "feasible": self.feasible,
            "cost": written(self.cost),
            "prices": list(self.prices),
            "constraints": each,
            "replications": self.replications,
            "optimum": optimum.to_dict() if optimum else None,
        }


@dataclass(frozen=True)
class ConstrainedLearning(DailyLearning):
    """`learn` returns this with `subject_to`. Its gap and its bound are for the constrained optimum."""

    constrained: LearnedLevels | None = None
    """This is None if the run diverged."""

    def _policy_warnings(self) -> list[str]:
        """The error of the fresh runs adds to that of the learner's own, so twice the half-width is allowed."""
        if not (found := self.constrained) or not found.met:
            return []
        warnings = []
        for k, constraint in enumerate(found.constraints):
            level = float(found.exact_levels[k]) if found.exact_levels else found.levels[k].mean
            reach = 2 * found.levels[k].half_width + ROUNDING * max(1, abs(level))
            if constraint.excludes(Fraction(level - reach), Fraction(level + reach)):
                warnings.append(f"The policy breaks {constraint.text} by more than its sampling error. Run longer.")
        return warnings

    def _figure_lines(self) -> list[str]:
        assert self.constrained is not None
        lines, optimum = self.constrained.lines(), self.constrained.optimum
        if (gap := self.daily_gap) is not None:
            share = "" if gap.relative is None else f" ({percent_text(gap.relative, 3)})"
            costs = f"{figures_text(gap.cost, 7)}, and the constrained optimum {figures_text(gap.optimal, 7)}"
            verdict = f"a gap of {figures_text(gap.absolute, 3)}{share}" if abs(gap.absolute) > gap.error else "no gap"
            lines.append(f"By exact evaluation it costs {costs}: {verdict}.")
            if gap.absolute < -gap.error:
                lines.append("It costs less only because it misses a bound.")
            elif optimum and optimum.lots and gap.absolute > gap.error:
                lines.append("The optimum draws lots, and this policy draws none.")
        return lines + ["The optimum below is the constrained one."] * bool(self.bound and self.bound.optimum)

    def _figure_keys(self) -> dict[str, object]:
        found = self.constrained
        cost = written(found.cost) if found and found.met else None
        return super()._figure_keys() | {"cost": cost, "constrained": found and found.to_dict()}


class ConstrainedEvaluation:
    """`solve` gives the constrained optimum, and is called only if that will be quick."""

    def __init__(
        self, learner: ConstrainedLearner, solve: Callable[[], Constrained], bound: bool, progress: Progress
    ) -> None:
        self.learner, self.solve, self.bound, self.progress = learner, solve, bound, progress
        self.instance, self.seed = learner.instance, learner.settings.seed
        self.sample = FigureSample(learner.instances, min(_CURVE_DAYS, learner.days), self.seed, _CURVE)

    def _priced_excess(self, levels: Sequence[Interval]) -> Interval:
        """Add up each price times its level's excess over the bound that it is for."""
        each = zip(self.learner.constraints, self.learner.multipliers, levels, strict=True)
        terms = [
            Interval(level.mean - float(constraint.bounds[1 if x > 0 else -1]), level.half_width).scaled(float(x))
            for constraint, x, level in each
            if x
        ]
        return Interval(sum(term.mean for term in terms), sum(term.half_width for term in terms))

    def curve_figures(self) -> dict[str, float]:
        cost, *levels = self.sample.figures(self.learner.whole_run().actor_policy())
        return {"actor_cost": cost.mean + self._priced_excess(levels).mean}

    def _optimum(self) -> Constrained:
        if _SOLVES * solving_work(self.instance) > MAX_SOLVING_WORK:
            raise LimitError("the instance has too many states to be solved on the side")
        return self.solve()

    def _lagrangian_bound(self, policy: DailyPolicy, cost: Interval, levels: Sequence[Interval]) -> Bound:
        """The policy's gap is its gap in the priced instance, less its priced excess."""
        constraints, multipliers = self.learner.constraints, self.learner.multipliers
        priced = priced_instance(self.instance, constraints, multipliers)
        guide = policy.on(priced.model)
        bound = bound_for(priced.model, guide, {ALONE: guide.acting}, self.seed, None, self.progress)
        if bound.optimum is None or bound.plain is None:
            return bound
        shift = self._priced_excess([Interval(0, 0)] * len(levels)).mean - float(priced.offset)
        optimum, plain = (x._replace(mean=x.mean + shift) for x in (bound.optimum, bound.plain))
        within = bound.within[ALONE]
        if within is not None:
            # Each of the two is too low with a chance of 2.5% at most.
            gap = within * abs(bound.optimum.mean) - self._priced_excess(levels).lower
            size = abs(optimum.mean) - optimum.half_width
            within = max(0.0, gap / size) if size > optimum.half_width else None
        return replace(bound, optimum=optimum, plain=plain, costs={ALONE: cost}, within={ALONE: within})

    def result(self, run: TrainingRun[DailyPolicy]) -> ConstrainedLearning:
        learner, notes, met = self.learner, list(run.notes), run.policy is not None
        if run.diverged is not None:
            return ConstrainedLearning(self.instance, run, notes=run.notes)
        self.progress("Evaluating the policy", 0.0)
        policy, sample = learner.nearest, FigureSample(learner.instances, learner.days, self.seed, FRESH)
        cost, *levels = sample.figures(policy.acting)
        exact, optimum = exact_figures(learner.instances, policy.acting, MAX_SOLVING_WORK) or [], None
        try:
            optimum = self._optimum()
        except LimitError as refusal:
            notes += [f"No exact gap: {refusal.reason}."] * met
        gap = bound = None
        if met and optimum and optimum.value and exact:
            errors = (upper - lower for lower, upper in (exact[0].ends, optimum.value.ends))
            gap = Gap(Fraction(float(exact[0])), Fraction(float(optimum.value)), sum(errors, Fraction(0)))
        elif met and optimum:
            notes.append(f"No exact gap: {optimum.refusal or 'the policy reaches too many states'}.")
        if met and self.bound:
            certain = [Interval(float(x), x.upper - x.lower) for x in exact[1:]]
            bound = self._lagrangian_bound(policy, cost, certain or levels)
        prices = tuple(policy.training["prices"]) if met else ()
        constraints = tuple(learner.constraints)
        found = LearnedLevels(constraints, met, prices, cost, tuple(levels), sample.count, tuple(exact[1:]), optimum)
        return ConstrainedLearning(self.instance, run, gap, None, bound, tuple(notes), found)
