"""Cython's declarations for typed Python modules, made from their annotations.

`float`, `int` and `bool` become C numbers, and each plain class an extension type with its
annotated attributes. Functions become C functions, unless they hold a closure or a generator.
Private constants that are annotated become C variables, and so do imported ones that are objects.
A local variable has the type of its annotation, or else of the value that it is always given.
"""

import ast
from collections.abc import Iterator

_NUMBERS = {"float": "double", "int": "int64_t", "bool": "bint"}
_ERRORS = {"double": "except? -1", "int64_t": "except? -1", "bint": "except -1"}
_IMPORTS = (
    "cimport cython",
    "from libc.stdint cimport int64_t",
    "from kmef_ros.gaussian.storage cimport Storage",
)
_CONTAINERS = ("list", "dict", "bytes", "bytearray")
_OF_STORAGE = {"rows": "int", "columns": "int", "at": "list[float]"}
_CLOSURES = (ast.Lambda, ast.GeneratorExp, ast.Yield, ast.YieldFrom)


class Package:
    """Types are held as the text of their annotations, less any `| None`."""

    def __init__(self, sources: dict[str, str]) -> None:
        self._sources = sources
        self._trees = {name: ast.parse(text) for name, text in sources.items()}
        self._homes: dict[str, str] = {}  # the module of each class
        self._members: dict[str, dict[str, str]] = {}  # of attributes, and of what methods return
        self._results: dict[str, str] = {}  # of public functions and constants
        for name, tree in self._trees.items():
            for node in filter(_is_plain_class, tree.body):
                self._homes[node.name] = name.replace("/", ".")
                inherited = _OF_STORAGE if node.bases else {}
                self._members[node.name] = inherited | dict(_typed_names(node.body))
            self._results.update(x for x in _typed_names(tree.body) if x[0][0] != "_")

    def source(self, name: str) -> str:
        """Without what the declarations replace. Each line keeps its number, for tracebacks."""
        lines, tree = self._sources[name].split("\n"), self._trees[name]
        lines[tree.body[0].end_lineno] = "import cython"  # under the docstring
        self._start(tree)
        for node in tree.body:
            if isinstance(node, ast.ImportFrom) and node.module == "math":
                lines[node.lineno - 1] = ""
            elif _is_plain_class(node):
                for each in node.body:
                    if isinstance(each, ast.AnnAssign):
                        blank = ["    pass"] * (each.end_lineno - each.lineno + 1)
                        lines[each.lineno - 1 : each.end_lineno] = blank
                    elif getattr(each, "name", "") == "__init__":
                        # It cannot be a C function, so its types go on the empty line above it.
                        given, found = self._variables(each, node.name)
                        found |= {k: self._local_type(v) for k, v in given.items() if k != "self"}
                        lines[each.lineno - 2] = f"    {_locals_line(found)}" if found else ""
        return "\n".join(lines)

    def declarations(self, name: str) -> str:
        tree, body = self._trees[name], []
        self._start(tree)
        for node in tree.body:
            if isinstance(node, ast.ImportFrom):
                body += self._imports(node)
            elif isinstance(node, ast.AnnAssign) and node.target.id.startswith("_"):
                body.append(f"cdef {self._c_type(_text(node.annotation))} {node.target.id}")
            elif _is_c_function(node):
                body += self._function(node, "")
            elif _is_plain_class(node):
                body += self._class(node)
        own = [node.name for node in filter(_is_plain_class, tree.body)]
        head = [f"from {self._homes[x]} cimport {x}" for x in sorted(self._used.difference(own))]
        plain = [node.name for node in tree.body if _is_plain_class(node) and not node.bases]
        head += [f"cdef class {each}" for each in plain]
        return "\n".join([*_IMPORTS, *head, *body, ""])

    def _start(self, tree: ast.Module) -> None:
        self._used, self._known = set(), self._results | dict(_typed_names(tree.body))

    def _imports(self, node: ast.ImportFrom) -> Iterator[str]:
        names = [each.name for each in node.names]
        if node.module == "math":
            yield f"from libc.math cimport {', '.join(names)}"
        elif node.module == "kmef_ros.gaussian.storage":
            yield from (f"from {node.module} cimport {each}" for each in names if each.islower())
        elif tree := self._trees.get(node.module.replace(".", "/")):
            functions = {each.name for each in tree.body if _is_c_function(each)}
            for name in names:
                if name in functions:
                    yield f"from {node.module} cimport {name}"
                elif name in self._homes:
                    self._used.add(name)
                elif name.isupper() and self._results.get(name) in self._homes:
                    yield f"cdef {self._c_type(self._results[name])} {name}"

    def _class(self, node: ast.ClassDef) -> Iterator[str]:
        yield "@cython.final"
        yield f"cdef class {node.name}{'(Storage)' if node.bases else ''}:"
        for each in node.body:
            if isinstance(each, ast.AnnAssign):
                yield f"    cdef public {self._c_type(_text(each.annotation))} {each.target.id}"
            elif _is_c_function(each):
                yield from (f"    {line}" for line in self._function(each, node.name))
            elif getattr(each, "name", "") == "__init__":  # Its types must be imported too.
                for kind in self._variables(each, node.name)[0].values():
                    self._c_type(kind)

    def _function(self, node: ast.FunctionDef, owner: str) -> Iterator[str]:
        given, found = self._variables(node, owner)
        if found:
            yield _locals_line(found)
        arguments = [f"{self._c_type(kind)} {name}" for name, kind in given.items()]
        result = self._c_type(_text(node.returns))
        yield f"cpdef {result} {node.name}({', '.join(arguments)}) {_ERRORS.get(result, '')}"

    def _variables(
        self, function: ast.FunctionDef, owner: str
    ) -> tuple[dict[str, str], dict[str, str]]:
        """The arguments' types, and the C types of the other variables that have one."""
        given = {each.arg: _text(each.annotation) or owner for each in function.args.args}
        types, declared = dict(given), {}
        for node in sorted(ast.walk(function), key=lambda each: getattr(each, "lineno", 0)):
            if isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
                types[node.target.id] = declared[node.target.id] = _text(node.annotation)
            elif isinstance(node, ast.Assign | ast.For):
                for name, kind in self._bindings(node, types):
                    if kind and types.setdefault(name, kind) != kind and name not in declared:
                        raise TypeError(f"{function.name}: {name} is given two types")
        found = {name: self._local_type(kind) for name, kind in types.items() if name not in given}
        return given, {name: c_type for name, c_type in found.items() if c_type != "object"}

    def _local_type(self, kind: str) -> str:
        return ("cython." if kind in ("float", "bool") else "") + self._c_type(kind)

    def _bindings(self, node: ast.stmt, types: dict[str, str]) -> Iterator[tuple[str, str]]:
        if isinstance(node, ast.For):
            pairs = [(node.target, _element(self._type_of(node.iter, types)))]
        elif isinstance(node.targets[0], ast.Tuple) and isinstance(node.value, ast.Tuple):
            kinds = [self._type_of(each, types) for each in node.value.elts]
            pairs = list(zip(node.targets[0].elts, kinds, strict=True))
        else:
            pairs = [(each, self._type_of(node.value, types)) for each in node.targets]
        return ((target.id, kind) for target, kind in pairs if isinstance(target, ast.Name))

    def _type_of(self, node: ast.expr, types: dict[str, str]) -> str:
        """Empty if it is not known."""
        if isinstance(node, ast.Constant) and isinstance(node.value, float):
            return "float"
        if operands := _operands(node):  # Cython 0.29 often fails to infer these.
            kinds = {self._type_of(each, types) for each in operands}
            return "float" if "float" in kinds and kinds <= {*_NUMBERS, ""} else ""
        if isinstance(node, ast.Name):
            return types.get(node.id) or self._known.get(node.id, "")
        if isinstance(node, ast.Attribute):
            return self._members.get(self._type_of(node.value, types), {}).get(node.attr, "")
        if isinstance(node, ast.Subscript) and not isinstance(node.slice, ast.Slice):
            return _element(self._type_of(node.value, types))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in self._homes:
            return node.func.id
        if isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "get":
            owner = self._type_of(node.func.value, types)
            return _element(owner) or self._type_of(node.func, types)
        return self._type_of(node.func, types) if isinstance(node, ast.Call) else ""

    def _c_type(self, kind: str) -> str:
        if kind in self._homes:
            self._used.add(kind)
            return kind
        container = kind.partition("[")[0]
        return _NUMBERS.get(kind, container if container in _CONTAINERS else "object")


def _operands(node: ast.expr) -> list[ast.expr]:
    """Of arithmetic whose result is a float if any of them is."""
    if isinstance(node, ast.BinOp):
        return [node.left, node.right]
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return [node.operand]
    is_call = isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("min", "max", "abs")
    return node.args if is_call else []


def _locals_line(types: dict[str, str]) -> str:
    return f"@cython.locals({', '.join(f'{name}={kind}' for name, kind in types.items())})"


def _is_plain_class(node: ast.stmt) -> bool:
    is_bare = isinstance(node, ast.ClassDef) and not node.decorator_list
    return is_bare and [each.id for each in node.bases] in ([], ["Storage"])


def _is_c_function(node: ast.stmt) -> bool:
    if not isinstance(node, ast.FunctionDef) or node.name.startswith("__"):
        return False
    is_simple = not (node.decorator_list or node.args.defaults or node.args.vararg)
    return is_simple and not any(isinstance(each, _CLOSURES) for each in ast.walk(node))


def _typed_names(body: list[ast.stmt]) -> Iterator[tuple[str, str]]:
    for node in body:
        if isinstance(node, ast.AnnAssign):
            yield node.target.id, _text(node.annotation)
        elif isinstance(node, ast.FunctionDef):
            yield node.name, _text(node.returns)


def _text(annotation: ast.expr | None) -> str:
    text = ast.unparse(annotation).replace("'", "") if annotation else ""
    bare = text.removesuffix(" | None")
    return text if bare in _NUMBERS else bare


def _element(kind: str) -> str:
    """Of a list, or the values of a dictionary whose keys are of one plain type."""
    if kind.startswith("list["):
        return kind[5:-1]
    return kind[5:-1].partition(", ")[2] if kind.startswith("dict[") else ""
