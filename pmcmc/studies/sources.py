"""A user's code: running its file, making a file of it, and knowing it again later."""

import ast
import contextlib
import hashlib
import inspect
import re
import sys
import textwrap
import traceback
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pmcmc._support.errors import InputError

_OF_A_RUN = ("trace.nc", "run.json")
# A stored file names each class by the module that held it then.
_OUR_IMPORT = re.compile(r"^from pmcmc\.[\w.]+ (import (\w+) as \w+)$", re.MULTILINE)


def run(reference: str, beside: Path, what: str) -> tuple[types.ModuleType, str, Path, str]:
    """From "file.py:name": the module, its text, its path, and the name if there is one."""
    file, _, name = reference.partition(".py")
    path = beside / Path(file + ".py").expanduser()
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Put {what} in it.")
    if any((folder / name).exists() for folder in (beside, path.parent) for name in _OF_A_RUN):
        notice = f"Running {path}, which is Python code that came with the run."
        print(notice, file=sys.stderr, flush=True)
    return *_run(path), path, name.removeprefix(":")


def _run(path: Path) -> tuple[types.ModuleType, str]:
    module = types.ModuleType(
        f"pmcmc_model_{hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]}"
    )
    module.__file__ = str(path.resolve())
    sys.modules[module.__name__] = module
    try:
        source = path.read_text("utf-8-sig")
        text = _OUR_IMPORT.sub(_from_the_top, source)
        with _importing_from(path.parent):
            exec(compile(text, module.__file__, "exec", dont_inherit=True), vars(module))
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {each.lineno}" for each in frames if each.filename == module.__file__]
        raise InputError(
            f"{path}{''.join(lines[-1:])}: {type(error).__name__}: {error}. Correct the file."
        ) from error
    return module, source


def _from_the_top(line: re.Match[str]) -> str:
    return f"from pmcmc {line[1]}" if line[2] in sys.modules["pmcmc"].__all__ else line[0]


@contextlib.contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    sys.path.append(str(folder.resolve()))
    try:
        yield
    finally:
        sys.path.remove(str(folder.resolve()))


def digest(methods: list[Any]) -> str:
    texts = []
    for method in methods:
        with contextlib.suppress(OSError, SyntaxError, TypeError):  # No source is kept.
            tree = ast.parse(textwrap.dedent(inspect.getsource(method))).body[0]
            if isinstance(tree, ast.FunctionDef) and ast.get_docstring(tree):
                tree.body = tree.body[1:]
            texts.append(repr(_outline(tree)))
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()


def _outline(node: Any) -> Any:
    """The same in every version of Python, which `ast.dump` and `ast.unparse` are not."""
    if isinstance(node, ast.AST):
        fields = {name: _outline(x) for name, x in ast.iter_fields(node) if x not in (None, [])}
        return type(node).__name__, sorted(fields.items())
    return list(map(_outline, node)) if isinstance(node, list) else node


def source_of(written: Any) -> str:
    """A class or a function, with the imports, constants and helpers that it names. Its whole
    script would not do, since loading that would sample again."""
    lines = _with_needs(written, {written.__name__})
    return _OUR_IMPORT.sub(_from_the_top, "\n".join(dict.fromkeys(lines)))


def _with_needs(written: Any, known: set[str]) -> list[str]:
    try:
        text = textwrap.dedent(inspect.getsource(written))
    except (OSError, TypeError):
        return []
    scope = vars(sys.modules[written.__module__])
    lines: list[str] = []
    for name in sorted({n.id for n in ast.walk(ast.parse(text)) if isinstance(n, ast.Name)}):
        value = scope.get(name)
        home = getattr(value, "__module__", written.__module__)
        if isinstance(value, types.ModuleType):
            lines.insert(0, f"import {value.__name__} as {name}")
        elif _is_literal(value):
            lines.append(f"{name} = {value!r}")
        elif home != written.__module__ and hasattr(value, "__name__"):
            lines.insert(0, f"from {home} import {value.__name__} as {name}")  # type: ignore[union-attr]
        elif inspect.isfunction(value) and value.__name__ == name and name not in known:
            lines += _with_needs(value, known | {name})
    return [*lines, f"\n\n{text}"]


def _is_literal(value: Any) -> bool:
    is_list = type(value) in (list, tuple)
    return all(map(_is_literal, value)) if is_list else type(value) in (int, float, str)
