"""The sparse solver beside Storm and QuantEcon: three stations, a capacity, and revocation that a crowd makes likelier.

Each peer's model comes from our export. Writing the PRISM file is not counted. Building QuantEcon's matrices is, and
they are never written to disk.
"""

import gc
import statistics

import turnstile
from benchmarks.harness import isolated, target, timed
from benchmarks.storm import FLOAT_METHODS, TOLERANCE, best_method, storm

SENTENCES, TEN_TIMES = (2, 6, 5), (3, 8, 5)


def county(jail, wr, hd):
    group = {"arrivals": ["1/4", "1/2", "1/4"], "sentence": {"jail": jail, "wr": wr, "hd": hd}}
    group |= {"recidivism": {"jail": 2, "wr": 1, "hd": 1}, "violation": {"hd": "s/3"}}
    return turnstile.instance(
        discount="19/20",
        holding={"jail": "3*s**2", "wr": "s**2", "hd": "s**2/2"},
        capacity={"wr": 2},
        classes=[group],
        move=[{"from": "hd", "to": "jail", "chance": "min(1/2, s/8)"}],
    )


def _solved(sentences):
    gc.collect()  # No graph of an earlier run is left to be shared.
    solution = turnstile.solve(county(*sentences), tolerance=TOLERANCE)
    return solution.stored_states, float(solution.value())


def _ours(sentences):
    _solved((1, 2, 2))
    runs = [timed(_solved, sentences) for _ in range(3)]
    return statistics.median(seconds for seconds, _ in runs), *runs[0][1]


def _quantecon(width):
    from quantecon.markov import DiscreteDP

    def built(sentences):
        arrays = turnstile.to_quantecon(county(*sentences))
        return arrays, DiscreteDP(**arrays.arguments)

    built((1, 2, 2))[1].solve("mpi")
    building, (arrays, problem) = timed(built, SENTENCES)
    runs = [timed(problem.solve, "mpi", epsilon=width, k=evaluations) for evaluations in (5, 10, 20)]
    solving, result = min(runs, key=lambda run: run[0])
    return building, solving, arrays.value_of_empty(result.v)


def _beside(name, building, solving, memory, ours, wanted):
    seconds, own_memory = ours
    print(f"  {name}: {building:.1f} s to build + {solving:.1f} s to solve, {memory:,.0f} MB")
    ratio = (building + solving) / seconds
    return [
        target("speed", f"{ratio:,.0f} times {name}", wanted, ratio >= wanted),
        target("memory", f"1/{memory / own_memory:.1f} of its", "less", own_memory < memory),
    ]


def run():
    (seconds, states, value), memory = isolated(_ours, SENTENCES)
    print(f"The wider model: {states:,} stored states, to a relative error of 1e-6")
    print(f"  Turnstile: {seconds:.2f} s, {memory:,.0f} MB, V = {value:.6f}")
    (building, solving, peers), peer_memory = isolated(_quantecon, TOLERANCE * value)
    results = _beside("QuantEcon", building, solving, peer_memory, (seconds, memory), 10)
    results.append(target("same answer", f"{peers:.6f}", "within 1e-6", abs(peers / value - 1) <= TOLERANCE))
    (building, found), peer_memory = isolated(storm, county(*SENTENCES), FLOAT_METHODS, False)
    method, solving = best_method(found, value)
    results += _beside(f"Storm ({method})", building, solving, peer_memory, (seconds, memory), 100)
    (longer, more, _), memory = isolated(_ours, TEN_TIMES)
    growth = 10 * (longer / seconds) / (more / states)
    print(f"  {more:,} stored states: {longer:.1f} s, {memory:,.0f} MB")
    return [*results, target("ten times the states", f"{growth:.1f} times as long", "15", growth <= 15)]
