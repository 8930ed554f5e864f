"""One request to the Energy-Charts price service, with time-outs and back-off."""

import os
import time
from collections.abc import Callable
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

import httpx

from ..errors import DataError, quoted
from ..limits import MAX_REPLY_BYTES

_ADDRESS_VARIABLE = "STORAGEGYM_PRICE_API"
_DEFAULT_ADDRESS = "https://api.energy-charts.info"
_TIMEOUT = httpx.Timeout(30, connect=10)
_LONGEST_REPLY_S = 120
_BACK_OFF_S = (1, 2, 4, 8)
# The service is reported to allow two requests a minute, so a refusal needs a longer wait.
_RATE_BACK_OFF_S = (30, 35, 60, 120)
_LONGEST_WAIT_S = 120


class _TryAgain(Exception):
    """A failure that may pass, with the wait that the service asked for."""

    def __init__(
        self, cause: str, wait_s: float = 0, back_off_s: tuple[int, ...] = _BACK_OFF_S
    ) -> None:
        super().__init__(cause)
        self.wait_s = wait_s
        self.back_off_s = back_off_s


def service_address() -> str:
    return (os.environ.get(_ADDRESS_VARIABLE, "").strip() or _DEFAULT_ADDRESS).rstrip("/")


def fetch_prices(zone: str, start: str, end: str, on_wait: Callable[[str], object]) -> bytes | None:
    """The service's reply, or None if it has no prices for this time."""
    failures = 0
    while True:
        try:
            return _attempt({"bzn": zone, "start": start, "end": end})
        except _TryAgain as failure:
            if failures == len(failure.back_off_s) or failure.wait_s > _LONGEST_WAIT_S:
                when = f"in {failure.wait_s:,.0f} s" if failure.wait_s else "later"
                raise DataError(
                    f"The price service {failure}. Try again {when}; the years that arrived "
                    "are kept."
                ) from failure
            wait_s = max(failure.back_off_s[failures], failure.wait_s)
            failures += 1
            on_wait(f"The price service {failure}. Trying again in {wait_s:.0f} s.")
            time.sleep(wait_s)


def _attempt(query: dict[str, str]) -> bytes | None:
    address = service_address()
    try:
        with httpx.stream(
            "GET", f"{address}/price", params=query, timeout=_TIMEOUT, follow_redirects=True
        ) as response:
            body = _body_of(response)
    except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError) as error:
        raise DataError(
            f"Cannot reach the price service at {address} ({error}). If you are offline, "
            "connect and try again, or use a price file."
        ) from error
    except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.TooManyRedirects) as error:
        raise DataError(
            f"{quoted(address)} is not the address of a price service. Check {_ADDRESS_VARIABLE}."
        ) from error
    except httpx.TimeoutException as error:
        raise _TryAgain("did not answer in time") from error
    except httpx.HTTPError as error:
        raise _TryAgain("broke off its reply") from error

    status = response.status_code
    if response.is_server_error:
        raise _TryAgain(f"is failing (HTTP {status})", _asked_wait_s(response))
    if status == httpx.codes.TOO_MANY_REQUESTS:
        asked_s = _asked_wait_s(response)
        raise _TryAgain(
            f"allows only a few requests a minute, and has had too many (HTTP {status})",
            asked_s,
            _BACK_OFF_S if asked_s else _RATE_BACK_OFF_S,
        )
    if status in (httpx.codes.NOT_FOUND, httpx.codes.NO_CONTENT):
        return None
    if not response.is_success:
        raise DataError(
            f"The price service refused the zone {query['bzn']} from {query['start']} to "
            f"{query['end']} (HTTP {status}: {quoted(body.decode(errors='replace'), 200)}). "
            "Check the period and the zone, which is written like DE-LU, FR or DK1."
        )
    return body


def _body_of(response: httpx.Response) -> bytes:
    # The client's time-out holds for each chunk, so a trickle could go on for ever.
    deadline = time.monotonic() + _LONGEST_REPLY_S
    body = bytearray()
    for chunk in response.iter_bytes():
        body += chunk
        if len(body) > MAX_REPLY_BYTES:
            raise DataError(
                f"The price service's reply is above the limit of {MAX_REPLY_BYTES // 1024**2} MB "
                f"for a year. Check {_ADDRESS_VARIABLE} and any proxy."
            )
        if time.monotonic() > deadline:
            raise httpx.ReadTimeout("The reply is too slow.")
    return bytes(body)


def _asked_wait_s(response: httpx.Response) -> float:
    """The `Retry-After` header, which holds seconds or a date."""
    asked = response.headers.get("Retry-After", "").strip()
    if asked.replace(".", "", 1).isdecimal():
        return float(asked)
    try:
        until = parsedate_to_datetime(asked)
    except (ValueError, OverflowError):
        return 0
    return max((until.replace(tzinfo=until.tzinfo or UTC) - datetime.now(UTC)).total_seconds(), 0)
