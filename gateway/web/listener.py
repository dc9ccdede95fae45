"""The listening socket and its TLS."""

import socket
import ssl

from gateway.settings.access import Http


class CannotListen(Exception):
    pass


def open_socket(http: Http) -> socket.socket:
    host, port = http.address
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        raise CannotListen(f"cannot listen on {http.listen} (http.listen): {error}") from None


def tls_context(http: Http) -> ssl.SSLContext | None:
    if http.tls is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(http.tls.cert_file, http.tls.key_file, password="")
        if http.tls.client_ca_file:
            context.load_verify_locations(http.tls.client_ca_file)
            context.verify_mode = ssl.CERT_OPTIONAL  # a token still serves without one
    except OSError as error:
        raise CannotListen(f"the files under http.tls cannot be used: {error}") from None
    return context
