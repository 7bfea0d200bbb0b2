import shutil
import ssl
import subprocess

import pytest

from streambci.net import access
from streambci.net.broker import Broker
from tests.support import brokers
from tests.support.proxy import Proxy


@pytest.mark.skipif(not (brokers.MOSQUITTO and shutil.which("openssl")), reason="needs Mosquitto and openssl")
@pytest.mark.parametrize("advised", [False, True])
def test_the_advice_cures_an_authority_that_python_3_13_refuses(tmp_path, advised):
    def openssl(words):
        subprocess.run(["openssl", *words.split()], cwd=tmp_path, check=True, capture_output=True)

    key, usage = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes", "-addext keyUsage=critical,keyCertSign"
    (tmp_path / "names").write_text("subjectAltName=IP:127.0.0.1\nauthorityKeyIdentifier=keyid\n")
    openssl(f"req -x509 {key} -subj /CN=authority -keyout ca.key -out ca.pem {usage * advised}")
    openssl(f"req {key} -subj /CN=broker -keyout own.key -out own.csr")
    openssl("x509 -req -in own.csr -CA ca.pem -CAkey ca.key -CAcreateserial -extfile names -out own.pem")
    with brokers.Broker(f"allow_anonymous true\ncertfile {tmp_path}/own.pem\nkeyfile {tmp_path}/own.key") as running:
        broker = Broker.parse(f"mqtts://127.0.0.1:{running.port}", ca_file=tmp_path / "ca.pem")
        broker.tls.verify_flags |= ssl.VERIFY_X509_STRICT  # the default from 3.13
        problem = access.check(broker, "streambci")
    assert problem is None if advised else usage in problem and "ca_file" not in problem


def test_a_broker_without_mqtt_5_passes(broker, closing):
    older = closing(Proxy(broker.port, mqtt_5=False))
    assert access.check(Broker.parse(older.url), "streambci") is None
    assert older.refused == 1
