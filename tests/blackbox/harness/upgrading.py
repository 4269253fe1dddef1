"""A cluster that an earlier release founds, and whose nodes move to today's build."""

import re

from harness.certificates import TOKENS, Authority, secret_flags, token_flags
from harness.cluster import Cluster, LoopbackCluster
from harness.tls import TlsEndpoint
from harness.waiting import eventually
from harness.wire import HOST

REPLICAS = 3
# Deleted keys are then purged while the releases are mixed.
NODE_FLAGS = ["--replicas", str(REPLICAS), "--tombstone-grace", "1s"]


class UpgradingCluster(Cluster):
    """`nodes` are what clients talk to, and `processes` what is stopped and started, by id."""

    def __init__(self, kindred, release, size, secured=False):
        super().__init__({})
        self.processes = {}
        self.upgraded = set()  # The ids of those that run today's build.
        self._kindred = kindred
        self._flags = list(NODE_FLAGS)
        self._authority = Authority(kindred.folder) if secured else None
        if secured:
            self._flags += self._authority.flags()
            self._flags += token_flags(kindred.folder) + secret_flags(kindred.folder)
        founders = LoopbackCluster(kindred, *self._flags, size=size, cuttable=False)
        self._first_peer = f"{HOST}:{founders.peer_ports['n1']}"
        for node_id, process in founders.nodes.items():
            process.binary = release.binary
            self._add(node_id, process.start())
        self.await_settled()

    def command(self, node_id, *args):
        """Runs a command against a node, with the program that the node runs."""
        env = {"KINDRED_SERVER": self.nodes[node_id].address}
        if self._authority is not None:
            env |= {"KINDRED_TOKEN": TOKENS["admin"], "KINDRED_TLS_CA": self._authority.certificate}
        return self._kindred.run(*args, env=env, binary=self.processes[node_id].binary)

    def start_upgraded(self, node_id):
        """Starts today's build on a stopped node's directory, and waits as the manual says."""
        process = self.processes[node_id]
        process.binary = self._kindred.binary
        process.start()
        self.upgraded.add(node_id)

        def check():
            shown = self.command(node_id, "status").stdout.decode()
            assert re.search(r"^ready +yes$", shown, re.M), shown
            assert re.search(r"^settled +yes$", shown, re.M), shown
            for member in self.nodes:
                assert re.search(rf"^{member} .* up\b", shown, re.M), shown

        eventually(check)

    def newcomer(self, node_id, binary):
        """A node with an empty directory that is set to join. It is not started."""
        place = ["--node-id", node_id, "--peer-listen", f"{HOST}:{self._kindred.free_port()}"]
        process = self._kindred.new_node(*self._flags, *place, "--join", self._first_peer)
        process.binary = binary
        return process

    def join(self, node_id):
        """Adds a node of today's build, and returns when it has its share of the keys."""
        self._add(node_id, self.newcomer(node_id, self._kindred.binary).start())
        self.upgraded.add(node_id)

        def check():
            for node in self:
                assert {member["id"] for member in node.status()["members"]} == set(self.nodes)

        eventually(check)
        self.await_settled()

    def _add(self, node_id, process):
        self.processes[node_id] = process
        self.nodes[node_id] = (
            process
            if self._authority is None
            else TlsEndpoint(process.port, self._authority, TOKENS["admin"])
        )
