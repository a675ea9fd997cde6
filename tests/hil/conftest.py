import os
from pathlib import Path

import pytest

from nearfar.core.errors import InputError
from nearfar_sim.board.pico import UF2_VARIABLE, check_parts


@pytest.fixture(scope="session")
def pico_uf2():
    if not os.environ.get(UF2_VARIABLE):
        pytest.skip(f"the emulated Pico needs a MicroPython image: name a UF2 in {UF2_VARIABLE}")
    uf2 = Path(os.environ[UF2_VARIABLE])
    try:
        check_parts(uf2)
    except InputError as error:
        pytest.skip(str(error))
    return uf2
