"""The LSL configuration of tests, benchmarks and CI. It imports nothing that would load liblsl before it is set."""

import os
import secrets


def confine_lsl(folder, ports=32):
    """Keep this process and its children on loopback, with ports and a session that no other LSL program has."""
    port = 17000 + (ports + 8) * secrets.randbelow(12000 // (ports + 8))
    (folder / "lsl_api.cfg").write_text(
        f"[ports]\nIPv6 = disable\nMulticastPort = {port}\nBasePort = {port + 1}\nPortRange = {ports}\n"
        "[multicast]\nResolveScope = machine\nListenAddress = 127.0.0.1\n"
        f"[lab]\nKnownPeers = {{127.0.0.1}}\nSessionID = {secrets.token_hex(4)}\n"
        "[tuning]\nMulticastMinRTT = 0.02\nUnicastMinRTT = 0.1\nTimeProbeInterval = 0.01\n[log]\nlevel = -3\n"
    )
    os.environ["LSLAPICFG"] = str(folder / "lsl_api.cfg")
