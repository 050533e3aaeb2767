"""A real Prometheus with the configuration in deploy/, and the dashboard's queries."""

import json
import re
import shutil
import subprocess
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlencode

from tests.support.programs import ROOT, wait_for

DEPLOY = ROOT / "deploy"


@contextmanager
def prometheus(target, folder):
    """Yields a function from a query to its results."""
    config = (DEPLOY / "prometheus.yml").read_text()
    (folder / "prometheus.yml").write_text(
        config.replace("127.0.0.1:9653", target).replace("15s", "1s")
    )
    shutil.copy(DEPLOY / "alerts.yml", folder)
    log = folder / "prometheus.log"
    command = [
        "prometheus",
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=data",
        "--web.listen-address=127.0.0.1:0",
    ]
    with log.open("w") as said, subprocess.Popen(command, cwd=folder, stderr=said) as process:
        try:
            wait_for(lambda: "Server is ready" in log.read_text())
            address = re.search(r'Listening on" .*address=(\S+)', log.read_text())[1]

            def query(expression):
                connection = HTTPConnection(address, timeout=30)
                connection.request("GET", "/api/v1/query?" + urlencode({"query": expression}))
                return json.load(connection.getresponse())["data"]["result"]

            yield query
        finally:
            process.kill()


def dashboard_queries(instance):
    dashboard = json.loads((DEPLOY / "grafana/dashboards/greenisp.json").read_text())
    (variable,) = dashboard["templating"]["list"]
    queries = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    queries.append(re.fullmatch(r"label_values\((.*), instance\)", variable["query"])[1])
    return [query.replace("$instance", instance).replace("$__range", "24h") for query in queries]
