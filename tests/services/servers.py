"""Apache Kafka and Redis with TLS and passwords, and the certificates for them."""

import socket
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass

from scripts.kafka import apache_kafka
from tests.services.harness import wait_for
from toneout_services.local.child import free_port
from toneout_services.registry import SERVICES

SECRET = "s3cret"
"""Every password holds this, the wrong ones too."""

_SETTINGS = """\
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL,SSL:SSL
ssl.keystore.type=PEM
ssl.keystore.location={folder}/server.pem
ssl.truststore.type=PEM
ssl.truststore.location={folder}/ca.crt
listener.name.ssl.ssl.client.auth=required
sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512
{jaas}.plain.sasl.jaas.config={modules}.plain.PlainLoginModule required user_admin="{password}";
{jaas}.scram-sha-256.sasl.jaas.config={modules}.scram.ScramLoginModule required;
{jaas}.scram-sha-512.sasl.jaas.config={modules}.scram.ScramLoginModule required;
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS;User:admin;User:CN=client
# Stored messages keep their timestamps, whatever the date is now.
log.initial.task.delay.ms=86400000
log.message.timestamp.after.max.ms=9223372036854775807
"""


def password_of(user):
    return f"{SECRET}-of-{user}"


def write_certificates(folder):
    """`ca` signs `server`, for 127.0.0.1, and `client`, whose key is locked. `other` is a CA."""

    def make(name, *options):
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-keyout", f"{name}.key"]
        command = ["openssl", "req", "-x509", *key, "-subj", f"/CN={name}", "-out", f"{name}.crt"]
        subprocess.run([*command, *options], cwd=folder, check=True, capture_output=True)

    signed = ["-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    for authority in ("ca", "other"):
        make(authority, "-noenc", "-addext", "keyUsage=keyCertSign,digitalSignature")
    make("server", "-noenc", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    make("client", "-passout", f"pass:{password_of('key')}", *signed)
    pair = [(folder / f"server.{part}").read_text() for part in ("key", "crt")]
    (folder / "server.pem").write_text("".join(pair))
    return folder


@dataclass(frozen=True)
class Ports:
    """Of one broker. Each service has a SCRAM user with no rights, and `admin` has all."""

    plain: str
    login: str
    """SASL over TLS."""
    mutual: str
    """TLS with a client's certificate."""


@contextmanager
def secured_kafka(certificates):
    login, mutual = (f"127.0.0.1:{free_port()}" for _ in range(2))
    settings = _SETTINGS.format(
        folder=certificates,
        jaas="listener.name.sasl_ssl",
        modules="org.apache.kafka.common.security",
        password=password_of("admin"),
    )
    users = [(256, "admin"), (512, "admin"), *((512, service) for service in SERVICES)]
    scram = [f"SCRAM-SHA-{bits}=[name={user},password={password_of(user)}]" for bits, user in users]
    listeners = [f"SASL_SSL://{login}", f"SSL://{mutual}"]
    with apache_kafka(0, listeners, settings, scram, brief=True) as plain:
        yield Ports(plain, login, mutual)


@contextmanager
def secured_redis(certificates):
    """Yields its URL. The users `paths` and `reader` have the least rights."""
    port = free_port()
    options = {
        "bind": "127.0.0.1",
        "port": 0,
        "tls-port": port,
        "tls-cert-file": "server.crt",
        "tls-key-file": "server.key",
        "tls-ca-cert-file": "ca.crt",
        "tls-auth-clients": "optional",
        "requirepass": password_of("redis"),
        "save": "",
    }
    flags = [str(part) for name, value in options.items() for part in (f"--{name}", value)]
    for user, commands in (("paths", ["+get", "+set", "+expire"]), ("reader", ["+get"])):
        flags += ["--user", user, "on", f">{password_of('redis')}", "~*.tables:*", *commands]

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(
        ["redis-server", *flags], cwd=certificates, stdout=subprocess.DEVNULL
    ) as server:
        try:
            wait_for(listens)
            yield f"rediss://127.0.0.1:{port}"
        finally:
            server.kill()
