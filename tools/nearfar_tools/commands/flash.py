"""`nearfar flash`: from an empty board to a node that sends signed frames."""

from contextlib import closing
from pathlib import Path
from typing import Annotated, Literal

import typer

from nearfar_tools.options import Port, Settings, Site, parse_settings, positive

_MAX_TIMEOUT_S = 3600


def flash(
    site: Site,
    node: Annotated[
        str | None, typer.Option(metavar="ID", help="The node that this board is to be.")
    ] = None,
    every_node: Annotated[
        bool, typer.Option("--all", help="One board after another, for each node not yet done.")
    ] = False,
    port: Port = None,
    sensor: Annotated[
        str | None, typer.Option(metavar="KIND", help="Such as radar-iq, mic, ld2450 or replay.")
    ] = None,
    settings: Settings = None,
    link: Annotated[
        Literal["usb", "uart", "wifi"] | None, typer.Option(help="How frames reach the host.")
    ] = None,
    wifi: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The network. Its password goes in keys.toml."),
    ] = None,
    host: Annotated[
        str | None, typer.Option(metavar="HOST[:PORT]", help="Where a Wi-Fi node sends.")
    ] = None,
    updates: Annotated[
        bool | None,
        typer.Option(help="Whether `nearfar update` may change a Wi-Fi node.", show_default=False),
    ] = None,
    runtime: Annotated[
        Path | None,
        typer.Option(
            metavar="IMAGE",
            help="Install MicroPython first: a .uf2, or an ESP32's .bin, "
            "which erases the whole board.",
        ),
    ] = None,
    drive: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The Pico's drive, if it is not found.")
    ] = None,
    timeout_s: Annotated[
        float,
        typer.Option(
            metavar="S",
            callback=positive,
            max=_MAX_TIMEOUT_S,
            help="The longest wait at each step.",
        ),
    ] = 30.0,
) -> None:
    """Put a node on a Pico or ESP32, and wait for its first signed frame.

    Settings come from [board] in site.toml; flags override them for this run only. An interrupted
    flash can simply be run again. `nearfar virtual-board` gives a board to try it on.

    Example: nearfar flash yard --node gate --sensor ld2450
    """
    from nearfar.core.errors import InputError
    from nearfar.site.board_settings import NodeBoardSettings
    from nearfar.site.load import load_site
    from nearfar_tools.boards import say
    from nearfar_tools.boards.builds import board_names, record
    from nearfar_tools.boards.first_frame import await_node
    from nearfar_tools.boards.install import install
    from nearfar_tools.boards.node_config import node_config
    from nearfar_tools.boards.ports import Port, choose_port
    from nearfar_tools.boards.remote import Remote
    from nearfar_tools.boards.runtime import install_runtime, read_image
    from nearfar_tools.boards.walk import Walk

    if (node is None) != every_node:
        raise InputError("--node, --all", "one of the two is needed", "Give --node ID, or --all")
    given = {"sensor": sensor, "link": link, "wifi": wifi, "host": host, "updates": updates}
    flags = NodeBoardSettings.model_validate(
        {name: value for name, value in given.items() if value is not None}
        | {"settings": parse_settings(settings)}
    )
    loaded = load_site(site)
    names = board_names(loaded) if node is None else [node]
    configs = {name: node_config(loaded, name, flags) for name in names}
    if (wifi or host or updates) and not any(c.link["kind"] == "wifi" for c in configs.values()):
        cause = "this node's link is not Wi-Fi"
        raise InputError("--updates" if updates else "--wifi, --host", cause, "Add --link wifi")
    if drive is not None and runtime is None:
        raise InputError("--drive", "there is no image to put on it", "Add --runtime IMAGE")
    image = None if runtime is None else read_image(runtime)

    def flash_one(name: str, port: str | None) -> str:
        config = configs[name]
        if image is not None:
            port = install_runtime(image, port, drive, timeout_s, say)
        with closing(Remote(Port(port or choose_port()), timeout_s, bool(image))) as remote:
            remote.open(wait_s=timeout_s if image else 0)
            boot = await_node(remote, config, install(remote, config, say), say)
            record(loaded, name, config)
            print(f"{name} is running on {remote.port}: {config.summary}, boot {boot}.", flush=True)
            return remote.port.locate() or str(remote.port)

    if node is not None:
        flash_one(node, port)
        return
    Walk(
        loaded,
        configs,
        lambda name, found: flash_one(name, found or port),
        say,
        port=port,
        drive=drive,
        installs_runtime=bool(image),
        timeout_s=timeout_s,
    ).run()
    say(f"All {len(configs)} nodes are done.")
