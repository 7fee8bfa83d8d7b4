"""Password hashes, by Percival's scrypt."""

import hashlib
import hmac
import re
import secrets

SHORTEST = 8

_FORM = re.compile(r"scrypt\$(1[0-7])\$8\$([1-9])\$([0-9a-f]{32})\$([0-9a-f]{64})")
_LOG_N, _PASSES = 15, 3

UNKNOWN_USER_HASH = f"scrypt${_LOG_N}$8${_PASSES}${'0' * 32}${'0' * 64}"
"""Checked for an unknown name, so that it takes as long as a known one."""


def hash_password(password: str) -> str:
    salt = secrets.token_hex(16)
    return f"scrypt${_LOG_N}$8${_PASSES}${salt}${_digest(password, salt, _LOG_N, _PASSES)}"


def check_form(stored: str) -> re.Match[str]:
    if not (parts := _FORM.fullmatch(stored)):
        raise ValueError("not a hash from `toneout console add-user`")
    return parts


def matches(password: str, stored: str) -> bool:
    log_n, passes, salt, digest = check_form(stored).groups()
    return hmac.compare_digest(_digest(password, salt, int(log_n), int(passes)), digest)


def _digest(password: str, salt: str, log_n: int, passes: int) -> str:
    secret = password.encode(errors="replace")
    return hashlib.scrypt(
        secret, salt=bytes.fromhex(salt), n=2**log_n, r=8, p=passes, maxmem=2**28, dklen=32
    ).hex()
