"""MkDocs hooks that add the README, the reference, and the source files that pages link to."""

import ast
import importlib
import inspect
import re
import textwrap
from functools import reduce
from itertools import pairwise
from pathlib import Path

import typer
from mkdocs.structure.files import File

from roadshield.cli import app
from roadshield.tasks import TASKS

ROOT = Path(__file__).parents[2]
PACKAGES = (
    *("carla_bridge", "shields", "scenarios", "scenarios.learning", "scenarios.report"),
    *("fmu_abstraction", "shields.pedestrian", "shields.games", "shields.mdp"),
    *("shields.intention", "shields.fairness"),
)
OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)\)")


def on_files(files, config):
    readme = re.sub(r"\]\((?!docs/)", "](../", (ROOT / "README.md").read_text())
    pages = {
        "index.md": readme.replace("](docs/", "]("),
        "commands.md": commands(),
        "api.md": api(),
    }
    texts = [pages["index.md"], *(file.content_string for file in files.documentation_pages())]
    for name in {name for text in texts for name in OUTSIDE.findall(text)}:
        sources = sorted((ROOT / name).glob("*")) if (ROOT / name).is_dir() else [ROOT / name]
        parts = (
            f"# {each.relative_to(ROOT)}\n\n{listing(each.read_text())}"
            for each in sources
            if not each.is_dir()
        )
        pages[f"source/{name}.md"] = "\n".join(parts)
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown, **_):
    plain_fences = re.sub(r'(?m)^(```\w+) title=".+"$', r"\1", markdown)
    return OUTSIDE.sub(r"](source/\1.md)", plain_fences)


def listing(text):
    return f"````\n{text}\n````\n\n"


def commands():
    group, page = typer.main.get_command(app), "# Commands\n\n"
    for task, names in TASKS.items():
        page += f"## {task}\n\n"
        for name in names:
            command = reduce(lambda parent, part: parent.commands[part], name.split(), group)
            context = command.context_class(
                command, info_name=f"roadshield {name}", terminal_width=88
            )
            page += f"### {name}\n\n{listing(command.get_help(context))}"
    return page


def api():
    page = "# Python API\n\nUnits are metres, seconds and radians. A pedal runs from −1 to 1.\n\n"
    for package in map(importlib.import_module, PACKAGES):
        page += f"## {package.__name__}\n\n"
        for name in package.__all__:
            thing = getattr(package, name)
            text = (
                described(thing)
                if inspect.isclass(thing) or inspect.isroutine(thing)
                else f"{name} = {thing!r}"
            )
            page += f"### {name}\n\n{listing(text)}"
    return page


def described(thing):
    """Its source without the bodies and without what is private, and then that of its bases."""
    node = ast.parse(textwrap.dedent(inspect.getsource(inspect.unwrap(thing)))).body[0]
    bases = [
        base for base in getattr(thing, "__bases__", ()) if base.__module__.startswith(PACKAGES)
    ]
    return "\n\n".join(
        [outline(node), *(described(base) for base in bases if base.__name__ != "Section")]
    )


def outline(node):
    about = ast.get_docstring(node) or ""
    if isinstance(node, ast.FunctionDef):
        result = f" -> {ast.unparse(node.returns)}" if node.returns else ""
        call = textwrap.fill(
            f"{node.name}({ast.unparse(node.args)}){result}", 96, subsequent_indent=" " * 8
        )
        return f"{call}\n{textwrap.indent(about, '    ')}".rstrip()
    members = [about]
    for member, after in pairwise([*node.body, None]):
        if isinstance(member, ast.FunctionDef) and re.match("[a-z]|__init__|__call__", member.name):
            members.append(outline(member))
        elif isinstance(member, ast.AnnAssign) and not ast.unparse(member.target).startswith("_"):
            note = after.value.value if isinstance(after, ast.Expr) else ""
            members.append(
                f"{ast.unparse(member)}\n{textwrap.indent(inspect.cleandoc(note), '    ')}".rstrip()
            )
    return f"class {node.name}\n" + textwrap.indent("\n\n".join(filter(None, members)), "    ")
