"""Where a request came from. Forwarded headers count only when a trusted proxy sent them."""

import ssl
from collections.abc import Iterable, Sequence
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug.middleware.proxy_fix import ProxyFix


class TrustedProxies:
    """ProxyFix alone believes whoever connects, and needs a fixed number of proxies."""

    def __init__(self, app: WSGIApplication, networks: Sequence[IPv4Network | IPv6Network]) -> None:
        self._app = app
        self._proxied_app = ProxyFix(app, x_for=0, x_proto=1, x_host=1)
        self._networks = networks

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if socket := environ.get("gunicorn.socket"):
            # By default gunicorn takes the scheme from the headers of anyone on loopback.
            environ["wsgi.url_scheme"] = "https" if isinstance(socket, ssl.SSLSocket) else "http"
        peer = _parse_address(environ.get("REMOTE_ADDR", ""))
        if peer is None:
            return self._app(environ, start_response)
        environ["REMOTE_ADDR"] = str(self._client(peer, environ.get("HTTP_X_FORWARDED_FOR", "")))
        return (self._proxied_app if self._trusts(peer) else self._app)(environ, start_response)

    def _client(
        self, address: IPv4Address | IPv6Address, forwarded_for: str
    ) -> IPv4Address | IPv6Address:
        """The nearest hop that is not ours. Whatever comes before it, it may have made up."""
        for hop in map(_parse_address, reversed(forwarded_for.split(","))):
            if hop is None or not self._trusts(address):
                break
            address = hop
        return address

    def _trusts(self, address: IPv4Address | IPv6Address) -> bool:
        return any(address in network for network in self._networks)


def _parse_address(text: str) -> IPv4Address | IPv6Address | None:
    # Some proxies add the port, as in 192.0.2.1:443 and [2001:db8::1]:443.
    text = text.strip()
    host = text.partition(":")[0] if text.count(":") == 1 else text.lstrip("[").partition("]")[0]
    try:
        address = ip_address(host.partition("%")[0])
    except ValueError:
        return None
    return (address.ipv4_mapped or address) if isinstance(address, IPv6Address) else address
