"""The tests' own client, over TLS."""

import ssl

from harness.wire import HOST, Connection, Endpoint

LINES_PER_BURST = 50


class TlsConnection(Connection):
    def __init__(self, port, context):
        super().__init__(port)
        self._lines.close()
        self.socket = context.wrap_socket(
            self.socket, server_hostname=HOST, suppress_ragged_eofs=False
        )
        self._lines = self.socket.makefile("rb")

    def pipeline(self, lines):
        """In bursts, because one thread must not write to a TLS socket while another reads it."""
        replies = []
        for start in range(0, len(lines), LINES_PER_BURST):
            burst = lines[start : start + LINES_PER_BURST]
            self.send(b"".join(burst))
            replies += [self.receive() for _ in burst]
        assert [reply for reply in replies if reply["type"] == "error"] == []
        return replies


class TlsEndpoint(Endpoint):
    def __init__(self, port, authority, token=None):
        super().__init__(port)
        self.context = ssl.create_default_context(cafile=authority.certificate)
        self._token = token

    def connect(self):
        connection = TlsConnection(self.port, self.context)
        if self._token is not None:
            connection.ok("auth", token=self._token)
        return connection
