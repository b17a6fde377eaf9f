"""A digest of what defines a model, so that a store notices when it has been changed."""

import ast
import base64
import functools
import hashlib
import inspect
import pickle
import tempfile
import textwrap
from collections.abc import Iterator, Mapping
from enum import Enum
from numbers import Number
from pathlib import PurePath
from typing import Any
from xml.etree import ElementTree

import numpy as np

from hdmr_plugin.inputs.libraries import comes_from

_DEEPEST = 5  # Levels of containers and objects. It also ends cycles.
_CHANGING_METHODS = {"append", "extend", "insert", "add", "update", "setdefault", "pop", "clear"}


def signature_of(model: Any) -> str | None:
    """None if nothing about `model` can be read.

    It covers a function's own source, the arguments of a `functools.partial`, a callable object's
    class and settings, and an OpenTURNS function's formulas. It cannot see what the code calls.
    """
    parts = list(_described(model, _DEEPEST))
    return hashlib.sha256("".join(parts).encode()).hexdigest() if any(parts) else None


def _described(thing: Any, depth: int) -> Iterator[str]:
    """Text that is the same in every process for the same `thing`, so it holds no addresses."""
    if thing is None or isinstance(thing, Number | str | bytes | PurePath | Enum | np.generic):
        yield f"{thing!s};"
    elif inspect.isroutine(thing) or inspect.isclass(thing):
        yield ascii(source.split()) if (source := _source(thing)) else ""
    elif isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
        yield f"{thing.shape}{hashlib.sha256(thing.tobytes()).hexdigest()}"
    elif depth:
        for part in _parts(thing):
            yield from _described(part, depth - 1)


def _parts(thing: Any) -> list[Any]:
    """What a compound is made of, without what it uses to keep count of its calls."""
    if isinstance(thing, functools.partial):
        changed, leading = _changed_by(thing.func), _parameters(thing.func)
        named = dict(enumerate(thing.args)) | thing.keywords
        position: dict[int | str, int | str] = dict(enumerate(leading))
        return [thing.func, {k: v for k, v in named.items() if position.get(k, k) not in changed}]
    if isinstance(thing, Mapping):
        return [x for pair in sorted(thing.items(), key=lambda pair: str(pair[0])) for x in pair]
    if isinstance(thing, list | tuple):
        return list(thing)
    if comes_from("pandas", thing) and hasattr(thing, "to_numpy"):
        return [thing.to_numpy()]
    if comes_from("openturns", thing) and hasattr(thing, "getEvaluation"):
        return [repr(thing.getEvaluation()), list(thing.getParameter()), *_python_parts(thing)]
    if not callable(thing) and not hasattr(thing, "__dataclass_fields__"):
        return []  # Loggers, locks, generators and the like change without changing the model.
    own = [kind for kind in type(thing).__mro__ if getattr(kind, "__module__", "") != "builtins"]
    methods = [m for kind in own for m in vars(kind).values() if inspect.isfunction(m)]
    changed = {name.partition(".")[2] for name in _changed_in_call(type(thing))}
    slots = [name for kind in own for name in getattr(kind, "__slots__", ())]
    state = {name: getattr(thing, name, None) for name in (*getattr(thing, "__dict__", ()), *slots)}
    for name in state:
        if isinstance(getattr(type(thing), name, None), functools.cached_property):
            changed.add(name)
    return [methods, {name: value for name, value in state.items() if name not in changed}]


def _python_parts(function: Any) -> list[Any]:
    """The Python code inside an OpenTURNS function, which only saving it gives away."""
    if "PythonEvaluation" not in repr(function):
        return []
    try:
        instances = [pickle.loads(base64.b64decode(text)) for text in _saved_instances(function)]
    except Exception:  # A model may hold anything, also what cannot be saved.
        return []
    return [[getattr(one, name, None) for name in ("_exec", "_exec_sample")] for one in instances]


def _saved_instances(function: Any) -> Iterator[bytes]:
    import openturns as ot

    with tempfile.TemporaryDirectory() as folder:
        study = ot.Study()
        study.setStorageManager(ot.XMLStorageManager(path := f"{folder}/model.xml"))
        study.add("model", function)
        study.save()
        saved = ElementTree.parse(path)
    for link in saved.iterfind(".//*[@member='pyInstance_']"):
        codes = saved.iterfind(f"./object[@id='{link.get('id')}']/*")
        yield bytes(int(code.text or 0) for code in codes)
    for node in saved.iterfind(".//*[@pyInstance_]"):  # As older versions write it.
        yield node.attrib["pyInstance_"].encode()


def _changed_in_call(kind: type) -> set[str]:
    """What `__call__` changes, itself or through the object's other methods."""
    changed, seen, waiting = set(), set(), ["__call__"]
    while waiting:
        seen.add(name := waiting.pop())
        if inspect.isfunction(method := getattr(kind, name, None)):
            changed |= _changed_by(method)
            waiting += set(method.__code__.co_names) - seen
    return changed


def _changed_by(function: Any) -> set[str]:
    """Such as `self.calls` or `log`: the attributes it assigns, and the objects it alters."""
    try:
        tree = ast.parse(textwrap.dedent(_source(function)))
    except SyntaxError:  # The line of a lambda need not be a statement.
        return set()
    targets = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute | ast.Subscript) and isinstance(node.ctx, ast.Store):
            targets += [node, node.value]
        elif isinstance(node, ast.Attribute) and node.attr in _CHANGING_METHODS:
            targets.append(node.value)
    return {ast.unparse(target) for target in targets}


def _parameters(function: Any) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return []


def _source(code: Any) -> str:
    try:
        return inspect.getsource(code)
    except (OSError, TypeError):
        return ""
