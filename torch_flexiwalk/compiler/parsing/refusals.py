"""The constructs that a walk cannot hold: what each is called, and what to write in its place."""

_LOOP = "loop over it with `for`, or use sum(), any() or all() over a generator"
_FIELD = "keep the values in a list or tensor field"
_HELPER = "make it a method or a function of the module"
_CHECK = "use `assert`, or test the case with `if`"

# By the name of the syntax node.
CONSTRUCTS = {
    "Tuple": ("a tuple", "use one variable for each number; a tuple may follow `in`"),
    "List": ("a list display", f"{_FIELD}; a list may follow `in`"),
    "Set": ("a set", f"{_FIELD}; a set may follow `in`"),
    "Dict": ("a dict", f"{_FIELD}, indexed by the key"),
    "ListComp": ("a list comprehension", _LOOP),
    "SetComp": ("a set comprehension", _LOOP),
    "DictComp": ("a dict comprehension", _LOOP),
    "GeneratorExp": ("a generator expression", _LOOP),
    "JoinedStr": ("an f-string", "to see values, run the walk with fw.transition_probabilities"),
    "NamedExpr": ("the walrus operator `:=`", "assign on a line of its own"),
    "Slice": ("a slice", "loop over range(begin, end), and index"),
    "Starred": ("unpacking with `*`", "pass the values one by one"),
    "Lambda": ("`lambda`", _HELPER),
    "FunctionDef": ("a nested function", _HELPER),
    "AsyncFunctionDef": ("a nested function", _HELPER),
    "ClassDef": ("a nested class", "define it outside the method"),
    "Yield": ("`yield`", "return one number"),
    "YieldFrom": ("`yield from`", "return one number"),
    "Delete": ("`del`", "leave it out"),
    "Import": ("`import`", "import at the top of the module"),
    "ImportFrom": ("`import`", "import at the top of the module"),
    "Global": ("`global`", "keep what changes on the walker, and set it in init and update"),
    "Nonlocal": ("`nonlocal`", "keep what changes on the walker, and set it in init and update"),
    "Raise": ("`raise`", _CHECK),
    "Try": ("`try`", _CHECK),
    "TryStar": ("`try`", _CHECK),
    "With": ("`with`", "leave it out"),
    "Match": ("`match`", "use `if` and `elif`"),
    "MatMult": ("`@`", "write sum(self.x[a, i] * self.x[b, i] for i in range(len(self.x[a])))"),
    "Is": ("`is`", "compare numbers with `==`; `is None` is for fields"),
    "IsNot": ("`is not`", "compare numbers with `!=`; `is not None` is for fields"),
}
OTHERWISE = "use numbers, fields and the functions of `math`"
