"""Importing firmware on CPython with modules of the test's own in place of a port's."""

import importlib
import sys
from unittest import mock

import nearfar_node
import nearfar_node.links


def import_with(name, **modules):
    """A private copy of the module `name`, and of the hardware-bound modules that it imports."""
    with (
        mock.patch.dict(sys.modules, modules),
        mock.patch.dict(vars(nearfar_node)),
        mock.patch.dict(vars(nearfar_node.links)),
    ):
        for bound in (name, "nearfar_node.led", "nearfar_node.vitals", "nearfar_node.watchdog"):
            sys.modules.pop(bound, None)
        return importlib.import_module(name)
