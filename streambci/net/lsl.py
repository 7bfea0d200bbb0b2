"""LSL: how far it reaches, finding streams, and publishing them."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pylsl

from streambci.eeg.channels import Channel
from streambci.eeg.description import Description
from streambci.errors import StreambciError, listing, plain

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
    pylsl.set_config_content(f"{base}[lab]\nKnownPeers = {{{', '.join(['127.0.0.1', *peers])}}}\n{_QUICK}")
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


@dataclass(frozen=True)
class Selector:
    """Which signal the user means. With no name, the one of type EEG."""

    name: str | None = None
    source_id: str | None = None
    host: str | None = None

    def __str__(self) -> str:
        return f"the stream '{plain(self.name or self.source_id)}'" if self.name or self.source_id else "an EEG stream"

    def choose(self, found: Sequence[pylsl.StreamInfo]) -> pylsl.StreamInfo | None:
        """The one stream that fits, or None. It refuses to guess between several."""
        fitting = [
            info
            for info in found
            if (self.name in (info.name(), info.source_id()) or not self.name)
            and (self.name or self.source_id or info.type().casefold() == "eeg")
            and self.source_id in (None, info.source_id())
            and (self.host or info.hostname()).casefold() == info.hostname().casefold()
        ]
        if len(fitting) > 1:
            each = listing(f"'{i.name()}' (source id '{i.source_id()}', host '{i.hostname()}')" for i in fitting)
            raise StreambciError(f"Several streams fit: {each}. Choose one with --stream, --source-id or --host.")
        return fitting[0] if fitting else None

    def not_found(self, found: Sequence[pylsl.StreamInfo]) -> str:
        others = listing(f"'{info.name()}'" for info in found if info.nominal_srate())
        return f"No stream found: looked for {self}. Signals seen: {others}. {reach().explanation}"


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
