"""How a request is turned down."""

from pydantic import BaseModel


class Problem(BaseModel):
    error: str


class RefusedError(Exception):
    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status
