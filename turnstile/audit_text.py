"""The audit as plain text."""

from __future__ import annotations

from itertools import groupby
from textwrap import fill, indent

from counterexamples.audit import SETTINGS, Audit, Cell
from counterexamples.dependencies import RELIES_ON

_NAME, _CELL, _PAGE = 17, 15, 108


def _shown(cell: Cell) -> str:
    return "VIOLATED" if cell.verdict == "violated" else cell.verdict + "*" * bool(cell.lost_premises)


def table(audit: Audit) -> str:
    half = len(SETTINGS) // 2
    lines = [
        " " * _NAME + "One class".ljust(half * _CELL) + "Several classes",
        " " * _NAME + "".join(setting.decisions.ljust(_CELL) for setting in SETTINGS),
    ]
    for claim, cells in groupby(audit.cells, key=lambda cell: cell.claim):
        lines.append(claim.ljust(_NAME) + "".join(_shown(cell).ljust(_CELL) for cell in cells))
    return "\n".join(line.rstrip() for line in lines)


def _wrapped(text: str, margin: int) -> str:
    return "\n".join(
        fill(line, _PAGE, initial_indent=" " * margin, subsequent_indent=" " * (margin + 2))
        for line in text.split("\n")
    )


def _evidence(audit: Audit, witnesses: bool) -> list[str]:
    lines = ["Evidence"]
    for claim, cells in groupby(audit.cells, key=lambda cell: cell.claim):
        lines.append(f"  {claim}")
        for cell in cells:
            lines.append(_wrapped(f"{cell.setting}: {cell.evidence}", 4))
            if witnesses and cell.witness:
                lines.append(_wrapped(cell.witness, 8))
    return lines


def _proofs(audit: Audit) -> list[str]:
    lines = ["Proofs, and the premises that they lose (which does not make a claim false)"]
    for claim, premises in RELIES_ON.items():
        if premises:
            lines.append(f"  {claim} <- {', '.join(premises)}")
        for cell in audit.cells:
            if cell.claim == claim and cell.lost_premises and cell.verdict != "violated":
                lines.append(_wrapped(f"{cell.setting}: {cell.verdict}, but loses {', '.join(cell.lost_premises)}", 6))
    return lines


def text(audit: Audit, *, witnesses: bool = False) -> str:
    """The table comes last, where it stays on the screen."""
    slips = ["Slips, each shown by computation"]
    for slip in audit.slips:
        slips += [
            _wrapped(f"{slip.where}: {slip.slip}{'' if slip.shown else ' NOT BORNE OUT.'}", 2),
            _wrapped(slip.evidence, 6),
        ]
    gallery = [f"Gallery: {sum(x.verified for x in audit.gallery)} of {len(audit.gallery)} cases verified"]
    for finding in audit.gallery:
        if witnesses or not finding.verified or finding.name.startswith(("total-occupancy-", "fixed-ranking-")):
            gallery += [f"  {finding.name}{'' if finding.verified else ': FAILED'}", indent(finding.text, " " * 6)]
    gallery.append(_wrapped(audit.totals.text, 2))
    key = [
        "VIOLATED   false on an instance that meets Assumption 1, in exact arithmetic.",
        "unrefuted  no counterexample among the instances tried. That is evidence, not proof.",
        "vacuous    never put to the test.   *  the paper's proof rests on something violated in this setting.",
    ]
    parts = [_evidence(audit, witnesses), _proofs(audit), slips, gallery, [table(audit)], key]
    return "\n\n".join("\n".join(part) for part in parts)
