"""Respelling viper functions in the forms for which MicroPython emits the least machine code.

That code lies in the heap, and its emitter does not optimise. On a Cortex-M0 a branch takes 22
bytes, a computed index 16, and ``words[k] += n`` twice what ``words[k] = words[k] + n`` does.
The new forms are equal for all values within ±2**30, which is where the firmware keeps them.
"""

import ast
import itertools
from collections import defaultdict
from collections.abc import Iterator

_NEAR = 32  # words that a load reaches from its pointer
_WORTH_A_POINTER = 2  # uses
_LARGE = 1 << 30  # from here on a constant is an object, and a cast gives its address


def tighten(function: ast.FunctionDef) -> None:
    _Idioms().generic_visit(function)
    pointers = {
        each.arg
        for each in function.args.args
        if each.annotation and ast.unparse(each.annotation) == "ptr32"
    } - _assigned(function)
    for node in ast.walk(function):
        if isinstance(node, ast.For) and not any(
            (counter := ast.unparse(node.target)) in _assigned(line) for line in node.body
        ):
            node.body[:0] = _windows(node.body, pointers, counter)
        for block in (getattr(node, "body", []), getattr(node, "orelse", [])):
            _follow_assignments(block, pointers)
    function.body[:0] = _windows(function.body, pointers, "")


class _Idioms(ast.NodeTransformer):
    def visit_AugAssign(self, node: ast.AugAssign) -> ast.stmt:
        result = ast.unparse(ast.BinOp(node.target, node.op, node.value))
        return _code(f"{ast.unparse(node.target)} = {result}")

    def visit_If(self, node: ast.If) -> ast.AST:
        """``absolute`` needs no branch, and ``clamp`` to a constant only one."""
        match node.body:
            case [ast.Assign([ast.Name(x)], value)]:
                text, limit = " ".join(ast.unparse(node).split()), ast.unparse(value)
                sign = f"({x} >> 31 | 1)"
                if text == f"if {x} < 0: {x} = 0 - {x}":
                    return _code(f"{x} = {sign} * {x}")
                clamp = f"if {x} > {limit}: {x} = {limit} elif {x} < -{limit}: {x} = -{limit}"
                if text == clamp and limit.isdigit() and 2 * int(limit) < _LARGE:
                    outside = f"uint({x} + {limit}) > uint({2 * int(limit)})"
                    return _code(f"if {outside}: {x} = {sign} * {limit}")
        return self.generic_visit(node)


def _follow_assignments(block: list[ast.stmt], pointers: set[str]) -> None:
    for at, line in reversed(list(enumerate(block, 1))):
        match line:
            case ast.Assign([ast.Name(name)]):
                while_it_holds = _until_assigned(block[at:], name)
                block[at:at] = _windows(while_it_holds, pointers, name)


def _until_assigned(lines: list[ast.stmt], name: str) -> list[ast.stmt]:
    return list(itertools.takewhile(lambda line: name not in _assigned(line), lines))


def _windows(lines: list[ast.stmt], pointers: set[str], index: str) -> list[ast.stmt]:
    """Reach ``words[index + constant]`` from pointers nearby, and give the lines that set those."""
    uses = defaultdict(list)
    for node in (node for line in lines for node in ast.walk(line)):
        if isinstance(node, ast.Subscript) and (words := ast.unparse(node.value)) in pointers:
            terms = [ast.unparse(term) for term in _terms(node.slice)]
            if "+".join(term for term in terms if not term.isdigit()) == index:
                page, at = divmod(sum(int(term) for term in terms if term.isdigit()), _NEAR)
                uses[words, page].append((node, at))
    setting = []
    for (words, page), found in uses.items():
        if len(found) >= _WORTH_A_POINTER and (page or index):
            name = f"{words}_{index}_{page}"
            offsets = [f"({index} << 2)"] * bool(index) + [str(4 * _NEAR * page)] * bool(page)
            setting.append(_code(f"{name} = ptr32({' + '.join(offsets)} + int({words}))"))
            for node, at in found:
                node.value, node.slice = ast.Name(name), ast.Constant(at)
    return setting


def _terms(node: ast.expr) -> Iterator[ast.expr]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        yield from _terms(node.left)
        yield from _terms(node.right)
    else:
        yield node


def _assigned(tree: ast.AST) -> set[str]:
    names = (node for node in ast.walk(tree) if isinstance(node, ast.Name))
    return {name.id for name in names if isinstance(getattr(name, "ctx", None), ast.Store)}


def _code(text: str) -> ast.stmt:
    return ast.parse(text).body[0]
