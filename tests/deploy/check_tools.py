"""The files, read by Docker Compose and by a Kubernetes API server. No container or pod runs.

Debian and PyPI lack these programs, so this file runs only when it is named.
See docs/reference/deploy.md.
"""

import json
import os
import secrets
import socket
import subprocess
from contextlib import ExitStack

import pytest
import yaml

from scripts.write_manifests import FOLDER, manifests
from tests.deploy.compose import compose_model
from tests.deploy.programs import DEPLOY, ROOT, in_background, output_of, program
from tests.deploy.queries import api
from tests.services.harness import get, wait_for
from toneout_services.local.child import free_port
from toneout_services.registry import SERVICES


class KubernetesServer:
    def __init__(self, folder):
        self.config = folder / "kubeconfig"
        self.flags = [f"--kubeconfig={self.config}", f"--cache-dir={folder}", "-n=toneout"]

    def kubectl(self, *arguments, given=None):
        return output_of("kubectl", *self.flags, *arguments, input=json.dumps(given))

    def all(self, kind):
        return json.loads(self.kubectl("get", kind, "-o=json"))["items"]

    def answers(self):
        command = [program("kubectl"), *self.flags, "get", "--raw=/readyz"]
        return (
            subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL).returncode == 0
        )


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, token, port = tmp_path_factory.mktemp("cluster"), secrets.token_hex(), free_port()
    cluster, key = KubernetesServer(folder), folder / "accounts.key"
    store, peers = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
    key.write_text(output_of("openssl", "ecparam", "-name", "prime256v1", "-genkey", "-noout"))
    (folder / "tokens").write_text(f"{token},test,1,system:masters\n")
    server = {"server": f"https://127.0.0.1:{port}", "certificate-authority": "apiserver.crt"}
    config = {
        "clusters": [{"name": "test", "cluster": server}],
        "users": [{"name": "test", "user": {"token": token}}],
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
        "current-context": "test",
    }
    cluster.config.write_text(json.dumps(config))
    servers = {
        "etcd": {
            "data-dir": folder / "etcd",
            "listen-client-urls": store,
            "advertise-client-urls": store,
            "listen-peer-urls": peers,
            "initial-advertise-peer-urls": peers,
            "initial-cluster": f"default={peers}",
        },
        "kube-apiserver": {
            "etcd-servers": store,
            "bind-address": "127.0.0.1",
            "advertise-address": "127.0.0.1",
            "endpoint-reconciler-type": "none",
            "secure-port": port,
            "cert-dir": folder,
            "token-auth-file": folder / "tokens",
            "service-account-issuer": "test",
            "service-account-key-file": key,
            "service-account-signing-key-file": key,
            # No controller runs, to make a namespace's account.
            "disable-admission-plugins": "ServiceAccount",
        },
    }
    with ExitStack() as running:
        for name, options in servers.items():
            flags = [f"--{option}={value}" for option, value in options.items()]
            running.enter_context(in_background(folder / f"{name}.log", program(name), *flags))
        wait_for(cluster.answers)
        # A pod template that the namespace's `restricted` standard would refuse gets a warning.
        cluster.kubectl("apply", "--validate=strict", "--warnings-as-errors", "-k", FOLDER)
        yield cluster


@pytest.fixture(scope="module")
def pods(cluster):
    templates = (each["spec"]["template"] for each in cluster.all("deployments"))
    return {each["spec"]["containers"][0]["name"]: each for each in templates}


def is_within(ours, theirs):
    """Compose adds its defaults."""
    if isinstance(ours, dict):
        return all(is_within(value, theirs.get(key)) for key, value in ours.items())
    if isinstance(ours, list):
        return len(ours) == len(theirs or ()) and all(map(is_within, ours, theirs or ()))
    return ours == theirs


@pytest.mark.parametrize("profile", ["none", "demo", "*"])
@pytest.mark.parametrize("variables", [{}, {"REGION_DIR": "./docs", "TONEOUT_POLICY": "joint"}])
def test_compose_reads_its_file_as_the_tests_do(profile, variables, tmp_path):
    arguments = ["--env-file", os.devnull, f"--profile={profile}", "config", "--format=json"]
    no_engine = variables | {"DOCKER_HOST": f"unix://{tmp_path}/none"}
    read = json.loads(output_of("docker-compose", *arguments, cwd=ROOT, env=no_engine))["services"]
    model = compose_model(profile, **variables)
    assert model.keys() == read.keys()
    for name, service in model.items():
        # Compose writes these in other forms.
        service.pop("build", None)
        service["healthcheck"] = (
            {"test": service["healthcheck"]["test"]} if "healthcheck" in service else None
        )
        assert is_within(service, read[name]), (service, read[name])


def test_the_server_refuses_a_mistyped_field_and_a_pod_with_privileges(cluster):
    for right, wrong, cause in (
        ("minReadySeconds", "minReadySecond", "unknown field"),
        ("runAsNonRoot: true", "runAsNonRoot: false", "PodSecurity"),
    ):
        deployment = next(yaml.safe_load_all(manifests()["intake.yaml"].replace(right, wrong)))
        with pytest.raises(AssertionError, match=cause):
            cluster.kubectl("apply", "--dry-run=server", "-f-", given=deployment)


def test_prometheus_finds_each_pod_and_names_its_service(cluster, pods, tmp_path):
    config = yaml.safe_load((DEPLOY / "prometheus/kubernetes.yml").read_text())
    config["scrape_configs"][0]["kubernetes_sd_configs"][0]["kubeconfig_file"] = str(cluster.config)
    (tmp_path / "config.yml").write_text(yaml.safe_dump(config))
    (tmp_path / "alerts.yml").symlink_to(DEPLOY / "prometheus/alerts.yml")
    address, log = f"127.0.0.1:{free_port()}", tmp_path / "prometheus.log"
    command = [program("prometheus"), "--config.file=config.yml", f"--web.listen-address={address}"]
    with socket.socket() as held, in_background(log, *command, cwd=tmp_path) as process:
        wait_for(lambda: process.poll() is not None or get(f"http://{address}/-/ready")[0] == 200)
        if "kubernetes_sd_configs not found" in log.read_text():
            pytest.skip("this build of Prometheus has no Kubernetes discovery")
        # What Prometheus then scrapes is a port that this test holds.
        held.bind(("127.0.0.1", 0))
        for name, template in pods.items():
            pod = {"apiVersion": "v1", "kind": "Pod"} | json.loads(json.dumps(template))
            pod["metadata"]["name"] = f"{name}-1"
            pod["spec"]["containers"][0]["ports"][0]["containerPort"] = held.getsockname()[1]
            cluster.kubectl("create", "-f-", given=pod)
        status = json.dumps({"status": {"podIP": "127.0.0.1"}})
        names = [f"pod/{name}-1" for name in pods]
        cluster.kubectl("patch", *names, "--subresource=status", "--type=merge", "-p", status)
        wait_for(lambda: len(api(address, "targets")["activeTargets"]) == len(pods))
        found = [each["labels"] for each in api(address, "targets")["activeTargets"]]
    labels = {(each["job"], each["service"], each["instance"]) for each in found}
    assert labels == {("toneout", name, f"{name}-1") for name in SERVICES}
