"""The layers of docs/architecture.md, checked against the source."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path
from typing import NamedTuple

import hdmr_plugin as hp

ROOT = Path(__file__).parent.parent
LAYERS = [
    {"_private"},  # The package's own top-level modules, such as _checks and _types.
    {"inputs", "interpolation", "problems"},
    {"models"},
    {"data"},
    {"store"},
    {"study"},
    {"surrogates"},
    {"measures"},
    {"learning"},
    {"results"},
    {"methods"},
    {"report"},
    {"hdmr_plugin"},
    {"cli", "hdmr_adapters"},
    {"__main__"},
]
LEVELS = {part: level for level, layer in enumerate(LAYERS) for part in layer}


class Source(NamedTuple):
    path: Path
    tree: ast.Module


def sources():
    """Each module by name, with relative imports spelled out."""
    for package, folder in [("hdmr_plugin", "hdmr_plugin"), ("hdmr_adapters", "adapters")]:
        for path in sorted((ROOT / folder).rglob("*.py")):
            parts = [package, *path.relative_to(ROOT / folder).with_suffix("").parts]
            tree = ast.parse(path.read_text("utf-8"))
            for node in ast.walk(tree):
                if isinstance(node, ast.ImportFrom) and node.level:
                    node.module = ".".join(filter(None, [*parts[: -node.level], node.module]))
            yield ".".join(parts).removesuffix(".__init__"), Source(path.relative_to(ROOT), tree)


MODULES = dict(sources())


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def part_of(module):
    """The folder or top-level module that a layer lists."""
    part = module.removeprefix("hdmr_plugin.").split(".")[0]
    return "_private" if is_private(part) else part


def imports(module):
    """Our modules that it imports anywhere: in functions, and for annotations alone, too."""
    found = set()
    for node in ast.walk(MODULES[module].tree):
        match node:
            case ast.Import(names=names):
                found |= {alias.name for alias in names}
            case ast.ImportFrom(module=origin, names=names):
                wanted = (f"{origin}.{alias.name}" for alias in names)
                found |= {name if name in MODULES else origin for name in wanted}
    return found & MODULES.keys()


IMPORTS = {module: imports(module) for module in MODULES}


def members(tree):
    """The attributes that a module's classes declare, or that it assigns."""
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(attr=name, ctx=ast.Store()):
                yield name
            case ast.ClassDef(body=body):
                for line in body:
                    match line:
                        case ast.FunctionDef(name=name) | ast.AnnAssign(target=ast.Name(id=name)):
                            yield name
                        case ast.Assign():
                            targets = (n for target in line.targets for n in ast.walk(target))
                            yield from (n.id for n in targets if isinstance(n, ast.Name))


def private_reads(tree):
    """Each `owner._name`, as those two texts. What a class inherits counts as its own."""
    for node in ast.walk(tree):
        match node:
            case (
                ast.Attribute(value=owner, attr=name)
                | ast.Call(
                    func=ast.Name(id="getattr" | "hasattr"),
                    args=[owner, ast.Constant(value=name), *_],
                )
            ):
                if is_private(name) and ast.unparse(owner) not in ("self", "cls", "super()"):
                    yield ast.unparse(owner), name


def repeated(pairs):
    """From (name, path) pairs, the names that occur more than once."""
    paths = defaultdict(list)
    for name, path in pairs:
        paths[name].append(str(path))
    return {name: found for name, found in paths.items() if len(found) > 1}


def test_every_part_has_a_layer():
    assert {part_of(module) for module in MODULES} == LEVELS.keys()


def test_a_part_imports_only_itself_and_lower_layers():
    upward = [
        f"{module} imports {other}"
        for module, others in IMPORTS.items()
        for other in others
        if part_of(other) != part_of(module) and LEVELS[part_of(other)] >= LEVELS[part_of(module)]
    ]
    assert upward == []


def test_no_imports_form_a_circle():
    TopologicalSorter(IMPORTS).prepare()  # Its error lists the circle.


def test_the_folders_of_the_methods_form_no_circle():
    def method_of(module):
        return module.split(".")[2] if module.startswith("hdmr_plugin.methods.") else None

    graph = defaultdict(set)
    for module, others in IMPORTS.items():
        if method := method_of(module):
            graph[method] |= set(map(method_of, others)) - {method, None}
    TopologicalSorter(graph).prepare()


def test_no_module_reads_a_private_member_that_only_other_folders_define():
    folders = defaultdict(set)
    for path, tree in MODULES.values():
        for name in members(tree):
            folders[name].add(path.parent)
    foreign = [
        f"{path}: {owner}.{name}"
        for path, tree in MODULES.values()
        for owner, name in private_reads(tree)
        if name in folders and path.parent not in folders[name]
    ]
    assert foreign == []


def test_only_the_folder_of_results_reads_their_private_members():
    """Many folders define an `_inputs` or a `_tol` of their own, which hides such a read."""
    foreign = [
        f"{path}: {owner}.{name}"
        for module, (path, tree) in MODULES.items()
        for owner, name in private_reads(tree)
        if part_of(module) != "results" and owner.endswith("result")
    ]
    assert foreign == []


def test_no_module_imports_a_private_name_from_another_folder():
    foreign = [
        f"{path}: {node.module}.{alias.name}"
        for path, tree in MODULES.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module in MODULES
        for alias in node.names
        if is_private(alias.name)
        and f"{node.module}.{alias.name}" not in MODULES
        and MODULES[node.module].path.parent != path.parent
    ]
    assert foreign == []


def test_no_file_name_occurs_twice():
    paths = (path for path, _ in MODULES.values() if path.name != "__init__.py")
    assert repeated((path.name, path) for path in paths) == {}


def test_no_class_name_occurs_twice():
    classes = (
        (node.name, path)
        for path, tree in MODULES.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.ClassDef)
    )
    assert repeated(classes) == {}


def test_drivers_use_no_private_member_of_a_study():
    private = [
        f"{path}: {owner}.{name}"
        for module, (path, tree) in MODULES.items()
        if part_of(module) == "cli" or module == "hdmr_plugin.study.driver"
        for owner, name in private_reads(tree)
        if any(word in owner for word in ("study", "ledger"))
    ]
    assert private == []


def test_a_study_shows_its_user_only_ask_and_tell():
    study = hp.CutHDMR(hp.problems.PROBLEMS["ishigami"].inputs)
    assert {name for name in dir(study) if name[0] != "_"} == {"ask", "tell", "done", "result"}
