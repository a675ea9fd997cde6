"""`nearfar detect`: a sound or readings file through the firmware's detectors."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from nearfar_tools.log_options import Columns, Invert, Tag, parse_columns
from nearfar_tools.options import Output, Settings, parse_settings, positive


def detect(
    file: Annotated[
        Path,
        Argument(metavar="FILE", help="A WAV file, or a readings file (- for standard input)."),
    ],
    sensor: Annotated[
        str | None,
        Option(
            metavar="KIND",
            help="For sound: mic, mic-i2s, radar, radar-iq (stereo) or tone.  [default: mic]",
        ),
    ] = None,
    settings: Settings = None,
    period_s: Annotated[
        float | None,
        Option(
            metavar="S", callback=positive, help="For sound: time between reports.  [default: 0.1]"
        ),
    ] = None,
    node: Annotated[
        str | None, Option(metavar="ID", help="For sound: the node's name.  [default: the file's]")
    ] = None,
    nodes: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="For readings: the nodes file or a site, for ranges and near radii.",
        ),
    ] = None,
    speed: Annotated[
        float | None,
        Option(
            metavar="V", callback=positive, help="For readings: the target's typical speed, m/s."
        ),
    ] = None,
    window_s: Annotated[
        float | None,
        Option(
            metavar="S",
            callback=positive,
            help="The trend window.  [default: by sensor, or from the data]",
        ),
    ] = None,
    columns: Columns = None,
    tag: Tag = None,
    invert: Invert = False,
    output: Output = None,
) -> None:
    """Print the bits that a node would have sent.

    A sound file is sampled as a board samples its sensor, and goes through the same detector.
    The result is a bits file that `nearfar track` reads.

    Example: nearfar detect passing-car.wav --sensor mic
    """
    from nearfar.detection.sound_file import is_sound_file
    from nearfar.files import write_bits
    from nearfar_tools.console import open_output
    from nearfar_tools.jobs import detect as job

    if is_sound_file(file):
        job.warn_unused("a sound file", nodes=nodes, speed=speed, columns=columns, tag=tag)
        name = job.node_name(file, node)
        bits = job.from_sound(file, sensor or "mic", parse_settings(settings), window_s, period_s)
        names: tuple[str, ...] = (name,)
    else:
        names, bits = job.from_readings(file, nodes, speed, window_s, parse_columns(columns), tag)
        unused = {"sensor": sensor, "set": settings, "period-s": period_s, "node": node}
        job.warn_unused("a readings file", **unused)
    if invert:
        bits = bits.inverted()
    with open_output(output) as stream:
        write_bits(stream, bits, names)
    job.summarise(bits)
