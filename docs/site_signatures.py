"""For mkdocstrings, which reads the source: what only exists once the package is imported."""

import inspect
import re
import warnings
from typing import Any

import griffe


def _parameter(found: inspect.Parameter) -> griffe.Parameter:
    hint = found.annotation
    hint = hint if isinstance(hint, str) else inspect.formatannotation(hint)
    return griffe.Parameter(
        found.name,
        annotation=re.sub(r"(\w+\.)+(?=\w)", "", hint) if found.name != "self" else None,
        kind=griffe.ParameterKind(found.kind.description),
        default=None if found.default is found.empty else repr(found.default),
    )


def _copy_from_import(documented: griffe.Object, function: griffe.Function) -> None:
    real = griffe.dynamic_import(documented.path)
    found = inspect.signature(griffe.dynamic_import(function.path)).parameters.values()
    function.parameters = griffe.Parameters(*map(_parameter, found))
    documented.docstring = griffe.Docstring(real.__doc__, parent=documented, parser="google")


class AsImported(griffe.Extension):
    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        # PyG's own function with our operator, which the source has only as an assignment.
        borrowed = griffe.Function("dropout_path")
        pkg["pyg.functions"].set_member(borrowed.name, borrowed)
        embed = pkg["skipgram.embed.embed"]  # whose defaults are named constants
        pkg.set_member("embed", griffe.Alias("embed", embed))  # and not the module of that name
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # PyG's import uses TorchScript
            for function in (borrowed, embed):
                _copy_from_import(function, function)

    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        """A preset's constructor is made from its fields, and a PyG class may inherit its own."""
        if cls.docstring and "Args:" in cls.docstring.value and "__init__" not in cls.members:
            cls.set_member("__init__", griffe.Function("__init__"))
            _copy_from_import(cls, cls["__init__"])
            for field in cls["__init__"].parameters:
                cls.members.pop(field.name, None)

    def on_object(self, *, obj: griffe.Object, **_: Any) -> None:
        if any("shows_options" in str(each.value) for each in getattr(obj, "decorators", ())):
            _copy_from_import(obj, obj["__init__"] if obj.is_class else obj)
