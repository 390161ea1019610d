"""Lets the firmware's modules share a few short names for their private variables and functions.

A board keeps each different name for good, at about 20 bytes, in pools that double in size. A
traceback still gives the module and the line.
"""

import ast
import io
import re
import tokenize
from collections import Counter
from functools import cache
from string import ascii_lowercase

_PRIVATE = re.compile(rb"(?<!\w)_[A-Za-z]\w*")


def with_short_names(sources: dict[str, bytes]) -> dict[str, bytes]:
    """`sources` is the whole package, by path. A name that two modules mention is left alone."""
    mentions = Counter(name for text in sources.values() for name in set(_PRIVATE.findall(text)))
    trees = {module_name(path): ast.parse(text) for path, text in sources.items()}

    @cache
    def generation(module: str) -> int:
        """A subclass shares its object with its base, so it must not share names."""
        return max((1 + generation(base) for base in _bases_homes(trees[module], trees)), default=0)

    shortened = {}
    for path, text in sources.items():
        module = module_name(path)
        own = sorted(name for name in _variables(trees[module]) if mentions[name.encode()] == 1)
        prefix = "_" + ascii_lowercase[generation(module)]
        shortened[path] = _renamed(text, {name: f"{prefix}{at}" for at, name in enumerate(own)})
    return shortened


def module_name(path: str) -> str:
    return f"tkp/{path}".removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def _bases_homes(tree: ast.Module, package: dict[str, ast.Module]) -> set[str]:
    nodes = list(ast.walk(tree))
    bases = {ast.unparse(b) for node in nodes if isinstance(node, ast.ClassDef) for b in node.bases}
    return {
        node.module
        for node in nodes
        if isinstance(node, ast.ImportFrom) and node.module and node.module in package
        if any((alias.asname or alias.name) in bases for alias in node.names)
    }


def _variables(tree: ast.Module) -> set[str]:
    """What it defines, or assigns to a name or to `self`, and does not spell out in a string."""
    assigned, kept = set(), set()
    for node in ast.walk(tree):
        match node:
            case ast.Name(name, ast.Store()) | ast.Attribute(ast.Name("self"), name, ast.Store()):
                assigned.add(name)
            case ast.FunctionDef(name):
                assigned.add(name)
            case ast.ClassDef(name) | ast.Constant(str(name)):
                kept.add(name)
    return assigned - kept


def _renamed(text: bytes, names: dict[str, str]) -> bytes:
    lines = text.decode().splitlines(keepends=True)
    for token in reversed(list(tokenize.generate_tokens(io.StringIO(text.decode()).readline))):
        if token.type == tokenize.NAME and token.string in names:
            (row, start), end = token.start, token.end[1]
            lines[row - 1] = lines[row - 1][:start] + names[token.string] + lines[row - 1][end:]
    return "".join(lines).encode()
