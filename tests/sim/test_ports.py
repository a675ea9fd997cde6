import os
import select
from contextlib import closing
from pathlib import Path

import pytest

from nearfar.core.errors import InputError
from nearfar.core.nodes import Nodes
from nearfar_node.frame import decode, node_number
from nearfar_node.framing import Deframer
from nearfar_sim.faults import Faults
from nearfar_sim.field import Field
from nearfar_sim.motion import Targets
from nearfar_sim.ports import BOOT_TEXT, Ports

NODES = Nodes([(0, 0), (10, 0), (0, 10), (10, 10)])


def field(**faults):
    return Field(NODES, Targets.wandering(NODES.area), faults=Faults(**faults), health=False)


def listen(folder, seconds, count=1, text=False, **faults):
    """Play on simulated time. Gives the frames sent, and what a host reads at each link."""
    made, sent, heard, opened = field(**faults), [], {}, {}

    def read(wait_s):
        for name, port in list(opened.items()):
            while select.select([port], [], [], wait_s)[0]:
                if not (data := os.read(port, 4096)):
                    os.close(opened.pop(name))
                    break
                heard[name] += data

    with closing(Ports(made, folder, count, text=text)) as ports:
        for step in range(1, 4 * seconds + 1):
            for link in folder.iterdir():
                if link.name not in heard:
                    opened[link.name], heard[link.name] = (
                        os.open(link, os.O_RDWR | os.O_NOCTTY),
                        b"",
                    )
            for packet in made.run(step / 4):
                sent.append(packet.data)
                ports.deliver(packet)
            read(0)  # on Linux, select first takes in what is on its way through the terminal
            ports.tend(step / 4)
        read(0.1)
    for port in opened.values():
        os.close(port)
    assert not list(folder.iterdir())
    return sent, heard


def senders(data):
    return {decode(frame).node for frame in Deframer().feed(data)}


def test_every_frame_comes_through_unchanged(tmp_path):
    sent, heard = listen(tmp_path, 5)
    assert Deframer().feed(heard["tty0"]) == sent != []


def test_nodes_share_the_ports_in_turn_until_two_are_swapped(tmp_path):
    assert senders(listen(tmp_path, 3, 2)[1]["tty1"]) == {node_number("n1"), node_number("n3")}
    assert len(senders(listen(tmp_path, 5, 2, swap_every_s=3)[1]["tty1"])) == 4


def test_a_port_goes_in_mid_frame_and_comes_back_under_another_name(tmp_path):
    _, heard = listen(tmp_path, 5, unplug_every_s=3)
    assert list(heard) == ["tty0", "tty1"]
    assert not heard["tty0"].endswith(b"\0") and senders(heard["tty1"])


def test_a_board_resets_when_opened_and_prints_boot_text(tmp_path):
    sent, heard = listen(tmp_path, 5, reset_on_open=True)
    assert heard["tty0"].count(BOOT_TEXT) == len(NODES)
    assert {decode(frame).boot for frame in sent[-4:]} == {2}


def test_noise_spoils_some_frames_and_no_more(tmp_path):
    sent, heard = listen(tmp_path, 30, serial_noise=0.4)
    assert 0.7 < len(set(Deframer().feed(heard["tty0"])) & set(sent)) / len(sent) < 0.9


def test_text_lines(tmp_path):
    sent, heard = listen(tmp_path, 3, text=True)
    lines = [line.split(",") for line in heard["tty0"].decode().splitlines()]
    assert [(node_number(name), int(sign)) for name, sign in lines] == [
        (report.node, report.sign) for report in map(decode, sent)
    ]


def test_a_port_that_nobody_reads_never_blocks_and_spares_other_files(tmp_path):
    (tmp_path / "tty0").write_text("mine")
    made = field(junk=50)
    with closing(Ports(made, tmp_path)) as ports:
        assert (tmp_path / "tty1").resolve() == Path(ports.devices[0])
        port = os.open(ports.devices[0], os.O_RDWR | os.O_NOCTTY)
        for packet in made.run(10):
            ports.deliver(packet)
        os.close(port)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_too_many_or_too_few_ports_are_refused(tmp_path):
    with pytest.raises(InputError, match="1 to 4"):
        Ports(field(), tmp_path, 5)
    with pytest.raises(InputError, match="swap"):
        Ports(field(swap_every_s=1), tmp_path)
