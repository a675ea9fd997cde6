"""Handing the firmware's marked functions to the native emitters: one source serves everywhere.

Viper differs from Python in two ways that matter to `@native`: it reads every array as unsigned,
and takes a global for an object. So signed reads are extended, and constants are written out.
"""

import ast
import re

from nearfar_node.ticks import TICKS_MASK

# By annotation: viper's pointer, and the bits of a signed item.
_ARRAYS = {
    "Bytes": ("ptr8", None),
    "Buffer": ("ptr8", None),
    "Readings": ("ptr16", None),
    "Samples": ("ptr16", 16),
    "Words": ("ptr32", 32),
}


def for_emitters(source: str, word_bits: int) -> str:
    """`source` for a processor with such words. The other lines keep their numbers."""
    lines, module = source.splitlines(), ast.parse(source)
    constants = {"TICKS_MASK": TICKS_MASK}
    for statement in module.body:
        match statement:
            case ast.Assign(targets=[ast.Name(id=name)], value=ast.Constant(value=int(value))):
                constants[name] = value
    for statement in reversed(module.body):
        match statement:
            case ast.FunctionDef(decorator_list=[ast.Name(id="native") as marker]):
                span = slice(marker.lineno - 1, statement.end_lineno)
                text = ast.unparse(_Viper(constants, word_bits).visit(statement)).splitlines()
                lines[span] = text + [""] * (len(lines[span]) - len(text))
    return re.sub(r"(?m)^( *)@quick$", r"\1@micropython.native", "\n".join(lines) + "\n")


class _Viper(ast.NodeTransformer):
    def __init__(self, constants: dict[str, int], word_bits: int) -> None:
        self._constants = constants
        self._word_bits = word_bits
        self._spare_bits: dict[str, int] = {}  # above a signed item, by its array's name

    def visit_FunctionDef(self, function: ast.FunctionDef) -> ast.AST:
        for argument in function.args.args:
            if isinstance(argument.annotation, ast.Constant):
                pointer, bits = _ARRAYS[str(argument.annotation.value)]
                argument.annotation = ast.Name(pointer)
                self._spare_bits[argument.arg] = self._word_bits - bits if bits else 0
        function.decorator_list = [ast.Attribute(ast.Name("micropython"), "viper")]
        if isinstance(function.returns, ast.Constant):
            function.returns = None
        return self.generic_visit(function)

    def visit_Name(self, name: ast.Name) -> ast.AST:
        return ast.Constant(self._constants[name.id]) if name.id in self._constants else name

    def visit_Subscript(self, item: ast.Subscript) -> ast.AST:
        self.generic_visit(item)
        spare_bits = self._spare_bits[ast.unparse(item.value)]
        if isinstance(item.ctx, ast.Store) or not spare_bits:
            return item
        shift = ast.Constant(spare_bits)
        return ast.BinOp(ast.BinOp(item, ast.LShift(), shift), ast.RShift(), shift)
