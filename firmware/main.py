"""What the board runs at power-up: nearfar. `nearfar flash` replaces this file.

An update never does. So this is what falls back when new files fail, and it imports none of them.
There are two places for the firmware and its configuration, and one of them is kept. An update
fills the other and asks for a trial, which lasts one boot. Each change is one step of the file
system, so a power cut finds it done or not done.
"""

import os
import sys
import time

import machine

_FOLDERS = ("", "nearfar.second/")
_SECOND_KEPT = "nearfar.kept"  # says so by being there
_TRY = "nearfar.try"  # the version of these files, and the trial's seconds
_TRIED = "nearfar.tried"  # the same once it has begun, and on a second line why it ended
_WATCHDOG_MS = 8000


class Launch:
    """`folder` holds the files that run, and `spare` is the other."""

    version = 1

    def __init__(self) -> None:
        names = os.listdir()
        self._trial_s = 0
        if _TRY in names:
            os.rename(_TRY, _TRIED)  # from here on, any reset goes back
            words = _read(_TRIED).split()
            if len(words) == 2 and words[0] == str(self.version) and words[1].isdigit():
                self._trial_s = int(words[1])
        self.on_trial = self._trial_s > 0
        second = (_SECOND_KEPT in names) != self.on_trial
        self.folder, self.spare = _FOLDERS[second], _FOLDERS[not second]
        self.last_said = ""
        self._start_ms = time.ticks_ms()
        if self.on_trial:
            self._watchdog = machine.WDT(timeout=_WATCHDOG_MS)

    def ask_for_trial(self, seconds: int) -> None:
        with open(_TRY, "w") as file:
            file.write("%d %d\n" % (self.version, seconds))

    def feed(self) -> None:
        """Files on trial call this often. Those that do not are ended by the watchdog."""
        if time.ticks_diff(time.ticks_ms(), self._start_ms) > 1000 * self._trial_s:
            said = self.last_said and "; it last said: " + self.last_said
            self.go_back("it did not hear the host within %d s%s" % (self._trial_s, said))
        self._watchdog.feed()

    def keep(self) -> None:
        if self.folder:
            open(_SECOND_KEPT, "w").close()
        else:
            os.remove(_SECOND_KEPT)
        self.on_trial = False
        os.remove(_TRIED)

    def go_back(self, why: str) -> None:
        try:
            with open(_TRIED, "a") as file:
                file.write(why[:160])
        finally:
            machine.reset()

    def setback(self) -> str:
        """Why the last trial was not kept; nothing if it was, or is still on."""
        if self.on_trial or _TRIED not in os.listdir():
            return ""
        return _read(_TRIED).partition("\n")[2] or "it hung, or lost power"


def _read(name: str) -> str:
    with open(name) as file:
        return str(file.read())


def run() -> None:
    launch = Launch()
    sys.path[sys.path.index("")] = launch.folder.rstrip("/")
    try:
        from nearfar_node.app import main

        main(time, launch)  # type: ignore[arg-type]  # the stubs make ticks opaque
    except Exception as error:
        if not launch.on_trial:
            raise
        launch.go_back("%s: %s" % (type(error).__name__, error))


if __name__ == "__main__":
    run()
