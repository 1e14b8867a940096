"""Says once, of each walk, that it is slow and what would help. The measure is counted work."""

from ..base.warning import warn
from ..compiler.analysing.costs import of_bounds, of_class
from ..compiler.errors import Line
from ..compiler.program import Program
from .binding import Binding
from .report import Report

# In scanned edges. A preset's step is a trial or two, which need none of the walk's own code.
_WORK_OF_A_PRESET = 11.0
_SLOW = 12
_MANY_TRIALS = 7
_WORTH_A_WORD = 1e7  # some hundredths of a second
# Reading the counts would take as long as a call of fewer steps, so one stands for several.
_SMALL_CALL, _SMALL_CALLS_A_SAMPLE = 256, 16

_LOOSE_BOUND = (
    "The bound on the weight is far above most weights. Write what depends on the edge alone as a "
    "factor of its own, or cap the rest with min(value, limit)"
)
_UNSORTED = (
    "Rows sorted by what the walker compares would spare that. They are ruled out by live=True, "
    "index=False, a key that is NaN or raises, or more than 32 classes"
)
_COSTLY_LOOP = (
    "Most of it is in this loop. One that reads only the edge and fields is run once for each edge "
    "and tabled, unless the call is live. Otherwise work it out beforehand, as a field"
)
_COSTLY_STEP = (
    "Most of it comes before the first trial, to bound the weight and to weigh each class of edge. "
    "Use fewer classes, or work out beforehand, as a field, what depends on the edge alone"
)


def _warn(program: Program, message: str, line: Line | None) -> None:
    if not program.has_warned:
        program.has_warned = True
        warn(f"{program.title}: {message}\n  {line}")


def warn_of_no_bound(program: Program, scope: str, line: Line | None) -> None:
    message = (
        f"no upper bound on the weight could be proved {scope}, so the reservoir sampler reads "
        "whole rows. That is exact, but slow at hubs. To give a bound, write min(value, limit)."
    )
    _warn(program, message, line)


def wants_counts(program: Program, steps: int, are_free: bool) -> bool:
    """For a call of at most that many steps. On a GPU they are not free."""
    if program.has_warned or (program.is_judged and not are_free):
        return False
    if steps >= _SMALL_CALL:
        return True
    program.small_calls += 1
    return program.small_calls % _SMALL_CALLS_A_SAMPLE == 1


def _work_before_trials(binding: Binding) -> float:
    """Of each step: on its bounds, and on the odds of its classes."""
    analysis, mode = binding.program.analysis, binding.mode
    work = (
        0 if analysis.per_kernel else of_bounds(*(mode.cases[k] for k in ("back", "near", "far")))
    )
    if analysis.keying and analysis.keying.class_factors and mode is analysis.ordered:
        work += binding.candidates.num_labels * of_class(analysis.keying.class_factors[1])
    return work


def note_work(binding: Binding, report: Report, most_steps: int) -> None:
    """Adds up calls until there is enough work to judge, so that many small ones count too."""
    program, mode = binding.program, binding.mode
    costs, steps = mode.costs, report.rejection_steps + report.reservoir_steps
    calls = _SMALL_CALLS_A_SAMPLE if most_steps < _SMALL_CALL and program.small_calls > 1 else 1
    work = steps, report.trials, report.scanned_edges, report.in_loops
    program.work = tuple(old + calls * new for old, new in zip(program.work, work, strict=True))
    steps, trials, scanned, in_loops = program.work
    outside_loops = trials * costs.trial_without_loops + scanned * costs.scan_without_loops
    if outside_loops + in_loops < _WORTH_A_WORD:
        return
    program.work, program.is_judged, steps = (0, 0, 0, 0), True, max(steps, 1)
    before_trials = _work_before_trials(binding)
    if (times := ((outside_loops + in_loops) / steps + before_trials) / _WORK_OF_A_PRESET) < _SLOW:
        return
    line, advice = program.analysis.riskiest, _LOOSE_BOUND
    if program.analysis.keying and mode is program.analysis.plain and in_loops < outside_loops:
        advice = _UNSORTED
    elif in_loops > outside_loops and trials + scanned < _MANY_TRIALS * steps:
        line, advice = program.analysis.costliest_loop, _COSTLY_LOOP
    elif before_trials * steps > outside_loops:
        advice = _COSTLY_STEP
    message = (
        f"a step takes about {times:,.0f} times the work of a preset's, with {trials / steps:,.1f} "
        f"trials and {scanned / steps:,.1f} scanned edges. {advice}."
    )
    _warn(program, message, line)
