"""The user's own programs: their browser and their shell."""

import shlex
import subprocess
import sys
import threading
import webbrowser


def open_in_browser(url: str) -> None:
    """In a thread, because opening one can block."""
    threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()


def shell_word(value: object) -> str:
    """`value` as it can be pasted into a command. cmd.exe knows no single quotes."""
    quote = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return quote([str(value)])
