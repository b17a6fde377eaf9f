"""The layers of docs/architecture.md, checked against the source's import statements."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import hdmr_plugin as hp

ROOT = Path(__file__).parent.parent
LAYERS = [
    {"_checks", "_threads", "_types"},
    {"inputs", "interpolation", "problems"},
    {"runs", "surrogates"},
    {"measures"},
    {"learning"},
    {"results"},
    {"tables"},
    {"thesis"},
    {"cut", "given", "isk", "compressed", "parts", "reference"},
    {"hdmr_plugin"},
    {"cli", "hdmr_adapters"},
    {"__main__"},
]
LEVELS = {part: level for level, layer in enumerate(LAYERS) for part in layer}


def sources():
    """Each module's name and syntax tree, with relative imports spelled out."""
    for package, folder in [("hdmr_plugin", "hdmr_plugin"), ("hdmr_adapters", "adapters")]:
        for path in (ROOT / folder).rglob("*.py"):
            parts = [package, *path.relative_to(ROOT / folder).with_suffix("").parts]
            tree = ast.parse(path.read_text("utf-8"))
            for node in ast.walk(tree):
                if isinstance(node, ast.ImportFrom) and node.level:
                    node.module = ".".join(filter(None, [*parts[: -node.level], node.module]))
            yield ".".join(parts).removesuffix(".__init__"), tree


MODULES = dict(sources())


def part_of(module):
    """The folder or top-level module that a layer lists."""
    return module.removeprefix("hdmr_plugin.").split(".")[0]


def imports(node, *, annotations):
    """Our modules that `node` imports, in functions too. Those for `annotations` never run."""
    match node:
        case ast.If(test=ast.Name(id="TYPE_CHECKING")) if not annotations:
            return set()
        case ast.Import(names=names):
            return {alias.name for alias in names} & MODULES.keys()
        case ast.ImportFrom(module=module, names=names):
            wanted = (f"{module}.{alias.name}" for alias in names)
            return {name if name in MODULES else module for name in wanted} & MODULES.keys()
    children = ast.iter_child_nodes(node)
    return set().union(*(imports(child, annotations=annotations) for child in children))


def test_every_part_has_a_layer():
    assert {part_of(module) for module in MODULES} == LEVELS.keys()


def test_a_part_imports_only_itself_and_lower_layers():
    upward = [
        f"{module} imports {other}"
        for module, tree in MODULES.items()
        for other in imports(tree, annotations=True)
        if part_of(other) != part_of(module) and LEVELS[part_of(other)] >= LEVELS[part_of(module)]
    ]
    assert upward == []


def test_no_imports_form_a_circle():
    graph = {module: imports(tree, annotations=False) for module, tree in MODULES.items()}
    TopologicalSorter(graph).prepare()  # Its error lists the circle.


def test_drivers_use_no_private_member_of_a_study():
    private = [
        ast.unparse(node)
        for module, tree in MODULES.items()
        if part_of(module) == "cli" or module == "hdmr_plugin.study.driver"
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and any(word in ast.unparse(node.value) for word in ("study", "ledger"))
    ]
    assert private == []


def test_a_study_shows_its_user_only_ask_and_tell():
    study = hp.CutHDMR(hp.problems.PROBLEMS["ishigami"].inputs)
    assert {name for name in dir(study) if name[0] != "_"} == {"ask", "tell", "done", "result"}
