"""Every public call says what each of its arguments is, and what it gives back."""

import ast
import importlib
import inspect
import re
import textwrap

import pytest

from tests.released.surface import PACKAGES


def public_things():
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            thing = inspect.unwrap(getattr(package, name))
            if inspect.isclass(thing):
                yield from (base for base in thing.__mro__ if base.__module__.startswith(PACKAGES))
            elif inspect.isfunction(thing):
                yield thing


def is_public_call(node):
    is_setter = any("setter" in ast.unparse(each) for each in node.decorator_list)
    return not is_setter and re.match("[a-z]|__init__|__call__", node.name)


def lacking_in_function(node, about):
    if "See `" in about:  # it implements a protocol or a base class, which is checked itself
        return []
    given = node.args
    arguments = [*given.args, *given.kwonlyargs, *filter(None, [given.vararg, given.kwarg])]
    names = [each.arg for each in arguments if each.arg not in ("self", "cls")]
    lacking = [name for name in names if not re.search(rf"`{name}`|\b{name}: ", about)]
    is_property = any("property" in ast.unparse(each) for each in node.decorator_list)
    gives_something = node.returns is not None and ast.unparse(node.returns) != "None"
    if gives_something and not is_property and not re.search("Returns|Yields", about):
        lacking.append("its result")
    return lacking if about else ["a docstring"]


def lacking_in_class(node, inherited):
    about = ast.get_docstring(node) or ""
    lacking = [] if about else ["a docstring"]
    for member, after in zip(node.body, [*node.body[1:], None], strict=True):
        if isinstance(member, ast.AnnAssign) and not member.target.id.startswith("_"):
            has_note = isinstance(after, ast.Expr) and isinstance(after.value, ast.Constant)
            if not (has_note or f"`{member.target.id}`" in ast.unparse(node)):
                lacking.append(member.target.id)
        elif isinstance(member, ast.FunctionDef) and is_public_call(member):
            own = about if member.name == "__init__" else inherited(member.name)
            lacking += [f"{member.name}: {each}" for each in lacking_in_function(member, own)]
    return lacking


@pytest.mark.parametrize("thing", dict.fromkeys(public_things()), ids=lambda thing: thing.__name__)
def test_a_public_call_is_documented(thing):
    node = ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]
    if inspect.isclass(thing):
        assert not lacking_in_class(node, lambda name: inspect.getdoc(getattr(thing, name)) or "")
    else:
        assert not lacking_in_function(node, ast.get_docstring(node) or "")
