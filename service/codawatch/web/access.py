"""Who is asking."""

import hmac
from typing import Annotated

from fastapi import Depends, HTTPException
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from codawatch.config.service import Api
from codawatch.web.context import Context

CHALLENGE = {"WWW-Authenticate": "Bearer"}


def holder(api: Api, token: str) -> str | None:
    """The name that a token belongs to. Every token is compared, each in constant time."""
    offered = token.encode(errors="replace")
    names = [
        name
        for name, secret in api.all_tokens.items()
        if hmac.compare_digest(secret.get_secret_value().encode(), offered)
    ]
    return names[0] if names else None


def may_read(api: Api, token: str) -> bool:
    reader = api.read_token and hmac.compare_digest(
        api.read_token.get_secret_value().encode(), token.encode(errors="replace")
    )
    return bool(reader) | (holder(api, token) is not None)


def _writer(
    context: Context, credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]
) -> str:
    if not context.settings.api.all_tokens:
        raise HTTPException(401, "writing needs a token, and none is set; add one under [api.tokens]", CHALLENGE)
    if credentials is None or (name := holder(context.settings.api, credentials.credentials)) is None:
        raise HTTPException(401, "send a valid token as `Authorization: Bearer TOKEN`", CHALLENGE)
    return name


Writer = Annotated[str, Depends(_writer)]
