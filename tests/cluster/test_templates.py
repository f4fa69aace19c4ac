"""What can be checked of the files in cluster/ without Docker, Kubernetes, Slurm or a cloud."""

import json
import re
import shlex
import subprocess
import tomllib
from importlib.resources import files
from pathlib import Path

import jsonschema
import pytest
import typer
import yaml
from packaging.requirements import Requirement
from ray.autoscaler._private.kuberay import autoscaling_config
from ray.scripts.scripts import start as ray_start

from distplan.cli import app
from distplan.core.version import VERSION

ROOT = Path(__file__).parents[2]
CLUSTER = ROOT / "cluster"
DOCKERFILE = (CLUSTER / "Dockerfile").read_text()
AUTOSCALER = yaml.safe_load((CLUSTER / "autoscaler.yaml").read_text())
RAY_JOB_TEXT = (CLUSTER / "rayjob.yaml").read_text()
RAY_JOB = yaml.safe_load(RAY_JOB_TEXT)["spec"]
RAY_CLUSTER = RAY_JOB["rayClusterSpec"]


@pytest.mark.parametrize("name", ["Dockerfile", "rayjob.yaml", "slurm.sh", "autoscaler.yaml"])
def test_the_distplan_commands_parse(name):
    text = (CLUSTER / name).read_text()
    lines = re.findall(r"(?:^|RUN |entrypoint: |#   )distplan ([^&\n]+)", text, re.MULTILINE)
    assert lines
    for line in lines:
        command, *arguments = shlex.split(line)
        typer.main.get_command(app).commands[command].make_context(command, list(arguments))
        assert all((ROOT / each).exists() for each in arguments if each.endswith(".toml"))


def test_the_autoscaler_file_follows_rays_schema_and_starts_with_no_workers():
    schema = json.loads((files("ray") / "autoscaler" / "ray-schema.json").read_text())
    jsonschema.validate(AUTOSCALER, schema)
    worker = AUTOSCALER["available_node_types"]["worker"]
    assert worker["min_workers"] == 0 < worker["max_workers"] <= AUTOSCALER["max_workers"]


@pytest.mark.parametrize("key", ["head_start_ray_commands", "worker_start_ray_commands"])
def test_cloud_nodes_start_as_by_rays_defaults_and_with_a_token(key):
    defaults = yaml.safe_load((files("ray") / "autoscaler" / "aws" / "defaults.yaml").read_text())
    (before, _, options), (rays_before, _, _) = (
        "; ".join(config[key]).partition("ray start") for config in (AUTOSCALER, defaults)
    )
    assert before == f"{rays_before}RAY_AUTH_MODE=token "
    ray_start.make_context("start", shlex.split(options))


def test_the_operator_gets_the_token_that_the_instructions_create():
    secret, key = re.search(r"secret generic (\S+) --from-literal=(\w+)=", RAY_JOB_TEXT).groups()
    assert key == "auth_token"  # the only key that KubeRay reads
    assert RAY_CLUSTER["authOptions"] == {"mode": "token", "secretName": secret}
    # The operator leaves a container's own variable as it is.
    assert "RAY_AUTH" not in RAY_JOB_TEXT


def test_the_ray_job_names_the_image_and_the_ray_that_the_dockerfile_builds():
    assert re.search(r"docker build .* -t (\S+)", DOCKERFILE)[1] == f"distplan:{VERSION}"
    groups = [RAY_CLUSTER["headGroupSpec"], *RAY_CLUSTER["workerGroupSpecs"]]
    for pod in [RAY_JOB["submitterPodTemplate"], *(group["template"] for group in groups)]:
        assert [each["image"] for each in pod["spec"]["containers"]] == [f"distplan:{VERSION}"]
    assert RAY_CLUSTER["rayVersion"] == re.search(r'"ray==(\S+)"', DOCKERFILE)[1]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    allowed = {each.name: each.specifier for each in map(Requirement, project["dependencies"])}
    assert RAY_CLUSTER["rayVersion"] in allowed["ray"]


def test_rays_autoscaler_would_grow_the_ray_job_from_no_workers():
    assert RAY_CLUSTER["enableInTreeAutoscaling"] is True
    resource = {"metadata": {"name": "distplan", "namespace": "default"}, "spec": RAY_CLUSTER}
    config = autoscaling_config._derive_autoscaling_config_from_ray_cr(resource)
    kinds = config["available_node_types"]
    assert kinds[config["head_node_type"]]["resources"]["CPU"] == 0
    for group in RAY_CLUSTER["workerGroupSpecs"]:
        kind = kinds[group["groupName"]]
        assert group["replicas"] == kind["min_workers"] == 0 < kind["max_workers"]
        assert kind["resources"]["CPU"] > 0


def test_the_slurm_script_is_valid_bash_and_stops_no_other_jobs_ray():
    subprocess.run(["bash", "-n", CLUSTER / "slurm.sh"], check=True)
    assert "ray stop" not in (CLUSTER / "slurm.sh").read_text()


def test_the_dockerfile_copies_what_exists():
    lines = re.findall(r"^COPY (?:--\S+ )?(.+) \S+$", DOCKERFILE, re.M)
    assert lines
    assert all((ROOT / source).exists() for line in lines for source in line.split())
