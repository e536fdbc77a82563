"""The sweep for one circuit, compiled by LLVM to explicit vector instructions.

The circuit is unrolled, so a state's inputs and gates never leave the registers. Only its wiring goes into
the code: every number is an argument. No operation is reordered, and a fused multiply-add rounds once where
the error bounds allow for twice.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

from llvmlite import binding, ir

ARRAYS = ("blocks", "runs", "entering", "numbers", "jail", "cc", "later", "result", "scratch")
"""`scratch` has four vectors of extremes, and then room for one block."""
SIZES = ("first", "last")
DISCOUNT, DAMPING, LESS, WEIGHTS = range(4)
"""Places in `numbers`. The gates' weights come last, in order."""

_INDEX, _LANE = ir.IntType(64), ir.IntType(32)
_REALS = {4: ir.FloatType(), 8: ir.DoubleType()}
_COMPILING = threading.Lock()


class Wiring(NamedTuple):
    """`rows` has each placement's row of costs, in jail and in CC. A gate is (inputs, is a minimum).

    `reads` and `writes` are the bytes in a float of `later` and of everything else. With `watch`, the result is
    `later + damping * (T - later) - less`, and the extremes of T - later and of later are kept; else it is `T - less`.
    """

    rows: tuple[tuple[int, int], ...]
    gates: tuple[tuple[tuple[int, ...], bool], ...]
    turns: int
    lanes: int
    reads: int
    writes: int
    watch: bool

    @property
    def width(self) -> int:
        return 64 // self.writes

    @property
    def pitch(self) -> int:
        """The lanes, rounded up to whole vectors."""
        return -(-self.lanes // self.width) * self.width


class _Writer:
    def __init__(self, wiring: Wiring, module: ir.Module) -> None:
        self.wiring, self.real = wiring, _REALS[wiring.writes]
        self.vector = ir.VectorType(self.real, wiring.width)
        types = [_INDEX] * 3 + [_REALS[wiring.reads] if x == "later" else self.real for x in ARRAYS[3:]]
        signature = ir.FunctionType(ir.VoidType(), [x.as_pointer() for x in types] + [_INDEX] * len(SIZES))
        function = ir.Function(module, signature, "sweep")
        self.arg = dict(zip(ARRAYS + SIZES, function.args, strict=True))
        self.b = ir.IRBuilder(function.append_basic_block())
        name = f"llvm.fmuladd.v{wiring.width}f{8 * wiring.writes}"
        self.fused = ir.Function(module, ir.FunctionType(self.vector, [self.vector] * 3), name)
        weights = sum(len(inputs) for inputs, least in wiring.gates if not least)
        self.numbers = [self.number(place) for place in range(WEIGHTS + weights)]
        self.buffer = self.at(self.arg["scratch"], 4 * wiring.width)

    @contextmanager
    def loop(self, start: Any, stop: Any, step: int = 1) -> Iterator[Any]:
        """Runs at least once."""
        b, before = self.b, self.b.block
        body = b.append_basic_block()
        b.branch(body)
        b.position_at_end(body)
        counter = b.phi(_INDEX)
        counter.add_incoming(start, before)
        yield counter
        following = b.add(counter, _INDEX(step))
        counter.add_incoming(following, b.block)
        after = b.append_basic_block()
        b.cbranch(b.icmp_signed("<", following, stop), body, after)
        b.position_at_end(after)

    @contextmanager
    def vectors(self) -> Iterator[Any]:
        """The first lane of each vector. The last overlaps the one before, which only repeats some work."""
        lanes, width = self.wiring.lanes, self.wiring.width
        with self.loop(_INDEX(0), _INDEX(lanes), width) as lane:
            final = _INDEX(lanes - width)
            yield self.b.select(self.b.icmp_signed("<", lane, final), lane, final) if lanes % width else lane

    def at(self, pointer: Any, *offsets: Any) -> Any:
        for offset in offsets:
            pointer = self.b.gep(pointer, [_INDEX(offset) if isinstance(offset, int) else offset])
        return pointer

    def load(self, pointer: Any) -> Any:
        stored = ir.VectorType(pointer.type.pointee, self.wiring.width)
        value = self.b.load(self.b.bitcast(pointer, stored.as_pointer()), align=4)
        return value if stored == self.vector else self.b.fptrunc(value, self.vector)

    def store(self, value: Any, pointer: Any) -> None:
        self.b.store(value, self.b.bitcast(pointer, self.vector.as_pointer()), align=4)

    def shuffle(self, first: Any, second: Any, lanes: Sequence[int]) -> Any:
        return self.b.shuffle_vector(first, second, ir.Constant(ir.VectorType(_LANE, len(lanes)), list(lanes)))

    def number(self, place: int) -> Any:
        value = self.b.load(self.at(self.arg["numbers"], place))
        one = self.b.insert_element(ir.Constant(self.vector, ir.Undefined), value, _LANE(0))
        return self.shuffle(one, one, [0] * self.wiring.width)

    def pick(self, comparison: str, x: Any, y: Any) -> Any:
        return self.b.select(self.b.fcmp_ordered(comparison, x, y), x, y)

    def circuit(self, later: list[Any], costs: list[Any], lane: Any) -> Any:
        """Each input is worked out where it is first needed, which keeps few of them alive at once."""
        b, wiring, weights = self.b, self.wiring, iter(self.numbers[WEIGHTS:])
        cost = cache(lambda j, way: self.load(self.at(costs[j], way * wiring.pitch, lane)))
        gates: list[Any] = []

        @cache
        def value(row: int) -> Any:
            if row >= len(later):
                return gates[row - len(later)]
            today = b.fadd(*(cost(j, way) for j, way in enumerate(wiring.rows[row])))
            return b.call(self.fused, [self.numbers[DISCOUNT], self.load(self.at(later[row], lane)), today])

        for (first, *others), least in wiring.gates:
            total = value(first) if least else b.fmul(next(weights), value(first))
            for term in map(value, others):
                total = self.pick("<", term, total) if least else b.call(self.fused, [next(weights), term, total])
            gates.append(total)
        return value(len(later) + len(gates) - 1)

    def one_run(self, block: Any, turn: Any) -> None:
        b, arg, wiring = self.b, self.arg, self.wiring
        run = self.at(arg["runs"], b.mul(b.add(b.mul(block, _INDEX(wiring.turns)), turn), _INDEX(4)))
        successor, key, *cells = (b.load(self.at(run, k)) for k in range(4))
        entering = self.at(arg["entering"], b.mul(key, _INDEX(len(wiring.rows))))
        later = [self.at(arg["later"], successor, b.load(self.at(entering, a))) for a in range(len(wiring.rows))]
        costs = [
            self.at(arg[station], b.mul(cell, _INDEX((1 + max(ways)) * wiring.pitch)))
            for station, cell, ways in zip(("jail", "cc"), cells, zip(*wiring.rows, strict=True), strict=True)
        ]
        out = self.at(self.buffer, b.mul(turn, _INDEX(wiring.pitch)))
        with self.vectors() as lane:
            self.store(self.circuit(later, costs, lane), self.at(out, lane))

    def interleaved(self, turns: list[Any], part: int) -> Any:
        """One vector of the sequence: each turn's first lane, each turn's second lane, and so on."""
        width = self.wiring.width
        wanted = [divmod(part * width + k, len(turns)) for k in range(width)]
        found = turns[wanted[0][1]]
        keep = [lane for lane, _ in wanted]
        for source in list(dict.fromkeys(turn for _, turn in wanted))[1:]:
            lanes = [width + lane if turn == source else keep[k] for k, (lane, turn) in enumerate(wanted)]
            found, keep = self.shuffle(found, turns[source], lanes), list(range(width))
        return found

    def write_block(self, block: Any, extremes: list[Any]) -> None:
        b, arg, wiring = self.b, self.arg, self.wiring
        start = b.load(self.at(arg["blocks"], block))
        with self.vectors() as lane:
            turns = [self.load(self.at(self.buffer, k * wiring.pitch, lane)) for k in range(wiring.turns)]
            seen = list(map(b.load, extremes))
            for part in range(wiring.turns):
                where = (start, b.mul(lane, _INDEX(wiring.turns)), part * wiring.width)
                value = self.interleaved(turns, part)
                if wiring.watch:
                    old = self.load(self.at(arg["later"], *where))
                    change = b.fsub(value, old)
                    value = b.call(self.fused, [self.numbers[DAMPING], change, old])
                    seen = list(map(self.pick, "<><>", (change, change, old, old), seen))
                self.store(b.fsub(value, self.numbers[LESS]), self.at(arg["result"], *where))
            for value, slot in zip(seen, extremes, strict=True):
                b.store(value, slot)

    def write(self) -> None:
        b, arg, wiring = self.b, self.arg, self.wiring
        places = [self.at(arg["scratch"], k * wiring.width) for k in range(4)] if wiring.watch else []
        extremes = [b.alloca(self.vector) for _ in places]
        for place, slot in zip(places, extremes, strict=True):
            b.store(self.load(place), slot)
        with self.loop(arg["first"], arg["last"]) as block:
            with self.loop(_INDEX(0), _INDEX(wiring.turns)) as turn:
                self.one_run(block, turn)
            self.write_block(block, extremes)
        for place, slot in zip(places, extremes, strict=True):
            self.store(b.load(slot), place)
        b.ret_void()


@cache
def compiled(wiring: Wiring) -> Callable[..., None]:
    """A function of the addresses of `ARRAYS`, and then `SIZES`. It releases the interpreter's lock."""
    module = ir.Module()
    _Writer(wiring, module).write()
    with _COMPILING:
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:
            features = ""
        target = binding.Target.from_triple(binding.get_process_triple())
        machine = target.create_target_machine(cpu=binding.get_host_cpu_name(), features=features, opt=2, jit=True)
        engine = binding.create_mcjit_compiler(binding.parse_assembly(str(module)), machine)
        engine.finalize_object()
    signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(ARRAYS), *[ctypes.c_int64] * len(SIZES))
    function: Any = signature(engine.get_function_address("sweep"))
    function.engine = engine  # the code lives as long as its engine
    return function  # type: ignore[no-any-return]
