"""A service's addresses, credentials and timeouts. What it decides is set in the region."""

from dataclasses import dataclass, field
from pathlib import Path

from toneout.errors import InputError
from toneout.events.topics import DEFAULT_PREFIX

LOOPBACK = "127.0.0.1"
SESSION_TIMEOUT_S = 6.0
"""The least that Apache Kafka allows by default."""
STUCK_S = 60.0


SECRETS = ("kafka_password", "kafka_key_password", "redis_password", "redis_key_password")
"""These come from `TONEOUT_<NAME>`, or from the file that `TONEOUT_<NAME>_FILE` names."""

_LONGEST_SECRET = 16 * 1024


@dataclass(frozen=True)
class Credentials:
    """The TLS files and logins for Kafka and Redis."""

    kafka_tls: bool = False
    kafka_ca_file: Path | None = None
    kafka_cert_file: Path | None = None
    kafka_key_file: Path | None = None
    kafka_sasl: str | None = None
    kafka_user: str | None = None
    redis_ca_file: Path | None = None
    redis_cert_file: Path | None = None
    redis_key_file: Path | None = None
    kafka_password: str | None = field(default=None, repr=False)
    kafka_key_password: str | None = field(default=None, repr=False)
    redis_password: str | None = field(default=None, repr=False)
    redis_key_password: str | None = field(default=None, repr=False)

    @property
    def kafka_uses_tls(self) -> bool:
        return bool(self.kafka_tls or self.kafka_ca_file or self.kafka_cert_file)

    def check(self) -> None:
        """Raises `InputError` for half a setting, which would quietly be less safe."""
        login = {
            "--kafka-sasl": self.kafka_sasl,
            "--kafka-user": self.kafka_user,
            "TONEOUT_KAFKA_PASSWORD or --kafka-password-file": self.kafka_password,
        }
        if any(login.values()) and (missing := [name for name in login if not login[name]]):
            raise InputError(f"{', '.join(missing)}: needed to log in to Kafka")
        for server in ("kafka", "redis"):
            if getattr(self, f"{server}_key_file") and not getattr(self, f"{server}_cert_file"):
                raise InputError(f"--{server}-cert-file: needed with --{server}-key-file")


NO_CREDENTIALS = Credentials()


def read_secret(option: str, path: Path) -> str:
    """The file's text, without the line end or byte-order mark that an editor adds."""
    # The path is not repeated: it may be the secret itself, given in the wrong place.
    try:
        with path.open("rb") as file:
            content = file.read(_LONGEST_SECRET + 1)
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        secret = content.decode(encoding).rstrip("\r\n")
    except OSError as error:
        raise InputError(f"{option}: cannot read the file: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{option}: the file is not UTF-8 text") from None
    if not secret or len(content) > _LONGEST_SECRET or "\n" in secret or "\0" in secret:
        raise InputError(f"{option}: the file must hold one line, of at most 16 kB")
    return secret


@dataclass(frozen=True)
class Settings:
    """The options of one service's process."""

    kafka: str
    redis: str | None = field(default=None, repr=False)
    """The URL may hold a password."""
    topic_prefix: str = DEFAULT_PREFIX
    host: str = LOOPBACK
    port: int = 0
    policy: str = "default"
    record: Path | None = None
    session_timeout_s: float = SESSION_TIMEOUT_S
    console_config: Path | None = None
    access: Credentials = NO_CREDENTIALS
    stuck_s: float = STUCK_S
