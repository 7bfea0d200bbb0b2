"""The text of liblsl's configuration. Nothing here loads liblsl."""

import re
from collections.abc import Sequence

_THIS_MACHINE = "[multicast]\nResolveScope = machine\nListenAddress = 127.0.0.1\n"
_LOCAL_NETWORK = "[multicast]\nResolveScope = site\n"
_NAMED_PEERS = "[multicast]\nResolveScope = machine\n"
# Stock timing waits half a second (MulticastMinRTT) before it asks known peers, this machine among them.
# Each round of a search holds two ports for the MaxRTT, of the 32 that all streams and searches on a machine share.
# A stream that gets none of them cannot be found, so rounds that are quick must also be short.
_TUNING = (
    "[tuning]\nMulticastMinRTT = 0.02\nUnicastMinRTT = 0.3\nContinuousResolveInterval = 0.3\n"
    "MulticastMaxRTT = 0.6\nUnicastMaxRTT = 0.6\nTimeProbeInterval = 0.01\n"
)


def text(scope: str = "machine", peers: Sequence[str] = ()) -> str:
    reach = _LOCAL_NETWORK if scope == "lan" else _NAMED_PEERS if peers else _THIS_MACHINE
    known = ", ".join(["127.0.0.1", *peers])
    return f"[ports]\nIPv6 = disable\n{reach}[lab]\nKnownPeers = {{{known}}}\n{_TUNING}[log]\nlevel = -3\n"


def ports(configuration: str) -> range:
    """Those on which a search asks for streams."""
    stated = dict(re.findall(r"^\s*(BasePort|PortRange)\s*=\s*(\d+)", configuration, re.MULTILINE))
    first = int(stated.get("BasePort", 16572))
    return range(first, first + int(stated.get("PortRange", 32)))
