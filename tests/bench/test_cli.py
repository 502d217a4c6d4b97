import tomllib

from tests.conftest import ROOT


def test_the_version_is_the_projects(lightoff):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert lightoff("--version")[:2] == (0, f"lightoff {project['version']}\n")
