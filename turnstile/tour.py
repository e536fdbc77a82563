"""The demo: one short stop at each of the things that Turnstile does. Every figure is worked out as it goes."""

from __future__ import annotations

import tempfile
import tomllib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from textwrap import fill, indent
from typing import Any, NamedTuple

import turnstile
from checkers.certificate import certificate_text
from sims.weekly.learning.outcome import Learning
from theory.files.outputs import Output, is_our_page, json_of_kind, reserve
from theory.files.writing import FilePath
from theory.placement.stations import station_word
from theory.progress import Progress
from turnstile.render.placement import audit_text
from turnstile.shipped import required

_WIDTH = 100
_QUEUE = """\
discount_rate = 0.1
cost = "h*x"
assume = ["h >= 0", "R >= 0"]
parameters = { lam = 0.8, mu = 1, h = 1, R = 5 }
state = { x = "0.." }
[[event]]
name = "arrival"
rate = "lam"
choices = [{ name = "admit", do = "x += 1" }, { name = "reject", cost = "R" }]
[[event]]
name = "service"
rate = "mu"
do = "x -= 1"
"""
_THEOREM = "optimal(arrival.reject, x) implies optimal(arrival.reject, x + 1)"


class TourStop(NamedTuple):
    title: str
    text: str
    ok: bool = True


def _lines(*paragraphs: str) -> str:
    return "\n".join(
        fill(x, _WIDTH, initial_indent="   ", subsequent_indent="   ", break_on_hyphens=False) for x in paragraphs
    )


def _instance(name: str) -> turnstile.Instance:
    instance: turnstile.Instance = turnstile.loads(required(name).text)
    return replace(instance, source=f"the example {name}")


class Tour:
    def __init__(self, out: FilePath) -> None:
        self.lesson, self.table = (Output(Path(out, f"{name}.html"), is_our_page) for name in ("lesson", "audit"))
        self.certificate = Output(Path(out, "certificate.json"), json_of_kind("counterexample"))
        reserve([self.lesson, self.table, self.certificate])
        self.stops: list[Callable[[Progress], TourStop]] = [self.solve, self.prove, self.refute, self.learn]
        self.stops += [self.queue, self.audit]

    def solve(self, progress: Progress) -> TourStop:
        solution = turnstile.solve(_instance("one-class"), exact=True, progress=progress)
        lines = ["Each arrival goes to jail or to community corrections (CC), and crowding is costly at both."]
        for words, state in (("nobody inside", None), ("2 just placed in CC", {"cc": [2, 0, 0, 0]})):
            cost, station = float(solution.V(state)), station_word(solution.policy(state, "all"))
            lines.append(f"With {words}, the least expected cost V is {cost:.4f}, and an arrival goes to {station}.")
        return TourStop("Solve the example one-class, in exact arithmetic", _lines(*lines))

    def prove(self, progress: Progress) -> TourStop:
        proof = turnstile.prove("proposition-1", jail=2, cc=3, progress=progress)
        is_proved = proof.verdict == "proved" and turnstile.verify(proof.certificate or {}).valid
        outcome = f"NOT PROVED: {proof.details}"
        if is_proved and proof.certificate:
            outcome = (
                f"Proved for one class with sentences {proof.sentences}, at every state and for all convex costs. "
                f"The proof checker accepts all {len(proof.certificate['steps'])} steps."
            )
        return TourStop("Prove Proposition 1", _lines(f"The claim: {proof.claim.summary}", outcome), is_proved)

    def refute(self, progress: Progress) -> TourStop:
        model, title = _instance("two-classes"), "Refute it on the example two-classes, whose costs are convex too"
        report = turnstile.check(model, progress=progress)
        self.lesson.write(turnstile.to_html(report))
        result = report["proposition-1"]
        if result.witness is None:
            return TourStop(title, _lines(f"NOT REFUTED: it is {result.verdict}."), ok=False)
        self.certificate.write(certificate_text(turnstile.certify(model, result)))
        refutes = bool(turnstile.verify(self.certificate.path).refutes)
        outcome = "verified in fractions, without the solver" if refutes else "NOT VERIFIED"
        witness = [
            "The witness, in which LOS is a resident's length of stay so far:",
            *result.witness.text.splitlines(),
        ]
        return TourStop(title, _lines(*witness, f"The certificate {self.certificate.path} is {outcome}."), refutes)

    def learn(self, progress: Progress) -> TourStop:
        keys, title = tomllib.loads(required("weekly-a").text), "Learn a policy on the example weekly-a"
        with tempfile.TemporaryDirectory() as folder:
            turnstile.check(keys, structure=(structure := Path(folder, "structure.json")), progress=progress)
            run = turnstile.learn(keys, structure=structure, iterations=2000, progress=progress)
        if not isinstance(run, Learning) or run.actor_gap is None or run.constant_gap is None:
            return TourStop(title, _lines("NOT LEARNED: the run diverged."), ok=False)
        text = _lines(
            f"The learner builds in the {len(run.run.structure)} properties that were checked to hold there.",
            f"Its gap to the optimal cost is {run.actor_gap:.2%}. The best constant split's is {run.constant_gap:.2%}.",
            "That is the paper's weekly learner. On an instance, 'learn --model daily' comes much closer.",
        )
        return TourStop(title, text)

    def queue(self, progress: Progress) -> TourStop:
        model = turnstile.loads(_QUEUE)
        proof = turnstile.prove(_THEOREM, source=model, progress=progress)
        is_proved = proof.verdict == "proved" and turnstile.verify(proof.certificate or {}).valid
        outcome = (
            "Proved at every state, for every discount and all parameters that meet `assume`"
            if is_proved
            else "NOT PROVED"
        )
        policy: dict[str, Any] = turnstile.policy(model, progress=progress).to_dict()
        found = f"Its policy at these numbers, on {policy['domain']}:", policy["decisions"][0]["text"]
        text = indent(_QUEUE, "     ") + _lines(f"{outcome}:", f"  {_THEOREM}", found[0], f"  {found[1]}")
        return TourStop("Or bring a model of your own, such as this queue with a charge for rejecting", text, is_proved)

    def audit(self, progress: Progress) -> TourStop:
        found = turnstile.audit(progress=progress)
        self.table.write(turnstile.to_html(found))
        key = _lines(
            "VIOLATED: a counterexample in exact arithmetic. proved: for all sentences, by a theorem in Coq. "
            "unrefuted: only evidence. vacuous: never put to the test. *: the printed proof loses a premise."
        )
        text = "\n".join([indent(audit_text.table(found), "   "), "", key])
        if not found.ok:
            text += "\n" + _lines("NOT BORNE OUT: 'turnstile audit' says which part.")
        return TourStop(
            "Audit the paper: a row is a claim, and a column is a rule for placing a day's arrivals", text, found.ok
        )

    @property
    def farewell(self) -> str:
        return (
            f"The evidence for each cell is in {self.table.path}.\n"
            f"Open this page to explore the counterexample: {Path(self.lesson.path).resolve()}"
        )
