"""Marks for what a board runs as machine code, and everything else as the Python that it is.

`nearfar flash` gives marked functions to MicroPython's native emitters, if the board can load that.

`@quick` suits any function. It is larger and only a little faster, but takes no frame from the
heap, as bytecode does for a function with more than a few variables.

`@native` is for inner loops, which viper makes ten times as fast. Such a function takes and gives
only `int` and the arrays named here. It calls nothing but `range`, uses no global but its module's
plain numbers and TICKS_MASK, keeps every value within 31 bits, and never indexes past an array's
end or from it: nothing checks that.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import TypeVar

    Bytes = bytes
    Buffer = bytearray
    Readings = array[int]  # "H"
    Samples = array[int]  # "h"
    Words = array[int]  # "i"
    Function = TypeVar("Function")


def native(function: "Function") -> "Function":
    return function


quick = native
