"""Access control: the token, where the RBC may listen, and which web pages may command it."""

import hmac
import re
from collections.abc import Mapping
from hashlib import sha256
from ipaddress import IPv6Address, ip_address

_SHORT_TOKEN = 8
_LONGEST_TOKEN = 1024
_TOKEN_WORDS = re.compile(rb"hello|token|bearer", re.IGNORECASE)
_ESCAPE = re.compile(rb"\\u00([0-7][0-9a-fA-F])")
_HOST = re.compile(r"(?:\[([^\]]+)\]|([^:]+))(?::\d*)?")


class AccessError(ValueError):
    """The token is unusable, or the RBC would be open to a network. The message has no secret."""


class Token:
    """The value of RBC_TOKEN. `required` is False if none is set."""

    def __init__(self, text: str | None) -> None:
        if text == "":
            raise AccessError("RBC_TOKEN is empty; give it a value, or unset it to run without one")
        if text and (odd := re.search("[^!-~]", text)):
            what = "a space or a line end" if odd[0].isspace() else "not printable ASCII"
            raise AccessError(
                f"RBC_TOKEN: character {odd.start() + 1} is {what}; "
                "use ASCII letters, digits and punctuation"
            )
        if text and len(text) > _LONGEST_TOKEN:
            raise AccessError(f"RBC_TOKEN is longer than {_LONGEST_TOKEN} characters")
        self.required = text is not None
        self._text = text or ""
        self._digest = _digest(text or "")
        self._unescaped = _unescaped((text or "").encode())

    def reveal(self) -> str:
        """Returns the token itself. Use it only for the hello to a neighbour."""
        return self._text

    def matches(self, offered: str) -> bool:
        """Compares digests in constant time, so that the timing does not even show the length."""
        return hmac.compare_digest(_digest(offered), self._digest) and self.required

    def is_in(self, text: str) -> bool:
        """A short token counts only as a whole word, because it may be part of a name by chance."""
        within = len(self._unescaped) >= _SHORT_TOKEN and self._unescaped in _unescaped(
            text.encode()
        )
        return within or any(map(self.matches, text.split()))

    def may_be_in(self, data: bytes) -> bool:
        """Returns whether input may hold a token, right or wrong. This is not in constant time."""
        unescaped = _unescaped(data)
        return bool(_TOKEN_WORDS.search(unescaped)) or (
            self.required and self._unescaped in unescaped
        )


def is_loopback(address: str) -> bool:
    """Anything but a numeric address counts as beyond loopback."""
    try:
        parsed = ip_address(address)
    except ValueError:
        return False
    return ((isinstance(parsed, IPv6Address) and parsed.ipv4_mapped) or parsed).is_loopback


def check_exposure(
    address: str, *, keys: bool, token: bool, insecure: bool, neighbours: bool = False
) -> list[str]:
    """Returns the guards that are missing beyond loopback.

    If there are any, it raises `AccessError` unless `insecure` is set.
    """
    guards = {
        "--keys (for the radio)": keys,
        f"RBC_TOKEN (for the interlocking{', neighbours' * neighbours} and commands)": token,
    }
    missing = [] if is_loopback(address) else [name for name, has in guards.items() if not has]
    if missing and not insecure:
        raise AccessError(
            f"--host {address} is beyond loopback, so it needs {' and '.join(missing)}. "
            "To let anyone who can reach it move trains, give --insecure"
        )
    return missing


def check_call(area: str, host: str, *, token: bool, insecure: bool) -> bool:
    """Returns whether a neighbour beyond loopback is called without a token.

    If so, it raises `AccessError` unless `insecure` is set.
    """
    unguarded = not (token or is_loopback(host) or host.lower() == "localhost")
    if unguarded and not insecure:
        raise AccessError(
            f"--neighbour {area}: {host} is beyond loopback, so it needs RBC_TOKEN. "
            "To let whoever answers there give track to trains, give --insecure"
        )
    return unguarded


def foreign_page(headers: Mapping[str, str]) -> bool:
    """Returns whether a browser sent the request for a page that the RBC did not serve."""
    host, origin = headers.get("Host", "").lower(), headers.get("Origin")
    if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
        return True
    return headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none")


def foreign_name(host_header: str, own: str) -> bool:
    """Returns whether the Host header has a name that another's DNS could point at the RBC."""
    if not (match := _HOST.fullmatch(host_header.lower())):
        return True
    name = match[1] or match[2]
    try:
        ip_address(name)
    except ValueError:
        return name not in ("localhost", own.lower())
    return False


def _digest(text: str) -> bytes:
    return sha256(text.encode(errors="surrogatepass")).digest()


def _unescaped(data: bytes) -> bytes:
    """Removes the escapes of JSON and the NULs of UTF-16, which would hide a word."""
    return _ESCAPE.sub(lambda match: bytes([int(match[1], 16)]), data).translate(None, b"\\\0")
