"""What can be checked of the files in cluster/ without Docker, Kubernetes, Slurm or a cloud."""

import json
import re
import shlex
import subprocess
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

import jsonschema
import pytest
import typer
import yaml

from distplan.cli import app

ROOT = Path(__file__).parents[2]
CLUSTER = ROOT / "cluster"


@pytest.mark.parametrize("name", ["Dockerfile", "rayjob.yaml", "slurm.sh", "autoscaler.yaml"])
def test_the_distplan_commands_parse(name):
    text = (CLUSTER / name).read_text()
    lines = re.findall(r"(?:^|RUN |entrypoint: |#   )distplan (.+)", text, re.MULTILINE)
    assert lines
    for line in lines:
        command, *arguments = shlex.split(line)
        typer.main.get_command(app).commands[command].make_context(command, list(arguments))
        assert all((ROOT / each).exists() for each in arguments if each.endswith(".toml"))


def test_the_autoscaler_file_follows_rays_schema_and_authenticates():
    config = yaml.safe_load((CLUSTER / "autoscaler.yaml").read_text())
    schema = json.loads((files("ray") / "autoscaler" / "ray-schema.json").read_text())
    jsonschema.validate(config, schema)
    for command in config["head_start_ray_commands"] + config["worker_start_ray_commands"]:
        assert command.startswith("RAY_AUTH_MODE=token ")


def test_every_pod_of_the_ray_job_authenticates():
    spec = yaml.safe_load((CLUSTER / "rayjob.yaml").read_text())["spec"]
    cluster = spec["rayClusterSpec"]
    assert cluster["rayVersion"].split(".")[:2] == version("ray").split(".")[:2]
    groups = [cluster["headGroupSpec"], *cluster["workerGroupSpecs"]]
    for pod in [spec["submitterPodTemplate"], *(group["template"] for group in groups)]:
        variables = {each["name"]: each for each in pod["spec"]["containers"][0]["env"]}
        assert variables["RAY_AUTH_MODE"]["value"] == "token"
        assert "secretKeyRef" in variables["RAY_AUTH_TOKEN"]["valueFrom"]


def test_the_slurm_script_is_valid_bash():
    subprocess.run(["bash", "-n", CLUSTER / "slurm.sh"], check=True)


def test_the_dockerfile_copies_what_exists():
    lines = re.findall(r"^COPY (?:--\S+ )?(.+) \S+$", (CLUSTER / "Dockerfile").read_text(), re.M)
    assert lines
    assert all((ROOT / source).exists() for line in lines for source in line.split())
