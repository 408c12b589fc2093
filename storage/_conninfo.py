"""Read a PostgreSQL URL, as libpq or SQLAlchemy writes it, without ever showing its password."""

from __future__ import annotations

import re
from urllib.parse import quote, unquote, unquote_plus

import sqlalchemy as sa
from attrs import frozen

from asktell._campaign.errors import Code, InvalidArgumentError

_HOST = re.compile(r"(?:\[([0-9a-fA-F:.%\w]+)\]|([^\[\]:?#]*))(?::(\d*))?")


def invalid_url() -> InvalidArgumentError:
    return InvalidArgumentError(
        "storage is not a valid URL (not shown, as it may hold a password).",
        code=Code.MALFORMED,
        field="storage",
        remedy=(
            "Write postgresql://user:password@host:port/database?option=value, with libpq's "
            "options, and with %40, %2F, %3F and %26 for @, /, ? and & in the password."
        ),
    )


def _keywords() -> set[str]:
    """Return the names of libpq's connection options."""
    from psycopg import pq

    return {option.keyword.decode() for option in pq.Conninfo.get_defaults()}


def _hosts(entries: list[str]) -> dict[str, str]:
    """Convert host:port entries to libpq's options, `host` and `port`, each a list."""
    matches = [_HOST.fullmatch(entry) for entry in entries]
    if not all(matches):
        raise invalid_url()
    hosts = [unquote(match[1] or match[2]) for match in matches if match]
    ports = [match[3] or "" for match in matches if match]
    return {key: ",".join(each) for key, each in (("host", hosts), ("port", ports)) if any(each)}


def _with_query(options: dict[str, str], pairs: list[tuple[str, str]]) -> dict[str, str]:
    """Return the options, updated with the pairs of a URL's query."""
    if {key for key, _ in pairs} - _keywords():
        raise invalid_url()
    # SQLAlchemy names several servers as ?host=a:1&host=b:2.
    hosts = [value for key, value in pairs if key == "host"]
    has_ports = any(re.fullmatch(r"[^:,]+:\d+", host) for host in hosts)
    merged = options | dict(pairs)
    if len(hosts) > 1 or has_ports:
        merged |= _hosts(hosts)
    return merged


def _from_text(url: str) -> dict[str, str]:
    """Parse a URL into libpq's options. The password may have unescaped characters."""
    rest = url.partition("://")[2]
    query = ""
    # The password may contain a ?, so the query begins only at a ? before an option of libpq.
    start = re.search(rf"\?({'|'.join(_keywords())})=|\?$", rest)
    if start:
        query = rest[start.start() + 1 :]
        rest = rest[: start.start()]
    login, _, place = rest.rpartition("@")
    user, _, password = login.partition(":")
    hosts, _, database = place.partition("/")
    # In these cases it is ambiguous which @ ends the password.
    if "?" in place or re.search("@.*/", password) or "/" in user:
        raise invalid_url()
    given = {"user": user, "password": password, "dbname": database}
    options = {key: unquote(text) for key, text in given.items() if text} | _hosts(hosts.split(","))
    pairs = [each.partition("=") for each in query.split("&") if each]
    return _with_query(options, [(key, unquote_plus(value)) for key, _, value in pairs])


def _from_object(url: sa.URL) -> dict[str, str]:
    given = url.translate_connect_args(username="user", database="dbname")
    if "@" in (url.host or "")[1:]:
        raise invalid_url()
    pairs = [(key, value) for key, values in url.normalized_query.items() for value in values]
    return _with_query({key: str(value) for key, value in given.items()}, pairs)


def _is_secret(key: str) -> bool:
    return "password" in key or "secret" in key or key.endswith("_key")


@frozen(repr=False)
class Conninfo:
    """libpq's options for a connection."""

    options: dict[str, str]

    @classmethod
    def of(cls, url: str | sa.URL) -> Conninfo:
        options = _from_text(url) if isinstance(url, str) else _from_object(url)
        if any("\0" in value for value in options.values()):
            raise invalid_url()
        return cls(options)

    @property
    def address(self) -> str:
        """A URL that parses back to these options. It includes the password."""
        pairs = (f"{key}={quote(value, safe='')}" for key, value in self.options.items())
        return f"postgresql://?{'&'.join(pairs)}"

    @property
    def label(self) -> str:
        """A URL that is safe to show, with the password masked."""
        get = self.options.get
        hosts = get("host", "").split(",")
        ports = get("port", "").split(",")
        if len(ports) != len(hosts):
            ports = [ports[0]] * len(hosts)
        servers = []
        for host, port in zip(hosts, ports, strict=True):
            server = f"[{host}]" if ":" in host else quote(host, safe="")
            servers.append(f"{server}:{port}" if port else server)
        login = get("user", "")
        if "password" in self.options:
            login += ":***"
        if login:
            login += "@"
        return f"postgresql://{login}{','.join(servers)}/{get('dbname', '')}"

    def masked(self, text: str) -> str:
        """Return a text, such as the driver's error message, with every secret masked."""
        for key, secret in self.options.items():
            if secret and _is_secret(key):
                text = text.replace(secret, "***").replace(quote(secret, safe=""), "***")
        return text
