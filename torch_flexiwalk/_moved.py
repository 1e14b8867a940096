"""Modules that have moved. Users' programs and pickles still name them by their released paths."""

import importlib
import sys

_MOVED = {
    "atomic": "base.atomic",
    "binding": "running.binding",
    "candidates": "preparing.candidates",
    "checks": "base.checks",
    "compiler.toolchain": "base.toolchain",
    "compiler.windows": "compiler.analysing.segments",
    "container": "saving.container",
    "convert": "preparing.convert",
    "corpus": "jobs.corpus",
    "csr": "preparing.csr",
    "engines": "base.engines",
    "fingerprint": "jobs.fingerprint",
    "indexes": "preparing.indexes",
    "launch": "running.options",
    "memory": "base.memory",
    "prepared": "preparing.prepared_graph",
    "ranks": "base.ranks",
    "reference": "inspection.reference",
    "running.kernel_call": "running.options",
    "sharing": "running.work_split",
    "statistics": "preparing.statistics",
    "storage": "saving.graph_file",
}
# The compiler's modules, by the folder of their stage.
_STAGES = {
    "parsing": "calls entries expressions hints iteration operations parse refusals scope source",
    "unfolding": "dag logarithms loops symbolic",
    "analysing": "analysis bounds costs derivation describe factoring keys outliers slopes",
    "emitting": "emit emit_bounds emit_exact emit_steps spelling",
}
for _stage, _names in _STAGES.items():
    _MOVED |= {f"compiler.{name}": f"compiler.{_stage}.{name}" for name in _names.split()}


class Memo:
    """Pickles of release 0.1.0 hold an empty cache of this class."""


def keep_importable() -> None:
    for old, new in (_MOVED | {"memo": "_moved"}).items():
        path, module = f"{__package__}.{old}", importlib.import_module(f"{__package__}.{new}")
        parent, _, name = path.rpartition(".")
        sys.modules[path] = module
        setattr(sys.modules[parent], name, module)
