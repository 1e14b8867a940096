"""Writes the policy struct that csrc/core/policy.h describes.

The text holds no path, line number or string of the user's, so equal walks share one build.
"""

from ..analysing import bounds, costs
from ..analysing.analysis import Analysis
from ..analysing.edge_counts import edge_count_of
from ..errors import Line, Site
from ..ir import Expr, Function, Module, Statement, Type
from .emit_steps import StepEmitter
from .spelling import CPP_TYPES, braced, from_held_key, identifier, literal, spell


class Emitter:
    def __init__(self, module: Module, analysis: Analysis) -> None:
        self.module = module
        self.analysis = analysis
        self.sites = [Site(None)]
        self.reads_index = any(node.op == "walker.index" for node in module.expressions())
        self.loops: list[Function] = []  # cut out of the methods, for the parts of the weight
        scalars = {name: f.type for name, f in module.fields.items() if f.dims == 0}
        # The order in which the fields' values are passed.
        self.reals = [name for name, kind in scalars.items() if kind == Type.FLOAT]
        self.integers = [name for name, kind in scalars.items() if kind != Type.FLOAT]
        self.arrays = [name for name in module.fields if name not in scalars]

    def _site(self, line: Line | None, subject: str = "") -> str:
        self.sites.append(Site(line, subject))
        return f"s.at({len(self.sites) - 1})"

    def _helper_name(self, helper: Function) -> str:
        return identifier(f"helper{self.module.helpers.index(helper)}", helper.name)

    def _loop_call(self, node: Expr, args: list[str]) -> str:
        function = node.value.function
        if function not in self.loops:
            self.loops.append(function)
        passed = ["s", "walker", *["edge"] * function.sees_edge, *args]
        return f"loop{self.loops.index(function)}({', '.join(passed)})"

    def _expression(self, node: Expr) -> str:
        args = [self._expression(arg) for arg in node.args]
        if node.op == "call":
            passed = ["s", "walker", *["edge"] * node.value.sees_edge, *args]
            text = f"{self._helper_name(node.value)}({', '.join(passed)})"
        else:
            subject = {"index": f"self.{node.value}", "degree": "graph.degree"}.get(node.op, "")
            text = spell(node, args, lambda: self._site(node.line, subject))
        return from_held_key(text) if node in self.analysis.key_uses else text

    def _block(self, block: tuple[Statement, ...], function: Function) -> list[str]:
        return [line for statement in block for line in self._statement(statement, function)]

    def _count_edges(self, loop: Statement, rounds: str) -> str | None:
        if (found := edge_count_of(loop)) is None:
            return None
        nodes = "{s.graph.col, Element::kI32}, s.graph.num_edges"
        if found.field:
            nodes = "{0}.values, {0}.entries".format(identifier("self", found.field))
        source, total = self._expression(found.source), identifier("var", found.total)
        return f"s.count_edges({source}, {nodes}, {rounds}, {costs.of_round(loop)}, {total});"

    def _statement(self, statement: Statement, function: Function) -> list[str]:
        op, args = statement.op, [self._expression(arg) for arg in statement.args]
        body = self._block(statement.body, function)
        if op == "assign":
            return [f"{identifier('var', statement.name)} = {args[0]};"]
        if op == "store":
            return [f"walker.{identifier('my', statement.name)} = {args[0]};"]
        if op == "call":
            return [f"(void){args[0]};"]
        if op == "assert":
            return [
                f"if (!{args[0]}) {self._site(statement.line, statement.name)}"
                ".raise(Fault::kAssertion);"
            ]
        if op == "return" and function.is_getter:
            kind = (
                function.name.removeprefix("get_") if "weight" in function.name else "probability"
            )
            return [f"return py::checked_{kind}({args[0]}, {self._site(statement.line)});"]
        if op == "if":
            lines = braced(f"if ({args[0]})", body)
            if statement.orelse:
                lines[-1:] = braced("} else", self._block(statement.orelse, function))
            return lines
        if op in ("for", "while"):
            body = [f"s.spend({costs.of_round(statement)});", *body]
        if op == "for":
            name = f"range{statement.name}"
            start = f"py::Range {name}({', '.join(args)}, {self._site(statement.line)})"
            rounds = f"{name}.left && !s.fault; {name}.advance()"
            if counting := self._count_edges(statement, name):
                return braced("", [f"{start};", counting, *braced(f"for (; {rounds})", body)])
            return braced(f"for ({start}; {rounds})", body)
        if op == "while":
            limit = (
                f"if (rounds == py::kLoopLimit) {self._site(statement.line)}.raise(Fault::kLoop);"
            )
            return braced(
                f"for (int64_t rounds = 0; !s.fault && {args[0]}; ++rounds)", [limit, *body]
            )
        return [" ".join([op, *args]) + ";"]

    def _method(self, name: str, function: Function) -> list[str]:
        writes = function.stores or name in ("init", "update")
        parameters = ["Scope& s", f"{'' if writes else 'const '}Walker<State>& walker"]
        parameters += ["const Edge& edge"] * function.sees_edge
        declared = {
            variable: f"{CPP_TYPES[kind]} {identifier('var', variable)}"
            for variable, kind in function.variables.items()
        }
        parameters += [declared.pop(parameter) for parameter in function.parameters]
        body = [f"{declaration} = 0;" for declaration in declared.values()]
        body += self._block(function.body, function)
        if function.result is not None and function.body[-1].op != "return":
            body.append("return 0;")  # reached only when a fault ends a loop
        result = "void" if function.result is None else CPP_TYPES[function.result]
        return ["", *braced(f"FW_INLINE {result} {name}({', '.join(parameters)}) const", body)]

    def _traits(self) -> list[str]:
        analysis = self.analysis
        keying, usual = analysis.keying, analysis.modes[-1]
        flags = {
            "kFactorsWeight": analysis.factors_weight,
            "kSplits": usual.rest is not None,
            "kLogarithmic": self.module.is_logarithmic,
            "kAccepts": "get_acceptance" in self.module.entries,
            "kStops": "get_stop" in self.module.entries,
            "kRestarts": "get_restart" in self.module.entries,
            "kUpdates": "update" in self.module.entries,
            "kReadsEdge": usual.reads_edge,
            "kReadsIndex": self.reads_index,
            "kTiesStepToPrev": analysis.ties_step_to_prev,
            "kScreens": analysis.factor_bound is not None,
            "kSloped": bool(keying and keying.slope),
            "kAsksAdjacency": any(trials.asks_adjacency for trials in analysis.modes),
            "kReadsLink": analysis.reads_link,
            "kAsksReturn": any(trials.asks_return for trials in analysis.modes),
            "kBoundsPerKernel": analysis.per_kernel,
            "kGuessesMean": bool(bounds.varying(*analysis.plain.cases.values())),
            "kFlat": usual.flat and not analysis.outliers,
        }
        kinds = {
            "Factor": "kOwn" if analysis.own_factor else "kWeight" if analysis.factor else "kNone",
            "Segment": keying.segment if keying else "kNone",
            "Outliers": "kLinked"
            if analysis.linked
            else "kVisited"
            if analysis.outliers
            else "kNone",
        }
        return [
            f"static constexpr int kCopies = {keying.copies if keying else 1};",
            *(f"static constexpr bool {name} = {literal(on)};" for name, on in flags.items()),
            *(
                f"static constexpr {kind} k{kind} = {kind}::{value};"
                for kind, value in kinds.items()
            ),
        ]

    def _members(self) -> list[str]:
        members = []
        for source, names in (
            ("reals", self.reals),
            ("integers", self.integers),
            ("arrays", self.arrays),
        ):
            for i, name in enumerate(names):
                field = self.module.fields[name]
                cpp_type = "Field" if field.dims else CPP_TYPES[field.type]
                members.append((cpp_type, identifier("self", name), f"{source}[{i}]"))
        for i in range(len(self.analysis.statistics)):
            members.append(("const double*", f"statistic{i}", f"statistic({len(self.arrays) + i})"))
        state = [
            f"{CPP_TYPES[kind]} {identifier('my', n)};" for n, kind in self.module.state.items()
        ]
        state += ["int64_t index;"] * self.reads_index
        kinds = ["r" * len(self.reals), "i" * len(self.integers)]
        kinds += ["R" if self.module.fields[n].type == Type.FLOAT else "I" for n in self.arrays]
        kinds += ["a" if each.over == "all" else "n" for each in self.analysis.statistics]
        return [
            f'static constexpr const char* kArguments = "{"".join(kinds)}";',
            "",
            *braced("struct State", state, "};"),
            "",
            *(f"{cpp_type} {name};" for cpp_type, name, _ in members),
            "",
            *braced(
                "explicit Policy(const Arguments& arguments)",
                [f"{name} = arguments.{source};" for _, name, source in members],
            ),
        ]

    def policy(self) -> str:
        module = self.module
        lines = self._traits() + self._members()
        for helper in module.helpers:
            lines += self._method(self._helper_name(helper), helper)
        setters = {"init": Function("init", False, {}), "update": Function("update", True, {})}
        for name, method in (setters | module.entries).items():
            lines += self._method(name.removeprefix("get_"), method)
        lines += StepEmitter(self.analysis, self._loop_call).methods()
        for i, loop in enumerate(self.loops):
            lines += self._method(f"loop{i}", loop)
        return "\n".join(braced("struct Policy", lines, "};")) + "\n"
