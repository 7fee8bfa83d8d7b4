"""The API's error answers."""

from pydantic import BaseModel


class Problem(BaseModel):
    error: str


class RefusedError(Exception):
    """Raise it in an endpoint to answer with this HTTP status and a `Problem`."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status
