"""Takes out of a module what costs a board memory and does nothing there.

MicroPython keeps every name that it has ever loaded. Type-only imports and private constants are a
quarter of the firmware's names. Lines keep their numbers, so tracebacks still fit the source.
"""

import ast
import io
import re
import tokenize
from collections import Counter

_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.FloorDiv, ast.LShift, ast.BitOr, ast.USub)
_PARTS = (ast.BinOp, ast.UnaryOp, ast.Load, *_ARITHMETIC)


def slimmed(source: bytes) -> bytes:
    try:
        module = ast.parse(source)
    except SyntaxError:
        return source  # The compiler has the better message.
    lines = source.splitlines()
    bindings = Counter(
        node.id if isinstance(node, ast.Name) else node.arg
        for node in ast.walk(module)
        if isinstance(node, ast.arg)
        or (isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load))
    )
    for statement in module.body:
        first, end = statement.lineno - 1, statement.end_lineno or 0
        match statement:
            case (
                ast.If(test=ast.Name("TYPE_CHECKING"), orelse=[])
                | ast.Assign(targets=[ast.Name("TYPE_CHECKING" | "__all__")])
                | ast.ImportFrom("micropython", [ast.alias("const", None)])
            ):
                lines[first:end] = [b""] * (end - first)
            case ast.Assign(targets=[ast.Name(name)], value=value) if (
                name.startswith("_") and bindings[name] == 1 and _is_whole_number(value)
            ):
                folded = f"{name} = const({ast.unparse(value)})".encode()
                lines[first:end] = [folded] + [b""] * (end - first - 1)
    return b"\n".join([*lines, b""])


def terse(source: bytes) -> bytes:
    """For a small flash: with no comments, empty docstrings, and tabs to indent."""
    lines = source.decode().split("\n")
    in_text: set[int] = set()
    before = tokenize.NEWLINE
    for token in tokenize.tokenize(io.BytesIO(source).readline):
        (first, start), (last, end) = token.start, token.end
        starts_a_line = before in (tokenize.ENCODING, tokenize.NEWLINE, tokenize.INDENT)
        if token.type == tokenize.COMMENT:
            lines[first - 1] = lines[first - 1].removesuffix(token.string).rstrip()
        elif token.type == tokenize.STRING and starts_a_line and not lines[last - 1][end:].strip():
            lines[first - 1 : last] = [lines[first - 1][:start] + '""'] + [""] * (last - first)
        else:
            in_text.update(range(first, last))
        before = before if token.type in (tokenize.COMMENT, tokenize.NL) else token.type
    return "\n".join(
        line if number in in_text else re.sub("^(?:    )+", _as_tabs, line)
        for number, line in enumerate(lines)
    ).encode()


def _as_tabs(spaces: re.Match[str]) -> str:
    return "\t" * (len(spaces[0]) // 4)


def _is_whole_number(value: ast.expr) -> bool:
    return all(
        type(part.value) is int if isinstance(part, ast.Constant) else isinstance(part, _PARTS)
        for part in ast.walk(value)
    )
