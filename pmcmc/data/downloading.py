"""Files from the web, through a cache, with timeouts and retries."""

import hashlib
import http.client
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from pathlib import Path

from pmcmc import outputs
from pmcmc.data.grids import MOST_BYTES
from pmcmc.data.notes import doubt, note
from pmcmc.errors import InputError

# The sources publish once a day at most.
_FRESH_SECONDS = 12 * 3600
_PAUSES, _LONGEST_PAUSE = (1.0, 4.0), 30.0
_PASSING_FAULTS = (408, 425, 429, 500, 502, 503, 504)
# A server that trickles never trips the timeout, so a whole file may take this many of them.
_TIMEOUTS_A_FILE = 20


def download(
    url: str,
    name: str,
    folder: Path,
    check: Callable[[Path], object],
    refresh: bool,
    timeout: float,
) -> Path:
    """`check` raises `InputError` for a wrong file, which then never replaces a cached one."""
    path = folder / f"{name}-{hashlib.sha256(url.encode()).hexdigest()[:8]}.csv"
    age = time.time() - path.stat().st_mtime if path.is_file() else None
    if age is not None and age < _FRESH_SECONDS and not refresh:
        note(f"{name}: the copy fetched {age / 3600:.0f} hours ago.")
        return path
    trial = path.with_suffix(".new")
    try:
        outputs.write({trial: _with_retries(url, timeout)})
        try:
            check(trial)
        except InputError as error:
            cause = str(error).removeprefix(str(trial)).lstrip(":, ").partition(". ")[0]
            raise InputError(f"{url} did not send the data expected: {cause}.") from error
        trial.replace(path)
        note(f"{name}: fetched from {url}.")
    except InputError as error:
        if age is None:
            raise InputError(
                f"{error} Check the connection and any proxy, and try again; or download the file "
                "in a browser and give it to pmcmc data."
            ) from error
        doubt(f"{error} Using the copy fetched {age / 86_400:.1f} days ago.")
    finally:
        if trial.exists():
            trial.unlink()
    return path


def _with_retries(url: str, timeout: float) -> bytes:
    for pause in (*_PAUSES, None):
        try:
            return _get(url, timeout)
        except urllib.error.HTTPError as error:
            cause, asked = f"{error.code} {error.reason}", error.headers.get("Retry-After", "")
            error.close()
            if error.code not in _PASSING_FAULTS:
                break
            if pause is not None and asked.isdigit():
                pause = min(float(asked), _LONGEST_PAUSE)
        except (OSError, http.client.HTTPException) as error:
            cause = str(getattr(error, "reason", error))
        if pause is not None:
            time.sleep(pause)
    raise InputError(f"{url} could not be fetched ({cause}).")


def _get(url: str, timeout: float) -> bytes:
    request = urllib.request.Request(
        url, headers={"User-Agent": "pmcmc", "Accept": "text/csv, */*"}
    )
    deadline, body = time.monotonic() + _TIMEOUTS_A_FILE * timeout, bytearray()
    with urllib.request.urlopen(request, timeout=timeout) as response:
        while chunk := response.read1(1 << 20):
            body += chunk
            if time.monotonic() > deadline or len(body) > MOST_BYTES:
                raise TimeoutError("it was too slow, or too large")
        if response.length:
            raise ConnectionError("the connection broke off")
    return bytes(body)
