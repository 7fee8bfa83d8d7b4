"""Authenticates a request, by a trusted proxy's header, a session cookie or a password."""

import asyncio
import base64
import hashlib
import hmac
import ipaddress
import logging
import secrets
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Literal

from aiohttp import web

from toneout_services.console import passwords
from toneout_services.console.config import ConsoleConfig, Role
from toneout_services.console.web.errors import RefusedError
from toneout_services.console.web.rate_limit import RateLimit

COOKIE = "toneout_session"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Identity:
    name: str
    role: Role
    by_way_of: Literal["loopback", "password", "proxy"]


class Authenticator:
    """Finds a request's user, or raises `RefusedError`. Passwords are hashed on a thread.

    A session is signed with its user's password hash, so it holds on every instance and across
    restarts, and ends when the password changes.
    """

    def __init__(self, config: ConsoleConfig) -> None:
        self._config = config
        self._tries = RateLimit("attempts to sign in", per_s=0.2, burst=10)
        self._hashing = ThreadPoolExecutor(1, "passwords")
        self._proven: dict[str, bytes] = {}
        """So that a script that sends its password each time pays for one hash."""
        self._pepper = secrets.token_bytes(32)

    async def identify(self, request: web.Request) -> Identity:
        if not self._config.authenticates:
            return Identity("console", "dispatcher", "loopback")
        if who := self._from_proxy(request) or self._from_cookie(request.cookies.get(COOKIE, "")):
            return who
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        try:
            pair = base64.b64decode(given, validate=True) if scheme.lower() == "basic" else b""
            name, password = pair.decode().split(":", 1)
        except ValueError:
            raise RefusedError(401, "Sign in first.") from None
        return await self.sign_in(name, password, request.remote)

    async def sign_in(self, name: str, password: str, address: str | None) -> Identity:
        user = self._config.users.get(name)
        self._tries.spend(address)
        proof = hmac.digest(self._pepper, password.encode(errors="replace"), "sha256")
        is_right = hmac.compare_digest(proof, self._proven.get(name, b""))
        if not is_right:
            stored = (user and user.password_hash) or passwords.UNKNOWN_USER_HASH
            checked = self._hashing.submit(passwords.matches, password, stored)
            is_right = await asyncio.wrap_future(checked)
        if not (user and is_right):
            log.warning("a sign-in failed", extra={"address": address})
            raise RefusedError(401, "That name and password do not match.")
        self._tries.refund(address)
        self._proven[name] = proof
        return Identity(name, user.role, "password")

    def renew(self, who: Identity, request: web.Request, response: web.StreamResponse) -> None:
        lifetime_s = round(self._config.session_hours * 3600)
        claim = f"{who.name.encode().hex()}.{round(time.time()) + lifetime_s}"
        response.set_cookie(
            COOKIE,
            f"{claim}.{self._signature(who.name, claim)}",
            max_age=lifetime_s,
            httponly=True,
            samesite="Strict",
            secure=f"https://{request.host}" in self._config.origins,
        )

    def _from_cookie(self, cookie: str) -> Identity | None:
        try:
            spelled, ends, signature = cookie.split(".")
            name, has_ended = bytes.fromhex(spelled).decode(), int(ends) < time.time()
        except ValueError:
            return None
        user = self._config.users.get(name)
        if has_ended or not (user and user.password_hash and signature.isascii()):
            return None
        is_ours = hmac.compare_digest(signature, self._signature(name, f"{spelled}.{ends}"))
        return Identity(name, user.role, "password") if is_ours else None

    def _signature(self, name: str, claim: str) -> str:
        key = (self._config.users[name].password_hash or "").encode()
        return hmac.new(key, claim.encode(errors="replace"), hashlib.sha256).hexdigest()

    def _from_proxy(self, request: web.Request) -> Identity | None:
        proxy = self._config.proxy
        if proxy is None or not request.remote:
            return None
        address = ipaddress.ip_address(request.remote)
        names = [each.strip() for each in request.headers.getall(proxy.user_header, ())]
        if not any(names) or not any(address in network for network in proxy.addresses):
            return None
        # A proxy that adds its header to the client's own would let the client choose.
        if len(names) > 1 or len(names[0]) > 200 or not names[0].isprintable():
            raise RefusedError(400, f"{proxy.user_header} must hold one name.")
        user = self._config.users.get(names[0])
        if role := user.role if user else proxy.default_role:
            return Identity(names[0], role, "proxy")
        raise RefusedError(403, f"{names[0]} is not a user of this console.")
