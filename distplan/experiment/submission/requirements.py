"""Whether a cluster's Python can run the copy of distplan that a job takes along."""

import tomllib

from packaging.requirements import Requirement

from distplan.core.errors import DistplanError
from distplan.experiment.submission import head_node
from distplan.experiment.submission.transfer import ask
from distplan.io.cases import shipped
from distplan.runtime.on_ray.jobs import JobServer


def requirements() -> list[Requirement]:
    """Python's comes first. An editable install's metadata would lag behind the project file."""
    project = tomllib.loads(shipped("pyproject.toml").read_text("utf-8"))["project"]
    return list(map(Requirement, [f"python{project['requires-python']}", *project["dependencies"]]))


def refuse_unfit_cluster(server: JobServer) -> None:
    """Only the head node is asked: workers may not exist yet. Our own Ray plays no part."""
    needed = requirements()
    found = ask(server, head_node.installed_versions, [each.name for each in needed])
    faults = [
        f"{each.name} is {version or 'missing'}, but distplan needs {each}"
        for each in needed
        if not (version := found[each.name])
        or not each.specifier.contains(version, prereleases=True)
    ]
    if faults:
        raise DistplanError(
            f"the cluster at {server.url} cannot run distplan; in the 'python' on its head node:\n"
            + "\n".join(f"  {fault}" for fault in faults)
        )
