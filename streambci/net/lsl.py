"""LSL: how far it reaches, finding streams, and publishing them."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from streambci.eeg.channels import Channel
from streambci.eeg.description import Description
from streambci.errors import NoLiblsl, StreambciError, listing, plain
from streambci.net.liblsl import REMEDY, pylsl
from streambci.net.selector import Selector as Selector

now = pylsl.local_clock

_THIS_MACHINE = "[ports]\nIPv6 = disable\n[multicast]\nResolveScope = machine\nListenAddress = 127.0.0.1\n"
_LOCAL_NETWORK = "[ports]\nIPv6 = disable\n[multicast]\nResolveScope = site\n"
_NAMED_PEERS = "[ports]\nIPv6 = disable\n[multicast]\nResolveScope = machine\n"
# Stock timing waits half a second before it asks known peers, this machine among them.
_QUICK = "[tuning]\nMulticastMinRTT = 0.02\nUnicastMinRTT = 0.1\nTimeProbeInterval = 0.01\n[log]\nlevel = -3\n"


@dataclass(frozen=True)
class _Reach:
    explanation: str
    search_s: float  # long enough for every stream to answer


_reach: _Reach | None = None


def configure(scope: str = "machine", peers: Sequence[str] = ()) -> None:
    """Set how far discovery reaches. liblsl reads this once, so the first call in a process wins."""
    global _reach
    if _reach:
        return
    for peer in peers:
        if not re.fullmatch(r"[A-Za-z0-9._-]+", peer):
            raise StreambciError(f"'{plain(peer)}' is not a host. Give --lsl-peer a host name or IPv4 address.")
    places = (os.environ.get("LSLAPICFG"), "lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
    if own := next((place for place in places if place and Path(place).expanduser().is_file()), None):
        _reach = _Reach(
            f"LSL discovery follows your file {plain(own)}, which wins over --lsl-scope and --lsl-peer.", 0.7
        )
        return
    base = _LOCAL_NETWORK if scope == "lan" else _NAMED_PEERS if peers else _THIS_MACHINE
    try:
        pylsl.set_config_content(f"{base}[lab]\nKnownPeers = {{{', '.join(['127.0.0.1', *peers])}}}\n{_QUICK}")
    except NotImplementedError:
        raise NoLiblsl(f"This liblsl is too old to be told how far discovery may reach. {REMEDY}") from None
    if scope == "lan" or peers:
        covered = listing(["the local network" if scope == "lan" else "this machine", *peers])
        _reach = _Reach(f"LSL discovery covers {covered}; a firewall must let ports 16571-16604 through.", 0.7)
    else:
        _reach = _Reach("LSL discovery covers this machine only; --lsl-scope lan or --lsl-peer HOST widens it.", 0.2)


def reach() -> _Reach:
    configure()
    assert _reach
    return _reach


def discover() -> list[pylsl.StreamInfo]:
    return sorted(pylsl.resolve_streams(reach().search_s), key=lambda info: info.name())


def outlet(about: Description) -> pylsl.StreamOutlet:
    configure()
    if not about.name or plain(about.name) != about.name:
        raise StreambciError(f"'{plain(about.name)}' cannot name a stream. Use printable characters.")
    info = pylsl.StreamInfo(about.name, about.type, len(about.channels), about.rate_hz, about.format, about.source_id)
    listed = info.desc().append_child("channels")
    for channel in about.channels:
        node = listed.append_child("channel")
        for tag, text in vars(channel).items():
            node.append_child_value(tag, plain(text))
    if about.speed != 1 or about.waits:
        replay = info.desc().append_child("replay")
        replay.append_child_value("speed", repr(about.speed)).append_child_value("waits", str(about.waits).lower())
    return pylsl.StreamOutlet(info)


def markers(name: str, source_id: str) -> Description:
    return Description(name, "Markers", "string", 0.0, (Channel("marker"),), source_id)


def cue_stream(signal_name: str) -> str:
    """The marker stream on which `calibrate` shows its cues to whoever wears `signal_name`."""
    return f"{signal_name}-cues"
