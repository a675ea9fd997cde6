"""Which firmware a board needs, found by following imports, and compiling it with mpy-cross."""

import ast
import functools
import hashlib
import subprocess
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import mpy_cross

import nearfar_node
import nearfar_tools
from nearfar_tools.boards import BoardError
from nearfar_tools.boards.emitters import for_emitters

PACKAGE = nearfar_node.__name__
_ROOT = Path(nearfar_node.__file__).parent.parent
_COMPILE_S = 60


@dataclass(frozen=True)
class Bundle:
    """`sources` are paths from the board's root. `needs` are the (module, name) pairs that they
    import from MicroPython itself; the name is empty for a whole module."""

    sources: tuple[str, ...]
    needs: tuple[tuple[str, str], ...]


def bundle(entry_modules: Iterable[str]) -> Bundle:
    """These modules and all that they import as they load. Imports inside functions are the
    optional parts, and those under `if TYPE_CHECKING` never run."""
    sources: set[str] = set()
    needs: set[tuple[str, str]] = set()
    waiting = list(entry_modules)
    while waiting:
        module = waiting.pop()
        source = _source(module)
        if source is None or source in sources:
            continue
        sources.add(source)
        waiting += [module.rpartition(".")[0]] if "." in module else []
        for imported, name in _imports(_ROOT / source):
            if imported.partition(".")[0] == PACKAGE:
                waiting += [imported, f"{imported}.{name}"] if name else [imported]
            else:
                needs.add((imported, name))
    return Bundle(tuple(sorted(sources)), tuple(sorted(needs)))


def firmware_id() -> int:
    """30 bits that name the installed firmware, the same on every computer and for every chip."""
    return _sources_id(_ROOT)


@functools.cache
def _sources_id(root: Path) -> int:
    sources = sorted(path.relative_to(root).as_posix() for path in root.glob(f"{PACKAGE}/**/*.py"))
    texts = [(source, (root / source).read_text(encoding="utf-8")) for source in sources]
    return short_id(hashlib.sha256(ascii(texts).encode()).digest())


def short_id(digest: bytes) -> int:
    """As much of it as a health frame holds."""
    return int.from_bytes(digest[:4]) >> 2


def main_program() -> bytes:
    in_wheel = Path(nearfar_tools.__file__).parent / "board_files" / "main.py"
    return (in_wheel if in_wheel.exists() else _ROOT / "main.py").read_bytes()


def compile_sources(sources: Iterable[str], architecture: str | None) -> dict[str, bytes]:
    """The .mpy file of each source, by its path on the board. No `architecture`: only bytecode."""
    compiled = {}
    for source in sources:
        try:
            code = (_ROOT / source).read_text(encoding="utf-8")
            compiled[source.removesuffix(".py") + ".mpy"] = _compile(source, code, architecture)
        except (OSError, subprocess.SubprocessError) as error:
            said = (getattr(error, "stderr", None) or b"").decode(errors="replace")
            raise BoardError(
                source,
                f"mpy-cross failed: {' '.join(said.split()) or error}",
                "Install it again with `pip install --force-reinstall mpy-cross`",
            ) from None
    return compiled


@functools.lru_cache(maxsize=512)  # a site's nodes share most of their files
def _compile(source: str, code: str, architecture: str | None) -> bytes:
    if architecture:
        code = for_emitters(code, 64 if architecture == "x64" else 32)
    with tempfile.TemporaryDirectory() as folder:
        text, output = Path(folder) / "module.py", Path(folder) / "module.mpy"
        text.write_text(code, encoding="utf-8")
        # -s: tracebacks name the file as the board has it, and no path of this computer.
        command = [mpy_cross.mpy_cross, "-s", source, "-o", output, text]
        command[1:1] = [f"-march={architecture}"] if architecture else []
        subprocess.run(command, capture_output=True, timeout=_COMPILE_S, check=True)
        return output.read_bytes()


def _source(module: str) -> str | None:
    stem = module.replace(".", "/")
    # A package first, and no guess at a class: on some file systems `Node` would find node.py.
    paths = (f"{stem}/__init__.py", f"{stem}.py") if stem.islower() else ()
    return next((path for path in paths if (_ROOT / path).is_file()), None)


@functools.lru_cache(maxsize=512)
def _imports(path: Path) -> list[tuple[str, str]]:
    found = []
    for statement in ast.parse(path.read_bytes()).body:
        if isinstance(statement, ast.Import):
            found += [(alias.name, "") for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            found += [(statement.module or "", alias.name) for alias in statement.names]
    return found
