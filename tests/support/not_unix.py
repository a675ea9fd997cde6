"""`python not_unix.py ARGUMENTS...` is `nearfar ARGUMENTS...` without what Windows lacks.

pyserial and mpremote are loaded first: they have backends for Windows, which cannot run here.
"""

import asyncio
import os
import select
import signal
import socket
import subprocess  # noqa: F401
import sys
import time

import mpremote.console  # noqa: F401
import serial.tools.list_ports  # noqa: F401

MODULES = "fcntl grp pty pwd resource syslog termios tty"
NAMES = {
    os: "chown fchmod fchown fdatasync fork getegid geteuid getgid getloadavg getuid killpg mkfifo "
    "nice openpty pread pwrite sched_getaffinity setsid ttyname O_DIRECTORY O_NOFOLLOW",
    select: "epoll poll",
    signal: "SIGALRM SIGCHLD SIGHUP SIGKILL SIGPIPE SIGQUIT SIGUSR1 SIGUSR2 alarm setitimer",
    socket: "AF_UNIX MSG_DONTWAIT SO_REUSEPORT",
    time: "CLOCK_BOOTTIME CLOCK_MONOTONIC clock_gettime clock_gettime_ns tzset",
}
LOOP_METHODS = "add_reader add_writer remove_reader remove_writer add_signal_handler"


def _not_implemented(*_):
    raise NotImplementedError


def take_away():
    loop = type(asyncio.new_event_loop())
    for name in LOOP_METHODS.split():
        setattr(loop, name, _not_implemented)
    pair = socket.socketpair  # the loop's own; Windows makes it from TCP
    socket.socketpair = lambda family=socket.AF_UNIX: pair(family)
    sys.modules.update(dict.fromkeys(MODULES.split()))
    for module, names in NAMES.items():
        for name in names.split():
            delattr(module, name)


if __name__ == "__main__":
    del sys.path[0]
    take_away()
    from nearfar_tools.cli import main

    main()
