"""Where to draw the graph of what each of the paper's proofs relies on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from counterexamples.audit.dependencies import RELIES_ON, lost_premises, proof_graph

WIDTH, BOX, ROW = 360, (156, 50), 86


@dataclass(frozen=True)
class Box:
    name: str
    x: float
    y: float
    verdict: str
    lost: list[str]
    premises: tuple[str, ...]


@dataclass(frozen=True)
class Drawing:
    """Premises are above what is proved from them. `arrows` are SVG paths."""

    boxes: list[Box]
    arrows: list[str]
    width: float
    height: float


def _arrow(start: Box, end: Box) -> str:
    down = 1 if end.y > start.y else -1
    # Boxes in one row differ in x, so an offset towards the other end keeps the arrows apart.
    x1, x2 = start.x + (end.x - start.x) * 0.15 + 8 * down, end.x + (start.x - end.x) * 0.15 + 8 * down
    return f"M{x1:.0f} {start.y + down * BOX[1] / 2:.0f} L{x2:.0f} {end.y - down * (BOX[1] / 2 + 2):.0f}"


def drawing(verdicts: Mapping[str, str]) -> Drawing:
    import networkx

    graph = proof_graph()
    graph.remove_nodes_from(list(networkx.isolates(graph)))
    lost = lost_premises([name for name, verdict in verdicts.items() if verdict == "violated"])
    # Lemma EC.4 and the two results that it serves are one induction. Without its back arrows there are layers.
    layered = graph.copy()
    layered.remove_edges_from(list(graph.in_edges("lemma-ec4")))
    rows = [sorted(row) for row in networkx.topological_generations(layered.reverse())][::-1]
    width, boxes = max(WIDTH, max(map(len, rows)) * (BOX[0] + 14)), {}
    for depth, row in enumerate(rows):
        for place, name in enumerate(row):
            x, y = width * (place + 0.5) / len(row), ROW * depth + BOX[1] / 2 + 4
            verdict = verdicts.get(name, "not checked")
            boxes[name] = Box(name, x, y, verdict, lost.get(name, []), RELIES_ON.get(name, ()))
    arrows = [_arrow(boxes[start], boxes[end]) for start, end in graph.edges]
    return Drawing(list(boxes.values()), arrows, width, ROW * (len(rows) - 1) + BOX[1] + 8)
