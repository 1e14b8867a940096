"""Runs the rounds of a `for` loop at once, where none depends on another.

A loop over a hub's edges would otherwise take as many passes as the hub has edges.
"""

from __future__ import annotations

import functools
from collections.abc import Hashable, Sequence
from typing import Any

import torch
from torch import Tensor

from ..compiler.analysing.loop_forms import LoopForm, loop_forms
from ..compiler.errors import FAULTS
from ..compiler.ir import Function, Statement, flatten, locals_in, reachable
from . import arithmetic, pieces
from .expressions import ALL_ROUNDS, DTYPES, POSITION, STEP, state_key
from .frames import Frame
from .inputs import row_products
from .statements import EXITS, StatementRunner, exit_key

_FAULTS = tuple({kind for kind, _ in FAULTS})
_MOST_ROUNDS_AT_ONCE = 1 << 40
_VALUES_A_LANE = 8  # where rounds are a dimension, a piece has this many times the usual entries


class _Loop:
    """One run of a loop. `counts` are its rounds in each lane."""

    def __init__(
        self,
        runner: Interpreter,
        statement: Statement,
        form: LoopForm,
        frame: Frame,
        function: Function,
        bounds: Sequence[Tensor],
    ) -> None:
        self.runner, self.statement, self.form = runner, statement, form
        self.frame, self.function = Frame(frame.size), function
        self.counter, self.start, self.stride = (
            (function, part, statement.name) for part in ("counter", "start", "stride")
        )
        self.frame[self.start], self.frame[self.stride] = bounds[0], bounds[2]
        self.totals = {(function, "local", name): op for name, op in form.totals.items()}
        # It takes what it reads from the frame, which goes on to change and to hold its result.
        # A backward must see what the loop saw, and a cycle through autograd is never freed.
        self.learned: list[Hashable] = []
        for key in self._variables() - self.totals.keys():
            if (value := frame.get(key)) is not None:
                self.frame[key] = frame.full(value) if value.requires_grad else value
                self.learned += [key] * value.requires_grad

    def _variables(self) -> set[Hashable]:
        roots = [arg for each in flatten(self.statement.body) for arg in each.args]
        nodes = reachable(*roots)
        nodes += [e for node in nodes if node.op == "call" for e in node.value.expressions()]
        keys: set[Hashable] = {(self.function, "local", name) for name in locals_in(*roots)}
        keys |= {
            (self.function, "counter", n.value) for n in reachable(*roots) if n.op == "counter"
        }
        keys |= {STEP, POSITION, "walker.node", "edge.src", *(node.op for node in nodes)}
        return keys | {state_key(node.value) for node in nodes if node.op == "state"}

    def _part(self, lanes: slice, learned: Sequence[Tensor]) -> Frame:
        part = self.frame.part(lanes)
        for key, value in zip(self.learned, learned, strict=False):
            part[key] = value
        return part

    def _run(self, frame: Frame, counter: Tensor) -> None:
        runner, function = self.runner, self.function
        frame[self.counter], frame[exit_key(function)] = counter, runner.constant(0)
        for key, op in self.totals.items():
            dtype = DTYPES[function.variables[key[2]]]
            frame[key] = runner.constant(pieces.identity_of(op, dtype), dtype)
        runner.block(self.statement.body, frame, function)

    def _rounds(self, lanes: slice, owners: Tensor, rounds: Tensor, *learned: Tensor) -> Frame:
        frame = self._part(lanes, learned).part(owners)
        self._run(frame, frame[self.start] + rounds * frame[self.stride])
        return frame

    def totals_over(self, counts: Tensor) -> list[Tensor] | None:
        """With a lane for each round of each lane."""

        def terms(*piece: Any) -> list[Tensor]:
            frame = self._rounds(*piece)
            found = [frame[key] for key in self.totals]
            for term in (term for term in found if term.dtype == torch.int64):
                if "add" in self.totals.values() and term.double().abs().max() * most > 2.0**62:
                    raise OverflowError  # which the rounds, run in turn, will tell for sure
            return found

        most, learned = int(counts.max()), [self.frame[key] for key in self.learned]
        ops, token = list(self.totals.values()), self.runner.token
        return pieces.reduce_ranges(self.frame.full(counts), ops, terms, token, learned)

    def sums_along_a_dimension(self, count: int) -> list[Tensor]:
        """For floats, in a straight loop of `range(count)` in every lane."""
        rounds = torch.arange(count, device=self.runner.token.device)[:, None]

        def sums(lanes: slice, *learned: Tensor) -> list[Tensor]:
            frame = self._part(lanes, learned)
            frame[ALL_ROUNDS] = rounds
            self._run(frame, rounds)
            return [frame[key].expand(count, frame.size).sum(0) for key in self.totals]

        size, found = self.frame.size, []
        step = max(_VALUES_A_LANE * pieces.most_lanes(rounds.device) // count, 1)
        for lanes in (slice(first, min(first + step, size)) for first in range(0, size, step)):
            work, token = functools.partial(sums, lanes), self.runner.token
            learned = [self.frame[key][lanes] for key in self.learned]
            is_repeated = torch.is_grad_enabled() and step < size
            found.append(
                pieces.repeated_for_gradients(work, token, *learned)
                if is_repeated
                else work(*learned)
            )
        return [torch.cat(parts) for parts in zip(*found, strict=True)]

    def product(self, count: int) -> list[Tensor] | None:
        """For two whole rows."""
        runner, frame, sides = self.runner, self.frame, []
        for row in self.form.product or ():
            field = runner.fields[row.field]
            if field.shape[-1] != count or field.values.numel() // count >= 2**31:
                return None
            indices = [runner.value(index, frame, self.function) for index in row.indices]
            rows = runner.place_in(row.field, indices, frame, self.statement.line)
            sides += [field, frame.full(rows)]
        return [row_products(*sides)] if sides else None  # type: ignore[arg-type]

    @torch.no_grad()
    def first_exits(self, counts: Tensor) -> Tensor:
        """The first round of each lane that leaves the loop, or else its number of rounds."""
        firsts, done, width = self.frame.full(counts), 0, 2

        def exits(lanes: slice, owners: Tensor, places: Tensor) -> list[Tensor]:
            left = self._rounds(lanes, owners, places + done)[exit_key(self.function)]
            return [torch.where(left > EXITS["continue"], places + done, _MOST_ROUNDS_AT_ONCE)]

        # Most searches end early, so ever more rounds are tried at a time.
        while found := pieces.reduce_ranges(
            (firsts - done).clamp(0, width), ["min"], exits, self.runner.token
        ):
            firsts, done, width = torch.minimum(firsts, found[0]), done + width, 4 * width
        return firsts


class Interpreter(StatementRunner):
    @functools.cached_property
    def _forms(self) -> dict[Function, dict[int, LoopForm | None]]:
        return {}

    def for_loop(self, loop: Statement, frame: Frame, function: Function, *bounds: Tensor) -> None:
        if function not in self._forms:
            self._forms[function] = loop_forms(function)
        form, (start, stop, stride) = self._forms[function][id(loop)], bounds
        if form is None or (stop.double() - start).abs().max() >= _MOST_ROUNDS_AT_ONCE:
            return super().for_loop(loop, frame, function, *bounds)
        counts = (-torch.div(start - stop, stride, rounding_mode="floor")).clamp(min=0)
        run = _Loop(self, loop, form, frame, function, bounds)
        try:
            if form.searches:  # then the loop need only begin at the round that ends it
                bounds = start + run.first_exits(counts) * stride, stop, stride
            else:
                return self._add_totals(run, frame, counts, bounds)
        except _FAULTS:
            pass  # of a round that Python may never reach, or not before another
        super().for_loop(loop, frame, function, *bounds)

    def _add_totals(
        self, run: _Loop, frame: Frame, counts: Tensor, bounds: Sequence[Tensor]
    ) -> None:
        found, (start, _, stride) = None, bounds
        is_plain = all(b.dim() == 0 for b in bounds) and start == 0 and stride == 1 and counts > 0
        sums_floats = all(
            op == "add" and frame[k].is_floating_point() for k, op in run.totals.items()
        )
        if is_plain and sums_floats and run.form.is_straight:
            found = run.product(int(counts)) or run.sums_along_a_dimension(int(counts))
        else:
            found = run.totals_over(counts)
        check = functools.partial(self.check, frame, run.statement.line)
        totals = {
            key: arithmetic.apply(op, [frame[key], total], check)
            for (key, op), total in zip(run.totals.items(), found or (), strict=False)
        }
        for key, total in totals.items():
            frame[key] = total
