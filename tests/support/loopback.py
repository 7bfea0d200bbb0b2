"""The LSL configuration of tests, benchmarks and CI. It imports nothing that would load liblsl before it is set."""

import os
import secrets
import socket

from streambci.net import lsl_config

_FIRST_PORT, _BLOCK, _BLOCKS = 17000, 200, 60
_claims = []


def _claim_ports():
    """The first port of a block that no other caller has, for as long as this process lives."""
    for port in secrets.SystemRandom().sample(range(_FIRST_PORT, _FIRST_PORT + _BLOCK * _BLOCKS, _BLOCK), _BLOCKS):
        claim = socket.socket()
        try:
            claim.bind(("127.0.0.1", port))
        except OSError:
            claim.close()
        else:
            _claims.append(claim)
            return port
    raise OSError("Every block of ports is taken. End some other test runs.")


def confine_lsl(folder, ports=32):
    """Keep this process and its children on loopback, with ports and a session that no other LSL program has.

    All else is as the product sets it.
    """
    assert ports < _BLOCK
    port = _claim_ports()
    text = lsl_config.text().replace("[lab]\n", f"[lab]\nSessionID = {secrets.token_hex(4)}\n")
    text = text.replace("[ports]\n", f"[ports]\nMulticastPort = {port}\nBasePort = {port + 1}\nPortRange = {ports}\n")
    (folder / "lsl_api.cfg").write_text(text)
    os.environ["LSLAPICFG"] = str(folder / "lsl_api.cfg")
